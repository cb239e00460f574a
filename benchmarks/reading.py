"""How reading a log scales with its length, beside polars' own CSV reader on the same file."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import polars as pl

from cellbus.producers.logs import read_logs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import log_files

FORMATS = {
    "plain log, 96 cells": lambda rows: log_files.table_text(log_files.flight(96, rows).plain()).encode(),
    "decimal commas, 96 cells": lambda rows: log_files.table_text(
        log_files.flight(96, rows).plain(), ";", ","
    ).encode(),
    "plain log, 10,000 cells": lambda rows: log_files.table_text(
        log_files.flight(10_000, rows // 100).plain()
    ).encode(),
    "ULog, 12 cells": lambda rows: log_files.ulog(log_files.flight(12, rows)),
    "DataFlash, 12 cells": lambda rows: log_files.ardupilot(log_files.flight(12, rows)),
    "tlog, 12 cells": lambda rows: log_files.telemetry(log_files.flight(12, rows)),
}


def cpu_s(job: Callable[[], object]) -> float:
    """The better of two runs, over all threads."""
    taken = []
    for _ in range(2):
        began = time.process_time()
        job()
        taken.append(time.process_time() - began)
    return min(taken)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000, help="of the longer log")
    rows = parser.parse_args().rows
    print("| Log | MB | CPU s | Against a tenth of it | Against `polars.read_csv` |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        short, long = Path(folder, "short"), Path(folder, "long")
        for name, write in FORMATS.items():
            short.write_bytes(write(rows // 10))
            long.write_bytes(write(rows))
            short_s, long_s = (cpu_s(partial(read_logs, path)) for path in (short, long))
            marks = {"separator": ";", "decimal_comma": True} if "commas" in name else {}
            table = "plain" in name or marks
            peer = f"{long_s / cpu_s(partial(pl.read_csv, long, **marks)):.1f}×" if table else ""
            print(f"| {name} | {long.stat().st_size / 1e6:.0f} | {long_s:.2f} | {long_s / short_s:.1f}× | {peer} |")


if __name__ == "__main__":
    main()
