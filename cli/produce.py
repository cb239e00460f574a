"""`cellbus produce`."""

from typing import Annotated

import typer

from . import legs
from .terminal import plain, progress, working


def produce(
    context: typer.Context,
    logs: legs.Logs,
    bus: Annotated[str, typer.Option(metavar="URL", help="A file, or kafka://host:port/prefix.")],
    aircraft: legs.Aircraft = None,
    speed: legs.Speed = None,
    pack: legs.PackPath = None,
    series: legs.Series = None,
    cell: legs.Cell = None,
    capacity_ah: legs.Capacity = None,
    start: legs.Start = None,
) -> None:
    """Send logs to a bus as ARINC 429 words."""
    with working("Stopped. Send the log again to complete its leg; what has arrived is not counted twice."):
        from ..api.produce import produce as run

        planned = legs.plan(context)
        legs.tell_legs(planned)
        with progress("Sending") as done:
            run(planned, bus, done)
    for one in planned:
        leg = one.leg
        print(plain(f"Sent {len(one.log.time_s):,} frames of {leg.aircraft}, leg {leg.leg}, pack {leg.pack}."))
