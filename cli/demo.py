"""`cellbus demo`."""

from pathlib import Path
from typing import Annotated

import typer

from . import legs
from .terminal import progress, working

_AIRCRAFT = "DEMO-1"


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the results and the report here.")] = Path("out/demo"),
    scenario: Annotated[str, typer.Option(metavar="NAME", help="Another built-in scenario, or a file.")] = "demo",
) -> None:
    """Fly a simulated battery with faults through the whole pipeline."""
    with working("Stopped. No results were written."):
        from ..api.produce import plan_leg
        from ..api.replay import check_out, replay_legs
        from ..api.simulate import simulate

        check_out(out)
        with progress("Simulating") as done:
            flight = simulate(scenario, progress=done)
        planned = [plan_leg(flight.log, flight.pack, _AIRCRAFT, None, flight.disturb)]
        legs.tell_legs(planned)
        with progress("Replaying") as done:
            summary = replay_legs(planned, out, progress=done)
    legs.print_results(summary, out)
