"""`cellbus sink`."""

from pathlib import Path
from typing import Annotated

import typer

from .daemon import BusOption, DrainOption, WorkerOption, until_stopped


def sink(
    bus: BusOption,
    store: Annotated[Path, typer.Option(metavar="FILE", help="The maintenance store. It is created if need be.")],
    drain: DrainOption = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the result files here at the end.")] = None,
    worker: WorkerOption = None,
) -> None:
    """Run the AHMS publisher and the maintenance store."""
    with until_stopped() as stop:
        from ..api import service

        service.sink(bus, store, worker, drain, stop)
    if out:
        from ..sinks.results import write_results
        from ..sinks.store import Store

        with Store(store) as kept:
            write_results(kept, out)
        print(out / "report.html")
