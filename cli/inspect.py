"""`cellbus inspect`."""

import json
from typing import Annotated, Any

import typer

from . import legs
from .terminal import plain, working


@legs.reads_logs
def inspect(
    given: legs.Given,
    logs: legs.Logs,
    as_json: Annotated[bool, typer.Option("--json", help="A line of JSON for each pack.")] = False,
) -> None:
    """Show what is found in logs, and what a replay would assume."""
    with working():
        from ..api.inspect import describe

        described = [describe(planned) for planned in given.plan(logs)]
    print("\n".join(map(json.dumps, described)) if as_json else plain("\n\n".join(map(_as_text, described))))


def _as_text(leg: dict[str, Any]) -> str:
    lines = [
        f"{leg['source']}, pack {leg['pack']}: {leg['format']}",
        f"  Time     {leg['samples']:,} samples at {leg['rate_hz']:g} Hz, from {leg['first_s']:,.1f} s to "
        f"{leg['last_s']:,.1f} s; {leg['start'] or 'no date'}" + (f" ({leg['time_from']})" if leg["time_from"] else ""),
        f"  Pack     {leg['series']}S {leg['cell']}, {leg['capacity_ah']:g} Ah",
        f"  {'Reading':<15}{'Least':>10}{'Most':>10}{'Missing':>9}  From",
    ]
    for name, reading in leg["readings"].items():
        least, most = ("-" if reading[end] is None else f"{reading[end]:.5g}" for end in ("least", "most"))
        lines.append(f"  {name:<15}{least:>10}{most:>10}{reading['missing']:>9,}  {reading['from']}")
    return "\n".join([*lines, *(f"  - {note}" for note in leg["notes"])])
