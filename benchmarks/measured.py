"""Measured cells as the accuracy benchmarks use them."""

import numpy as np
import polars as pl

from cellbus.api.monitor import monitor_log
from cellbus.producers.log import Log
from cellbus.schemas.faults import FAULTS, Category
from cellbus.schemas.pack import PackFile

OHMS = {"lfp": 0.012, "nca": 0.035}


def read(path):
    table = pl.read_csv(path, infer_schema=False).cast(pl.Float64, strict=False)
    if "current_a" in table.columns:
        table = table.unique("time_s", keep="first", maintain_order=True)
    return {name: table[name].to_numpy().copy() for name in table.columns}


def part(log, kept):
    return {name: values[kept] for name, values in log.items()}


def drives(data):
    """The drives that no model was fitted on, each with its cell."""
    return [(cell, read(path)) for cell in OHMS for path in sorted((data / cell).glob("test-*"))]


def as_string(log, cell, series=8):
    """A string made from one measured cell. The cells differ by 2% in resistance and 1 mV, and have 1 mV of noise."""
    dice = np.random.default_rng(0)
    differences_v = np.outer(log["current_a"], dice.normal(0, 0.02 * OHMS[cell], series)) + dice.normal(0, 1e-3, series)
    true_v = log["cell_1_v"][:, None] + differences_v
    pack_v = dice.normal(true_v.sum(axis=1), 0.005)
    signals = {"current_a": log["current_a"].copy(), "temp_c": log["temp_c"], "pack_v": pack_v}
    return Log(log["time_s"], signals, {"cell_v": dice.normal(true_v, 0.001).astype(np.float32)})


def as_cell(log):
    signals = {name: log[name] for name in ("current_a", "temp_c") if name in log}
    return Log(log["time_s"], signals, {"cell_v": log["cell_1_v"][:, None].astype(np.float32)})


def watch(log, cell, **keys):
    """`cell` is a model, or the name of a built-in one."""
    pack = PackFile(
        series=log.cells["cell_v"].shape[1], cell=cell if isinstance(cell, str) else "lipo", **keys
    ).complete()
    pack = pack if isinstance(cell, str) else pack.model_copy(update={"cell": cell})
    return monitor_log(log, pack, 1 / np.median(np.diff(log.time_s)))


def diagnoses(results):
    return [one for one in results.alerts if one.state == "raised" and FAULTS[one.kind].category == Category.DIAGNOSIS]


def table(headings, rows):
    print("\n| " + " | ".join(headings) + " |\n" + "|---" * len(headings) + "|")
    for row in rows:
        print("| " + " | ".join(row) + " |", flush=True)
