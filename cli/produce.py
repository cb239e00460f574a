"""`cellbus produce`."""

from typing import Annotated

import typer

from . import legs
from .terminal import plain, progress, working


@legs.reads_logs
def produce(
    given: legs.Given,
    logs: legs.Logs,
    bus: Annotated[str, typer.Option(metavar="URL", help="A file, or kafka://host:port/prefix.")],
    aircraft: legs.Aircraft = None,
    speed: legs.Speed = None,
) -> None:
    """Send logs to a bus as ARINC 429 words."""
    with working("Stopped. Send the log again to complete its leg; what has arrived is not counted twice."):
        from ..api.produce import produce as run

        planned = given.plan(logs, aircraft, speed)
        legs.tell_legs(planned)
        with progress("Sending") as done:
            run(planned, bus, done)
    for one in planned:
        leg = one.leg
        print(plain(f"Sent {len(one.log.time_s):,} frames of {leg.aircraft}, leg {leg.leg}, pack {leg.pack}."))
