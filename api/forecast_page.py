"""A forecast as a table, and as one page with plots that opens offline."""

from pathlib import Path

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from ..models.forecast.life import Life
from .forecast import Forecast
from .page import COLOURS, label, save_page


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


def write_page(result: Forecast, path: Path) -> None:
    save_page(path, "Pack life forecast", title_of(result), table_of(result), result.notes, _figure(result))


def _figure(result: Forecast) -> go.Figure:
    figure = make_subplots(cols=2, subplot_titles=("Health of a typical pack", "Packs still in service"))
    planned = result.cases[0].lives
    typical = np.argsort([*map(_flights, planned)])[len(planned) // 2]
    for number, case in enumerate(result.cases):
        colour = COLOURS[number % len(COLOURS)]
        points, ends = case.lives[typical].points, np.sort([0, *map(_flights, case.lives)])
        style = {"name": label(case.name), "legendgroup": str(number), "mode": "lines"}
        figure.add_scatter(x=points["flights"], y=points["soh"], line={"color": colour}, row=1, col=1, **style)
        left = np.linspace(1, 0, len(ends))
        line = {"color": colour, "shape": "hv"}
        figure.add_scatter(x=ends, y=left, line=line, showlegend=False, row=1, col=2, **style)
    figure.add_hline(y=result.pack.end_of_life_soh, line={"dash": "dot", "color": "grey"}, row=1, col=1)
    figure.update_xaxes(title="Flights from today", rangemode="nonnegative").update_yaxes(tickformat=".0%")
    figure.update_xaxes(range=[0, 1.1 * max(1, *(case.flights.high for case in result.cases))], row=1, col=2)
    legend = {"orientation": "h", "y": -0.2}
    return figure.update_layout(height=460, legend=legend)


def _flights(life: Life) -> float:
    return float(life.points["flights"][-1])
