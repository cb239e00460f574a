"""The result files. They hold no wall-clock time, and do not depend on how records were batched."""

import json
import math
import tempfile
import typing
from collections.abc import Iterable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ..schemas.errors import CellbusError, InputError
from ..schemas.records import OfLeg
from ..schemas.status import Row
from .report import render_report
from .spreadsheet import as_text
from .store.alerts import cases_of, findings_of
from .store.history import read_cells, read_rows
from .store.store import Store, StoredLeg
from .verdict import judge

VERSION = 1
FILES = ("alerts.jsonl", "pack.csv", "cells.csv", "report.html", "summary.json")

_ROW_COLUMNS = typing.get_type_hints(Row)
_WHOLE_COLUMNS = {name for name, kind in _ROW_COLUMNS.items() if kind is int}
_WHOLE_COLUMNS |= {"clear_to_start", "protection", "advice_mode"}
_DECIMALS = 6
_ALWAYS = ("drawn_ah", "rul_ah", "rul_low_ah", "rul_high_ah")
_COUNTS = {"frames", "lost_frames", "gaps", "words", "parity_errors", "unknown", "no_data", "failed", "lost"}


def write_results(store: Store, out: Path, legs: list[OfLeg] | None = None) -> dict[str, Any]:
    """Write the files for some legs, or for all, and return the summary.

    They take the place of earlier results only when all of them have been written.
    """
    if taken := [name for name in FILES if (out / name).is_dir()]:
        raise InputError(f"{out / taken[0]} is a folder, where a result should go. Choose another --out.")
    try:
        out.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".unfinished-", dir=out)
    except OSError as error:
        raise InputError(f"{out}: cannot write results there: {error.strerror}. Choose another --out.") from error
    try:
        with scratch as folder, store.snapshot():
            wanted = {(leg.aircraft, leg.leg, leg.pack) for leg in legs or ()}
            chosen = [leg for leg in store.legs() if legs is None or (leg.aircraft, leg.leg, leg.pack) in wanted]
            summary = _write_all(store, chosen, Path(folder))
            for name in FILES:
                Path(folder, name).replace(out / name)
    except OSError as error:
        raise CellbusError(f"{out}: cannot write the results: {error.strerror or error}.") from error
    return summary


def _write_all(store: Store, legs: list[StoredLeg], folder: Path) -> dict[str, Any]:
    summary = {"version": VERSION, "packs": [_summary_of(store, leg) for leg in legs]}
    (folder / "summary.json").write_text(json.dumps(summary, indent=2) + "\n", encoding="utf-8")
    (folder / "alerts.jsonl").write_text("".join(_alert_lines(store, legs)), encoding="utf-8")
    _write_csv(folder / "pack.csv", list(_ROW_COLUMNS), ((leg, read_rows(store, leg)) for leg in legs))
    cell_columns = dict.fromkeys(["cell", *(name for leg in legs for name in read_cells(store, leg))])
    tables = ((leg, {"cell": np.arange(1, leg.series + 1), **read_cells(store, leg)}) for leg in legs)
    _write_csv(folder / "cells.csv", list(cell_columns), tables)
    (folder / "report.html").write_text(render_report(store, legs), encoding="utf-8")
    return summary


def _summary_of(store: Store, leg: StoredLeg) -> dict[str, Any]:
    header, cases = store.header(leg), cases_of(store, leg)
    verdict = judge(leg.latest, cases)
    figures = {
        name: int(value) if name in _COUNTS and value is not None else value for name, value in leg.figures.items()
    }
    own = {
        "source": leg.source,
        "series": leg.series,
        "start_epoch_s": leg.start_epoch_s,
        "first_s": leg.first_s,
        "last_s": leg.last_s,
        "finished": leg.finished,
        "trimmed": leg.trimmed,
        "dispatch": verdict.clear,
        "verdict": asdict(verdict),
        "alerts_raised": sum(case.leg_id == leg.id for case in cases),
        "alerts_open": sum(case.open for case in cases),
        "notes": header.notes if header else [],
    }
    return {"aircraft": leg.aircraft, "leg": leg.leg, "pack": leg.pack} | dict.fromkeys(_ALWAYS) | figures | own


def _alert_lines(store: Store, legs: list[StoredLeg]) -> Iterable[str]:
    """In time order. Each leg has a clock of its own, so an aircraft's legs follow one another."""
    flown: dict[str, dict[str, int]] = {}
    for leg in sorted(legs, key=lambda leg: leg.id):
        order = flown.setdefault(leg.aircraft, {})
        order.setdefault(leg.leg, len(order))
    alerts = [alert for leg in legs for alert in findings_of(store, leg)]
    for alert in sorted(alerts, key=lambda alert: (flown[alert.aircraft][alert.leg], alert.time_s)):
        fields = {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in vars(alert).items()}
        yield json.dumps(fields) + "\n"


def _write_csv(path: Path, names: list[str], tables: Iterable[tuple[StoredLeg, dict[str, Any]]]) -> None:
    """Each table has the first of `names`. What it lacks of the others is left empty."""
    with path.open("wb") as file:
        pl.DataFrame(schema=[*names, "aircraft", "leg", "pack"]).write_csv(file)
        for leg, table in tables:
            frame = pl.DataFrame({name: table[name] for name in names if name in table}, nan_to_null=True)
            columns = [_written(name) if name in table else pl.lit(None).alias(name) for name in names]
            source = [pl.lit(as_text(getattr(leg, name))).alias(name) for name in ("aircraft", "leg", "pack")]
            frame.select(*columns, *source).write_csv(file, include_header=False)


def _written(name: str) -> pl.Expr:
    if name in _WHOLE_COLUMNS:
        return pl.col(name).cast(pl.Int64, strict=False)
    return pl.col(name).round(_DECIMALS) if name in _ROW_COLUMNS and name != "time_s" else pl.col(name)
