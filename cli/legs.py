"""What the commands that read logs share: their options, and how they tell of legs and results."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .terminal import plain, say

if TYPE_CHECKING:
    from ..api.produce import PlannedLeg
    from ..producers.logs import ReadOptions


Logs = Annotated[list[Path], typer.Argument(metavar="LOG...", help="Logs, or folders of them: legs of one aircraft.")]
Aircraft = Annotated[str | None, typer.Option(metavar="ID", help="Names the aircraft.", show_default="aircraft-1")]
Speed = Annotated[float | None, typer.Option(metavar="X", help="1 is real time.", show_default="as fast as possible")]

_PACK, _READING = "The pack (worked out from the log if left out)", "Reading the log"
_OPTIONS = (
    (_PACK, "pack", Path, "FILE", "A pack file. The options below take the place of its keys."),
    (_PACK, "series", int, "N", "Cells in series."),
    (_PACK, "cell", str, "NAME", "lfp, nca, nmc, lipo, lihv, or the path of a fitted model."),
    (_PACK, "capacity_ah", float, "AH", "Rated capacity of one series element."),
    (_READING, "start", str, "DATETIME", "When the log began, such as 2025-07-09T12:15. UTC unless it says."),
    (_READING, "column", list[str], "ROLE=NAME[:UNIT]", "What a column holds, such as current_a=Load:mA. Repeat it."),
    (_READING, "mapping", Path, "FILE", "A TOML file with columns, and any of the options below."),
    (_READING, "discharge", str, "positive|negative", "The sign of the current in discharge."),
    (_READING, "decimal", str, "point|comma", "The decimal mark."),
    (_READING, "date_order", str, "dmy|mdy|ymd", "How to read a date such as 01/02/2025."),
    (_READING, "sheet", str, "NAME", "The sheet of a workbook."),
    (_READING, "battery", str, "NAME", "Only this one of the log's batteries."),
    (_READING, "labels", Path, "FILE", "A label table, for a capture of ARINC 429 words."),
)


@dataclass(frozen=True)
class Given:
    """The values of the shared options. A command that is decorated with `reads_logs` receives them as `given`."""

    values: dict[str, Any]

    def read_options(self) -> "ReadOptions":
        from ..producers.logs import load_read_options

        values = {name: self.values[name] for panel, name, *_ in _OPTIONS if panel == _READING}
        return load_read_options(values.pop("mapping"), **values)

    def plan(self, logs: list[Path], aircraft: str | None = None, speed: float | None = None) -> "list[PlannedLeg]":
        from ..api.produce import DEFAULT_AIRCRAFT, plan_legs
        from ..schemas.pack import load_pack_file

        values = {name: self.values[name] for panel, name, *_ in _OPTIONS if panel == _PACK}
        path = values.pop("pack")
        return plan_legs(
            logs,
            load_pack_file(path, **values),
            aircraft=DEFAULT_AIRCRAFT if aircraft is None else aircraft,
            speed=speed,
            options=self.read_options(),
            origin=str(path) if path and values["series"] is None else "options",
        )


def reads_logs(command: Callable[..., None]) -> Callable[..., None]:
    """Puts the shared options in the place of a command's first parameter, `given`."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        command(Given({name: values.pop(name) for _, name, *_ in _OPTIONS}), **values)

    _given, *parameters = inspect.signature(command).parameters.values()
    for panel, name, kind, metavar, text in _OPTIONS:
        annotation = Annotated[kind | None, typer.Option(help=text, metavar=metavar, rich_help_panel=panel)]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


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
