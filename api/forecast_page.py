"""A forecast as a table, and as one page with plots that opens offline."""

import html
import itertools
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from ..models.forecast.life import Life
from ..schemas.errors import InputError
from .forecast import Forecast

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ("#0072b2", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_PAGE = """<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Pack life forecast</title>
<style>
body {{ font: 15px/1.5 system-ui, sans-serif; margin: 1.5rem auto; max-width: 70rem; padding: 0 1rem }}
table {{ border-collapse: collapse }}
th, td {{ border-bottom: 1px solid #ddd; padding: .3rem 1.5rem .3rem 0; text-align: left }}
</style>
<h1>Pack life forecast</h1><p>{title}</p><table>{table}</table>{notes}{plot}
</html>"""


def title_of(result: Forecast) -> str:
    pack, first = result.pack, result.cases[0]
    shape = [f"{pack.series}S", f"{pack.parallel}P"][:: -1 if first.use.topology == "strings" else 1]
    return (
        f"{''.join(shape)} {pack.cell.name}, {pack.capacity_ah:g} Ah, to {pack.end_of_life_soh:.0%} health. "
        f"Medians of {len(first.lives):,} lives."
    )


def table_of(result: Forecast) -> list[list[str]]:
    """The headings, then a row for each case."""
    rows = [["Case", "Flights", "90% of lives", "Days", "Against plan", "Coupling", "Ended by"]]
    for case in result.cases:
        flights, ratios = (
            case.flights,
            (case.against_plan.median if case.against_plan else None, case.against_cells_alone),
        )
        counts = f"{flights.median:,.0f}", f"{flights.low:,.0f} to {flights.high:,.0f}", f"{case.days.median:,.0f}"
        causes = ", ".join(cause if share == 1 else f"{cause} {share:.0%}" for cause, share in case.ended_by.items())
        rows.append([case.name, *counts, *("" if ratio is None else f"{ratio - 1:+.1%}" for ratio in ratios), causes])
    return rows


def check_page_path(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm") or path.is_dir():
        raise InputError(f"{path}: the plot is a web page. Give --out a file name that ends in .html.")


def write_page(result: Forecast, path: Path) -> None:
    check_page_path(path)
    rows = [
        "".join(f"<{tag}>{html.escape(field)}</{tag}>" for field in row)
        for tag, row in zip(itertools.chain(["th"], itertools.repeat("td")), table_of(result), strict=False)
    ]
    page = _PAGE.format(
        title=html.escape(title_of(result)),
        table="".join(f"<tr>{row}</tr>" for row in rows),
        notes="".join(f"<p>{html.escape(note)}</p>" for note in result.notes),
        plot=_figure(result).to_html(full_html=False, div_id="plot", config={"displaylogo": False}),
    )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(page, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Choose another --out.") from error


def _figure(result: Forecast) -> go.Figure:
    figure = make_subplots(cols=2, subplot_titles=("Health of a typical pack", "Packs still in service"))
    planned = result.cases[0].lives
    typical = np.argsort([*map(_flights, planned)])[len(planned) // 2]
    for number, case in enumerate(result.cases):
        colour = _COLOURS[number % len(_COLOURS)]
        points, ends = case.lives[typical].points, np.sort([0, *map(_flights, case.lives)])
        style = {"name": html.escape(case.name, quote=False), "legendgroup": str(number), "mode": "lines"}
        figure.add_scatter(x=points["flights"], y=points["soh"], line={"color": colour}, row=1, col=1, **style)
        left = np.linspace(1, 0, len(ends))
        line = {"color": colour, "shape": "hv"}
        figure.add_scatter(x=ends, y=left, line=line, showlegend=False, row=1, col=2, **style)
    figure.add_hline(y=result.pack.end_of_life_soh, line={"dash": "dot", "color": "grey"}, row=1, col=1)
    figure.update_xaxes(title="Flights from today", rangemode="nonnegative").update_yaxes(tickformat=".0%")
    figure.update_xaxes(range=[0, 1.1 * max(1, *(case.flights.high for case in result.cases))], row=1, col=2)
    legend = {"orientation": "h", "y": -0.2}
    return figure.update_layout(template="plotly_white", height=460, legend=legend, margin={"t": 40, "l": 50, "r": 10})


def _flights(life: Life) -> float:
    return float(life.points["flights"][-1])
