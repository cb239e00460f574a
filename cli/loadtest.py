"""`cellbus loadtest`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .terminal import print_table, progress, say, working

_BEHIND_MS, _REMIND_S = 2000, 5


def loadtest(
    cells: Annotated[int, typer.Option(help="In all; an aircraft has up to 10,000.")] = 10_000,
    rate: Annotated[float, typer.Option(metavar="HZ", help="Frames a second.")] = 10.0,
    seconds: Annotated[float, typer.Option(help="Faults are planted in runs of 12 s or more.")] = 15.0,
    bus: Annotated[
        str | None, typer.Option(metavar="URL", help="A bus for this test alone. Default: a temporary one.")
    ] = None,
    workers: Annotated[int, typer.Option(help="Processors, each in its own process.")] = 1,
    cell_temperatures: Annotated[bool, typer.Option("--cell-temperatures", help="Send one for each cell.")] = False,
    find_limit: Annotated[bool, typer.Option("--find-limit", help="Search for the largest load held.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="PAGE.html", help="Write a report with plots.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as one JSON object.")] = False,
) -> None:
    """Send a simulated fleet through the real pipeline, paced by the clock."""
    with working():
        from ..api.load import report, run
        from ..api.load.plan import Load, Second
        from ..api.page import check_page_path

        load = Load(cells, rate, seconds, workers, cell_temperatures)
        if out:
            check_page_path(out)
        if find_limit:
            tried = []
            for outcome in run.find_limit(load, bus):
                say(report.verdict_of(outcome))
                tried.append(outcome)
            outcome = max(tried, key=lambda one: (one.held, one.cells if one.held else -one.cells))
        else:
            with progress("Under load") as done:

                def tell(second: Second) -> None:
                    done(second.processed_samples / cells / load.frames)
                    if second.worst_latency_ms > _BEHIND_MS and int(second.elapsed_s) % _REMIND_S == 0:
                        say(f"{second.worst_latency_ms / 1e3:.0f} s behind. Nothing is dropped.")

                outcome = run.load_test(load, bus, tell)
        if out:
            report.write_page(outcome, out)
    if as_json:
        print(
            json.dumps(
                {name: value for name, value in vars(outcome).items() if name != "timeline"} | {"held": outcome.held}
            )
        )
    else:
        print(report.verdict_of(outcome))
        print_table(report.table_of(outcome)[1:])
