"""`cellbus replay`."""

from pathlib import Path
from typing import Annotated

import typer

from . import legs
from .terminal import progress, working


def replay(
    context: typer.Context,
    logs: legs.Logs,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the results and the report here.")] = Path("out"),
    bus: Annotated[str | None, typer.Option(metavar="URL", help="A file, or kafka://host:port/prefix.")] = None,
    store: Annotated[Path | None, typer.Option(metavar="FILE", help="Also add the legs to this store.")] = None,
    aircraft: legs.Aircraft = None,
    speed: legs.Speed = None,
    pack: legs.PackPath = None,
    series: legs.Series = None,
    cell: legs.Cell = None,
    capacity_ah: legs.Capacity = None,
    start: legs.Start = None,
) -> None:
    """Run logs through producer, bus, processor and sinks, and write a report."""
    with working("Stopped. No results were written."):
        planned = legs.plan(context)
        from ..api.replay import check_out, replay_legs

        check_out(out)
        legs.tell_legs(planned)
        with progress("Replaying") as done:
            summary = replay_legs(planned, out, bus, store, done)
    legs.print_results(summary, out)
