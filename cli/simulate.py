"""`cellbus simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from ..schemas.errors import InputError
from . import legs
from .terminal import plain, progress, say, working


def simulate(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or a built-in one such as demo or healthy.")],
    out: Annotated[Path | None, typer.Option(metavar="LOG", help="Write a plain log: .csv or .csv.gz.")] = None,
    bus: Annotated[str | None, typer.Option(metavar="URL", help="Send it as words, bus faults included.")] = None,
    aircraft: legs.Aircraft = None,
    speed: legs.Speed = None,
    seed: Annotated[int | None, typer.Option(min=0, metavar="N", help="Another seed than the scenario's.")] = None,
) -> None:
    """Fly a simulated pack through a scenario."""
    if not (out or bus):
        raise InputError("say where the flight goes: --out LOG, --bus URL, or both.")
    if not bus and (aircraft, speed) != (None, None):
        raise InputError("--aircraft and --speed are for sending. Add --bus URL, or leave them out.")
    with working():
        from ..api.produce import DEFAULT_AIRCRAFT, produce
        from ..api.simulate import plan_flight
        from ..api.simulate import simulate as run
        from ..producers.simulator.scenario import BUS_FAULTS

        with progress("Simulating") as done:
            flight = run(scenario, out, seed, done)
        for event in flight.events:
            say(event)
        time_s = flight.log.time_s
        if out:
            print(plain(f"{out}: {len(time_s):,} samples of {flight.pack.series} cells over {time_s[-1]:,.0f} s."))
        if bus:
            planned = plan_flight(flight, DEFAULT_AIRCRAFT if aircraft is None else aircraft, speed)
            with progress("Sending") as done:
                produce([planned], bus, done)
            print(plain(f"Sent {len(planned.log.time_s):,} frames of {planned.leg.aircraft}, leg {planned.leg.leg}."))
        elif any(fault.kind in BUS_FAULTS for fault in flight.scenario.fault):
            say("A log holds readings, not words, so the bus faults are not in it. Use --bus to send them.")
