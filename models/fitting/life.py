"""Aging from cells cycled to end of life: the fade curve, Boost's two functions, and the partial curves."""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.ndimage import median_filter
from scipy.optimize import least_squares

from ...schemas.aging import GENERIC_CALENDAR_YEARS, Aging, Curves
from ...schemas.cell import CellModel
from ...schemas.kernel import Floats
from ..circuit import ROOM_C
from .cycles import Life, life_of
from .data import Recording

_KNOTS, _CURVE_ROWS = 11, 6
_STRAIGHTNESS = 0.25  # plateaus and knees differ from cell to cell, so the curve is drawn this far toward a line
_SIBLING_SPREAD = 0.25  # of the log of life, between cells of one kind
_LEAST_SPAN_C = 15.0


class LifeFit(NamedTuple):
    cell: CellModel
    lives: list[Life]
    wears: list[Floats]  # of each life's discharges, on the fade curve's scale
    shortcomings: list[str]


def rated(cell: CellModel, capacity_ah: float) -> CellModel:
    """The same kind of cell in another size."""
    tables = {name: np.array(getattr(cell.circuit, name)) for name in ("r0_ohm", "r1_ohm", "r2_ohm")}
    scaled = {name: _rounded(table * cell.capacity_ah / capacity_ah) for name, table in tables.items()}
    circuit = cell.circuit.model_validate(cell.circuit.model_dump() | scaled)
    return cell.model_copy(update={"capacity_ah": capacity_ah, "circuit": circuit})


def fit_life(cell: CellModel, logs: list[Recording]) -> LifeFit:
    lives = [life_of(log, cell) for log in logs]
    soh = np.concatenate([life.smooth_soh for life in lives])
    years = GENERIC_CALENDAR_YEARS * np.ptp(soh) / 0.2
    wears, spread = _common_wear(lives, years)
    wear, temp_c = np.concatenate(wears), np.concatenate([life.temp_c for life in lives])
    fade = _fade_curve(wear, soh)
    ratio = np.concatenate([median_filter(life.ohms, 5) / np.median(life.ohms[:5]) for life in lives])
    per_c = _slope_per_c(lives) if np.ptp(temp_c) >= _LEAST_SPAN_C else None
    if per_c is not None:
        ratio *= np.exp(per_c * np.concatenate([life.temp_c - np.median(life.temp_c[:5]) for life in lives]))
    function, function_sd = _health_function(
        ratio, np.concatenate([life.smooth_soh / life.smooth_soh[0] for life in lives])
    )
    found = {
        "source": "fitted",
        "cycles": wear.max(),
        "soh": fade,
        "calendar_years": years,
        "resistance_growth": max(np.polyfit(wear / wear.max(), ratio, 1)[0], 0),
        "rate_spread": min(np.hypot(spread, _SIBLING_SPREAD), 2),
        "temperature_function": cell.aging.temperature_function if per_c is None else _temperature_function(per_c),
        "health_function": function,
        "health_function_sd": function_sd,
    }
    keys = cell.aging.model_dump() | {name: _rounded(value) for name, value in found.items()}
    aging = Aging.model_validate(keys | {"curves": _curves(soh, np.concatenate([life.curve_v for life in lives]))})
    missing = {
        "One life shows nothing of the spread between cells, so a typical one is assumed.": len(lives) == 1,
        "The lives are at one temperature, so the circuit's law for impedance stands in.": per_c is None,
        f"No life goes below {soh.min():.0%} health. The fade is taken as straight from there.": soh.min() > 0.82,
    }
    shortcomings = [text for text, applies in missing.items() if applies]
    return LifeFit(cell.model_copy(update={"aging": aging}), lives, wears, shortcomings)


def _rounded(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    return [_rounded(part) for part in value] if np.ndim(value) else float(f"{value:.6g}")


def _common_wear(lives: list[Life], calendar_years: float) -> tuple[list[Floats], float]:
    """Stretch the lives so that all reach the same health at the same wear. Also returns their spread."""
    wears = []
    for life in lives:
        by_time = np.minimum(life.years / calendar_years, 0.5)
        wears.append(life.cycling_wear + by_time * life.cycling_wear[-1] / (1 - by_time[-1]))
    last_soh = max(life.smooth_soh.min() for life in lives)
    logs = np.log([wear[np.argmax(life.smooth_soh <= last_soh)] for life, wear in zip(lives, wears, strict=True)])
    return [wear * np.exp(logs.mean() - log) for wear, log in zip(wears, logs, strict=True)], float(logs.std())


def _fade_curve(wear: Floats, soh: Floats) -> Floats:
    curve = Polynomial.fit(wear, soh, 4)(np.linspace(0, wear.max(), _KNOTS))
    falls = np.maximum(-np.diff(curve), 0)
    falls = (1 - _STRAIGHTNESS) * falls + _STRAIGHTNESS * falls.mean()
    return np.asarray(curve[0] - np.append(0, np.cumsum(falls)))


def _health_function(ratio: Floats, share: Floats) -> tuple[tuple[float, ...], float]:
    """Boost's equation 3, held to 1 for a new cell. Another cell will fit it less well, so the error is doubled."""

    def error(terms: Floats) -> Floats:
        return np.asarray((1 + terms[1] + terms[0] * (ratio - 1)) / (1 + terms[1] * ratio) - share)

    found = least_squares(error, [-0.8, 0.1], bounds=([-4, 0], [0, 1]), loss="soft_l1", f_scale=0.02)
    h, i = found.x
    return (1 + i - h, h, i, 0.0), max(2 * float(np.std(found.fun)), 0.03)


def _slope_per_c(lives: list[Life]) -> float:
    """How much of its impedance a cell loses for each degree, age apart."""
    soh, temp_c, ohms = (np.concatenate([getattr(life, name) for life in lives]) for name in ("soh", "temp_c", "ohms"))
    terms = np.column_stack([np.ones_like(soh), soh, -temp_c])
    return float(np.clip(np.linalg.lstsq(terms, np.log(ohms.clip(1e-3)))[0][2], 0, 0.08))


def _temperature_function(per_c: float) -> tuple[float, ...]:
    """Boost's equation 2, as the Padé form of exp(per_c·(T − 25)), which is positive everywhere."""
    x = Polynomial([-per_c * ROOM_C, per_c])
    above, below = (np.append((1 + sign * x / 2 + x**2 / 12).coef, [0, 0, 0])[:4] for sign in (1, -1))
    return *(above[:3] / below[0]), *(below[1:] / below[0])


def _curves(soh: Floats, curve_v: Floats) -> Curves:
    rows = np.linspace(soh.min(), soh.max(), _CURVE_ROWS)
    fits = [Polynomial.fit(soh, volts, 2) for volts in curve_v.T]
    error_v = curve_v - np.column_stack([fit(soh) for fit in fits])
    sd_v = max(2 * float((error_v - error_v.mean(1, keepdims=True)).std()), 0.003)
    return Curves(soh=_rounded(rows), volts=_rounded(np.column_stack([fit(rows) for fit in fits])), sd_v=_rounded(sd_v))
