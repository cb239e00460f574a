"""`cellbus demo`."""

import contextlib
import signal
from pathlib import Path
from typing import Annotated

import typer

from . import legs
from .console import PORT, Port
from .terminal import progress, say, working

_AIRCRAFT = "DEMO-1"


def demo(
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write the results and the report here.")] = Path("out/demo"),
    scenario: Annotated[str, typer.Option(metavar="NAME", help="Another built-in scenario, or a file.")] = "demo",
    live: Annotated[bool, typer.Option("--live", help="Then fly it in front of you, in the console.")] = False,
    speed: Annotated[float, typer.Option(metavar="X", help="Of the live flight; 1 is real time.")] = 5.0,
    port: Port = PORT,
) -> None:
    """Fly a simulated battery with faults through the whole pipeline."""
    with working("Stopped. No results were written."):
        from ..api.replay import check_out, replay_legs
        from ..api.simulate import plan_flight, simulate

        check_out(out)
        with progress("Simulating") as done:
            flight = simulate(scenario, progress=done)
        planned = [plan_flight(flight, _AIRCRAFT)]
        paced = [plan_flight(flight, _AIRCRAFT, speed)] if live else []
        legs.tell_legs(planned)
        with progress("Replaying") as done:
            summary = replay_legs(planned, out, progress=done)
    legs.print_results(summary, out)
    if live:  # the run above has compiled the kernels, so this one keeps its pace from the start
        from ..api.live import Live

        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with contextlib.suppress(KeyboardInterrupt), Live(port) as running:
            print(f"Console: {running.url}/status?aircraft={_AIRCRAFT}", flush=True)
            with progress("Flying") as done:
                running.fly(paced, done)
            say("The flight has ended. The console stays open until you press Ctrl-C.")
            running.idle()
