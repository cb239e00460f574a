"""One page that opens offline: a heading, a table, notes and a plot."""

import html
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..schemas.errors import InputError
from ..schemas.saving import replacing

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>{title}</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; margin: 1.5rem auto; max-width: 70rem; padding: 0 1rem }}
table {{ border-collapse: collapse }}
th, td {{ border-bottom: 1px solid #ddd; padding: .3rem 1.5rem .3rem 0; text-align: left }}
</style>
<h1>{title}</h1><p>{lead}</p><table>{table}</table>{notes}{plot}
</html>"""


def check_page_path(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{path}: the plot is a web page. Give --out a file name that ends in .html.")


def label(text: str) -> str:
    """Plotly reads tags in its labels."""
    return html.escape(text, quote=False)


def save_page(
    path: Path, title: str, lead: str, table: Sequence[Sequence[str]], notes: Sequence[str], figure: Any
) -> None:
    """The first row of `table` has the headings."""
    check_page_path(path)
    rows = [
        "".join(f"<{tag}>{html.escape(field)}</{tag}>" for field in row)
        for tag, row in zip(["th"] + ["td"] * len(table), table, strict=False)
    ]
    figure.update_layout(template="plotly_white", margin={"t": 40, "l": 50, "r": 10})
    page = _PAGE.format(
        title=html.escape(title),
        lead=html.escape(lead),
        table="".join(f"<tr>{row}</tr>" for row in rows),
        notes="".join(f"<p>{html.escape(note)}</p>" for note in notes),
        plot=figure.to_html(full_html=False, div_id="plot", config={"displaylogo": False}),
    )
    save_text(path, page)


def save_text(path: Path, text: str) -> None:
    """An earlier file stays whole until the new one is."""
    with replacing(path, "Choose another --out.") as partial:
        partial.write_text(text, encoding="utf-8")
