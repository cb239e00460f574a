"""What the commands that read logs share: their options, and how they tell of legs and results."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .terminal import plain, say

if TYPE_CHECKING:
    from ..api.produce import PlannedLeg


def _pack(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="The pack (worked out from the log if left out)")


def _reading(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Reading the log")


Logs = Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs, or folders of them: legs of one aircraft.")]
PackPath = Annotated[Path | None, _pack("A pack file. The options below take the place of its keys.", "FILE")]
Series = Annotated[int | None, _pack("Cells in series.", "N")]
Cell = Annotated[str | None, _pack("lfp, nca, nmc, lipo, lihv, or the path of a fitted model.", "NAME")]
Capacity = Annotated[float | None, _pack("Rated capacity of one series element.", "AH")]
Aircraft = Annotated[str | None, typer.Option(metavar="ID", help="Names the aircraft.", show_default="aircraft-1")]
Speed = Annotated[float | None, typer.Option(metavar="X", help="1 is real time.", show_default="as fast as possible")]
Start = Annotated[str | None, _reading("When the log began, such as 2025-07-09T12:15. UTC unless it says.", "DATETIME")]


def plan(context: typer.Context) -> "list[PlannedLeg]":
    """Plan the legs that a command's options ask for."""
    from ..api.produce import DEFAULT_AIRCRAFT, plan_legs
    from ..producers.logs import load_read_options
    from ..schemas.pack import load_pack_file

    given = context.params
    path = Path(given["pack"]) if given["pack"] else None
    pack = load_pack_file(path, **{key: given[key] for key in ("series", "cell", "capacity_ah")})
    return plan_legs(
        given["logs"],
        pack,
        aircraft=DEFAULT_AIRCRAFT if given.get("aircraft") is None else given["aircraft"],
        speed=given.get("speed"),
        options=load_read_options(start=given["start"]),
        origin=str(path) if path and given["series"] is None else "the options",
    )


def tell_legs(legs: "list[PlannedLeg]") -> None:
    """Say what was read and what was assumed."""
    for planned in legs:
        leg, time_s = planned.leg, planned.log.time_s
        pack = leg.described_pack()
        say(
            f"{leg.source}, pack {leg.pack}: {pack.series}S {pack.cell.name}, {pack.capacity_ah:g} Ah, "
            f"{len(time_s):,} samples over {time_s[-1] - time_s[0]:,.0f} s."
        )
        for note in leg.notes:
            say(f"  {note}")


def print_results(summary: dict[str, Any], out: Path) -> None:
    for pack in summary["packs"]:
        verdict = pack["verdict"]
        print(plain(f"{pack['source']}, pack {pack['pack']}: {verdict['headline']}. {verdict['because']}"))
        print(
            f"  Drawn: {pack['drawn_ah'] or 0:,.3f} Ah. Alerts: {pack['alerts_raised']}, open: {pack['alerts_open']}."
        )
    print(plain(f"Report: {out / 'report.html'}"))
