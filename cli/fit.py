"""`cellbus fit`."""

from pathlib import Path
from typing import Annotated

import typer

from ..schemas.errors import InputError
from .terminal import print_table, say, working


def fit(
    out: Annotated[Path, typer.Option(metavar="CELL.toml", help="The cell file. Its plots go beside it, as .html.")],
    ocv: Annotated[
        list[Path] | None, typer.Option(metavar="LOG", help="A slow discharge or charge. Repeat it.")
    ] = None,
    drive: Annotated[
        list[Path] | None, typer.Option(metavar="LOG", help="A log with changing load. Repeat it.")
    ] = None,
    life: Annotated[list[Path] | None, typer.Option(metavar="LOG", help="A cell cycled to end of life.")] = None,
    base: Annotated[str | None, typer.Option(metavar="CELL", help="The model that gives what is not fitted.")] = None,
    capacity_ah: Annotated[float | None, typer.Option(help="Rated capacity of the cells in --life.")] = None,
    credit: Annotated[str | None, typer.Option(help="Whose data it is; kept in the file.")] = None,
) -> None:
    """Fit a cell model to cycler logs: its circuit, its aging, or both."""
    if out.suffix.lower() != ".toml" or out.is_dir():
        raise InputError(f"{out}: a cell file is TOML. Give --out a file name that ends in .toml.")
    with working("Stopped. Nothing was written."):
        from ..api import fit as fitting
        from ..api.fit_page import table_of, write_page
        from ..api.page import save_text
        from ..schemas.cell import cell_toml

        say("Fitting.")
        fitted = fitting.fit(out.stem, ocv or (), drive or (), life or (), base, capacity_ah, credit)
        save_text(out, cell_toml(fitted.cell))
        write_page(fitted, out.with_suffix(".html"))
    for text in fitted.shortcomings:
        say(f"Note: {text}")
    print_table(table_of(fitted))
    print(f"Wrote {out} and {out.with_suffix('.html')}.")
