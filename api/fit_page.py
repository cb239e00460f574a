"""How well a fit fits: as a table, and as a page with plots."""

from pathlib import Path

import numpy as np
from plotly.subplots import make_subplots

from ..models.aging import fade_at, law_of
from ..schemas.kernel import Floats
from .fit import Fitted
from .page import COLOURS, label, save_page

_POINTS = 5000


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _model_soh(fitted: Fitted, wear: Floats) -> Floats:
    law = law_of(fitted.cell.aging)
    return np.array([law.soh[0] - fade_at(law, one) for one in wear])


def table_of(fitted: Fitted) -> list[list[str]]:
    """The headings, then a row for each log."""
    rows = [["Log", "Covers", "Median error", "RMS error"]]
    for one in fitted.circuit.drives if fitted.circuit else ():
        errors = (f"{1e3 * error:.1f} mV" for error in (np.median(np.abs(one.error_v)), _rms(one.error_v)))
        rows.append([Path(one.drive.name).name, f"{np.median(one.drive.temp_c):.0f} °C", *errors])
    for life, wear in zip(fitted.aging.lives, fitted.aging.wears, strict=True) if fitted.aging else ():
        error = life.soh - _model_soh(fitted, wear)
        errors = (f"{100 * size:.1f} points" for size in (np.median(np.abs(error)), _rms(error)))
        rows.append([Path(life.name).name, f"{len(wear)} cycles, to {life.smooth_soh[-1]:.0%} health", *errors])
    return rows


def write_page(fitted: Fitted, path: Path) -> None:
    panels: list[tuple[str, str, Floats, dict[str, Floats]]] = []
    cell = fitted.cell
    if fitted.circuit:
        volts, hysteresis_v = np.array(cell.ocv.volts), np.array(cell.ocv.hysteresis_v)
        branches = {"after charge": volts + hysteresis_v, "after discharge": volts - hysteresis_v}
        panels.append(("Open-circuit voltage, V", "State of charge", np.array(cell.ocv.soc), branches))
        for one in fitted.circuit.drives:
            lines = {"measured": one.drive.volts, "model": one.model_v}
            panels.append((f"{Path(one.drive.name).name}, V", "Seconds", one.drive.time_s, lines))
    for life, wear in zip(fitted.aging.lives, fitted.aging.wears, strict=True) if fitted.aging else ():
        lines = {"measured": life.soh, "model": _model_soh(fitted, wear)}
        panels.append((f"{Path(life.name).name}, health", "Amp-hours discharged", life.discharged_ah, lines))
    figure = make_subplots(rows=len(panels), subplot_titles=[label(panel[0]) for panel in panels])
    for row, (_, axis, x, lines) in enumerate(panels, 1):
        every = len(x) // _POINTS + 1
        for colour, (name, y) in zip(COLOURS[::2], lines.items(), strict=False):
            style = {"name": name, "mode": "lines", "line": {"color": colour, "width": 1}, "showlegend": row <= 2}
            figure.add_scatter(x=x[::every], y=y[::every], row=row, col=1, **style)
        figure.update_xaxes(title=axis, row=row, col=1)
    lead = f"{cell.name}: {cell.capacity_ah:g} Ah. The errors are on the logs that were fitted; expect more on others."
    save_page(
        path, "Cell model", lead, table_of(fitted), fitted.shortcomings, figure.update_layout(height=320 * len(panels))
    )
