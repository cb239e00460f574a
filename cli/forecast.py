"""`cellbus forecast`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .terminal import plain, print_table, progress, say, working


def forecast(
    study: Annotated[Path | None, typer.Argument(help="A study file.", show_default="an 8S3P NMC pack")] = None,
    pack: Annotated[Path | None, typer.Option(metavar="FILE", help="A pack file, with its mission and health.")] = None,
    case: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE,...", help="A case to compare, such as charge_soc=0.9. May be repeated."),
    ] = None,
    lives: Annotated[int | None, typer.Option(metavar="N", help="Packs drawn at random.", show_default="100")] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="For the draw.", show_default="0")] = None,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where the plot goes.")] = Path("out/forecast.html"),
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object in place of the table.")] = False,
) -> None:
    """Forecast a pack's life under a planned use, and compare cases."""
    with working():
        from ..api.forecast import forecast as run
        from ..api.forecast import load_study, parse_case
        from ..api.forecast_page import table_of, title_of, write_page
        from ..api.page import check_page_path

        planned = load_study(study, pack, lives=lives, seed=seed, case=[*map(parse_case, case)] if case else None)
        check_page_path(out)
        with progress("Forecasting") as done:
            result = run(planned, done)
        write_page(result, out)
    if as_json:
        print(json.dumps(result.summary()))
    else:
        print(plain(title_of(result)), end="\n\n")
        print_table(table_of(result))
        print()
        for note in result.notes:
            print(plain(note))
    say(f"Plot: {out}")
