"""Readers of flight logs."""

import gzip
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from ...schemas.errors import InputError
from ...schemas.labels import SIGNALS
from ..log import Log


@dataclass(frozen=True)
class ReadOptions:
    start: str | None = None


def load_read_options(start: str | None) -> ReadOptions:
    return ReadOptions(start)


def read_flights(paths: Sequence[Path], options: ReadOptions | None = None) -> list[list[Log]]:
    return [read_logs(path, options) for path in paths]


def read_logs(path: Path, options: ReadOptions | None = None) -> list[Log]:
    """A log for each pack in a plain log or an Airdata export."""
    try:
        raw = path.read_bytes()
        table = pl.read_csv(gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw, infer_schema=False)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise InputError(f"{path}: {error}.") from error
    found = {name: table[name].cast(pl.Float64, strict=False).to_numpy() for name in table.columns}
    if "time(millisecond)" in found:
        cells = [values for name, values in found.items() if name.startswith("voltageCell") and (values > 0).any()]
        live = found["voltage(v)"] > 0
        found = {
            "time_s": found["time(millisecond)"][live] / 1000,
            "current_a": found["current(A)"][live],
            "pack_v": found["voltage(v)"][live],
            "temp_c": (found["battery_temperature(f)"][live] - 32) / 1.8,
        } | {f"cell_{number}_v": values[live] for number, values in enumerate(cells, 1)}
    if not {"time_s", "current_a"} <= found.keys():
        raise InputError(f"{path}: a log needs the columns time_s and current_a.")
    time_s, rows = np.unique(found["time_s"], return_index=True)
    groups = {
        f"cell_{unit}": [found[name][rows] for k in range(len(found)) if (name := f"cell_{k}_{unit}") in found]
        for unit in ("v", "c", "balance_a")
    }
    quantities = {name: np.column_stack(group).astype(np.float32) for name, group in groups.items() if group}
    return [Log(time_s, {name: found[name][rows] for name in SIGNALS if name in found}, quantities, source=path.name)]
