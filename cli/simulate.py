"""`cellbus simulate`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def simulate(
    scenario: Annotated[str, typer.Argument(help="A scenario file, or a built-in one such as demo or healthy.")],
    out: Annotated[Path, typer.Option(help="Write a plain log here: .csv or .csv.gz.")],
    seed: Annotated[int | None, typer.Option(min=0, help="Another seed than the scenario's.")] = None,
) -> None:
    """Fly a simulated pack through a scenario."""
    from ..api.simulate import simulate as run

    flight = run(scenario, out, seed)
    for event in flight.events:
        print(event, file=sys.stderr)
    time_s = flight.log.time_s
    print(f"{out}: {len(time_s):,} samples of {flight.pack.series} cells over {time_s[-1]:,.0f} s.")
