"""`cellbus sink`."""

from pathlib import Path
from typing import Annotated

import typer

from .daemon import BusOption, DrainOption, MetricsOption, WorkerOption, until_stopped
from .terminal import working


def sink(
    bus: BusOption,
    store: Annotated[Path, typer.Option(metavar="FILE", help="The maintenance store. It is created if need be.")],
    drain: DrainOption = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result files here at the end.")] = None,
    worker: WorkerOption = None,
    metrics: MetricsOption = None,
) -> None:
    """Run the AHMS publisher and the maintenance store."""
    if out:
        from ..api.replay import check_out

        check_out(out)
    with until_stopped(drain) as stop:
        from ..api import service

        service.sink(bus, store, worker=worker, drain=drain, metrics=metrics, stop=stop)
    if out:
        from ..sinks.results import write_results
        from ..sinks.store import Store

        with working(), Store(store) as kept:
            write_results(kept, out)
        print(out / "report.html")
