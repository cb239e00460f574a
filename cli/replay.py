"""`cellbus replay`."""

from pathlib import Path
from typing import Annotated

import typer

from . import legs
from .terminal import progress, working


@legs.reads_logs
def replay(
    given: legs.Given,
    logs: legs.Logs,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the results and the report here.")] = Path("out"),
    bus: Annotated[str | None, typer.Option(metavar="URL", help="A file, or kafka://host:port/prefix.")] = None,
    store: Annotated[Path | None, typer.Option(metavar="FILE", help="Also add the legs to this store.")] = None,
    aircraft: legs.Aircraft = None,
    speed: legs.Speed = None,
) -> None:
    """Run logs through producer, bus, processor and sinks, and write a report."""
    with working("Stopped. No results were written."):
        planned = given.plan(logs, aircraft, speed)
        from ..api.replay import check_out, replay_legs

        check_out(out)
        legs.tell_legs(planned)
        with progress("Replaying") as done:
            summary = replay_legs(planned, out, bus, store, done)
    legs.print_results(summary, out)
