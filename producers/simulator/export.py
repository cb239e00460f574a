"""Writing a flight as a plain log."""

import gzip
from pathlib import Path

import numpy as np
import polars as pl

from ...schemas.errors import InputError
from ...schemas.saving import replacing
from .flight import Flight

_CELL_COLUMNS = {"cell_v": ("cell_{}_v", 5), "cell_c": ("cell_{}_c", 2), "cell_balance_a": ("cell_{}_balance_a", 4)}


def check_log_path(path: Path) -> None:
    if not path.name.lower().endswith((".csv", ".csv.gz")):
        raise InputError(f"{path}: a log is written as .csv or .csv.gz. End the name with one of them.")


def write_log(flight: Flight, path: Path) -> None:
    """The file appears whole or not at all. Its `true_` columns are for scoring; readers ignore them."""
    check_log_path(path)
    log, truth = flight.log, flight.truth
    columns = {"time_s": log.time_s} | {name: values.round(5) for name, values in log.signals.items()}
    for quantity, values in log.cells.items():
        name, decimals = _CELL_COLUMNS[quantity]
        columns |= {
            name.format(cell): column for cell, column in enumerate(values.astype(np.float64).round(decimals).T, 1)
        }
    for name, values in (("true_soc", truth.soc), ("true_soh", truth.soh)):
        columns[name] = values.min(axis=1).astype(np.float64).round(5)
    table = pl.DataFrame(columns, nan_to_null=True).cast(
        {name: pl.Int32 for name in ("phase", "protection") if name in columns}
    )
    with replacing(path, "Choose another place for the log.") as partial, partial.open("wb") as file:
        zipped = path.suffix.lower() == ".gz"
        with gzip.GzipFile("", "wb", 4, file, mtime=0) if zipped else file as stream:
            for number, rows in enumerate(table.iter_slices(max(1_000_000 // table.width, 1))):
                stream.write(rows.write_csv(include_header=number == 0).encode())
