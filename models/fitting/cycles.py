"""The whole discharges of a cell that was cycled to its end of life."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ...schemas.aging import CURVE_BIN_DEPTH, CURVE_BINS
from ...schemas.cell import CellModel
from ...schemas.errors import InputError
from ...schemas.kernel import Floats, kernel
from ..aging import YEAR_S, Law, law_of, severity, step_ohms, temperature_factor, volts_at_1c
from ..circuit import ROOM_C, Circuit, circuit_of
from .data import Recording

_LEAST_CYCLES, _LEAST_FADE = 10, 0.05
_LOADED_C, _TAPER_C, _CHARGING_C = 0.1, 0.15, 0.008
_NEAR_SOC = 0.03
_NEAR_V = 0.05  # of the full voltage at the end of a charge, and of the cut-off at the end of a discharge
_LONGEST_STEP_S = 900.0  # cyclers log the end of a charge sparsely; a longer step is a pause


class Life(NamedTuple):
    """A value, or a row, for each discharge from full to the cut-off."""

    name: str
    soh: Floats
    smooth_soh: Floats
    cycling_wear: Floats  # from the start of the log
    years: Floats  # weighted by temperature
    discharged_ah: Floats
    ohms: Floats  # of the step into the discharge, over the circuit's at 25 °C
    temp_c: Floats
    curve_v: Floats


def life_of(log: Recording, cell: CellModel) -> Life:
    circuit, capacity_ah = circuit_of(cell, cell.capacity_ah), cell.capacity_ah
    steps_s, drawn_ah = np.diff(log.time_s, prepend=log.time_s[0]), log.drawn_ah
    sums = np.empty((2, len(steps_s)))
    _add_up(law_of(cell.aging), steps_s, log.current_a / capacity_ah, log.temp_c, sums)
    discharged_ah = np.cumsum(np.diff(drawn_ah, prepend=0).clip(0) * (steps_s < _LONGEST_STEP_S))
    edges = np.flatnonzero(np.diff(log.current_a > _LOADED_C * capacity_ah, prepend=False, append=False))
    charge_ends = np.maximum.accumulate(np.arange(len(steps_s)) * (log.current_a < -_CHARGING_C * capacity_ah))
    rows, curves = [], []
    for start, stop in edges.reshape(-1, 2):
        charged = charge_ends[start]
        tapered = log.volts[charged] > cell.full_v - _NEAR_V and log.current_a[charged] > -_TAPER_C * capacity_ah
        depth = (drawn_ah[start:stop] - drawn_ah[charged]) / capacity_ah
        from_full = start > 0 and tapered and drawn_ah[start - 1] - drawn_ah[charged] < _NEAR_SOC * capacity_ah
        if not from_full or log.volts[stop - 1] > cell.empty_v + _NEAR_V or stop - start < 2 * CURVE_BINS:
            continue
        step_ohm = (log.volts[start - 1] - log.volts[start]) / (log.current_a[start] - log.current_a[start - 1])
        ohms = step_ohm / step_ohms(circuit, 1.0, ROOM_C, min(steps_s[start], 60.0))
        rows.append((depth[-1], *sums[:, stop - 1], discharged_ah[stop - 1], ohms, log.temp_c[start]))
        curves.append(_curve(circuit, log, slice(start, stop), depth))
    if len(rows) < _LEAST_CYCLES:
        raise InputError(
            f"{log.name}: it has {len(rows)} discharges from full ({cell.full_v:g} V) to the cut-off "
            f"({cell.empty_v:g} V), and a life needs {_LEAST_CYCLES}. Check --base, and that discharge is positive."
        )
    soh, *others = np.array(rows).T
    smooth = median_filter(soh, 11, mode="nearest")
    if not 0.6 < smooth[0] < 1.4:
        raise InputError(
            f"{log.name}: its first discharges give {smooth[0] * capacity_ah:.3g} Ah, but the rated capacity is "
            f"{capacity_ah:g} Ah. Set --capacity-ah."
        )
    if smooth[0] - smooth[-1] < _LEAST_FADE:
        raise InputError(
            f"{log.name}: the capacity fades by {smooth[0] - smooth[-1]:.1%}. A life needs {_LEAST_FADE:.0%}."
        )
    wear, years, total_ah, ohms_ratio, temp_c = others
    return Life(log.name, soh, smooth, wear, years, total_ah, ohms_ratio, temp_c, np.array(curves))


def _curve(circuit: Circuit, log: Recording, part: slice, depth: Floats) -> Floats:
    samples = zip(log.volts[part], log.current_a[part], log.temp_c[part], strict=True)
    volts = [volts_at_1c(circuit, sample_v, amps, amps, temp_c) for sample_v, amps, temp_c in samples]
    return np.interp((np.arange(CURVE_BINS) + 0.5) * CURVE_BIN_DEPTH, depth, volts)


@kernel
def _add_up(law: Law, steps_s: Floats, c_rate: Floats, temp_c: Floats, sums: Floats) -> None:
    """A whole cycle passes through every state of charge, so that factor is taken at half."""
    wear = years = 0.0
    for k in range(len(steps_s)):
        heat, rate, _ = severity(law, 0.5, temp_c[k], c_rate[k])
        wear += heat * rate * abs(c_rate[k]) * steps_s[k] / 7200 if steps_s[k] < _LONGEST_STEP_S else 0.0
        years += temperature_factor(law, temp_c[k]) * steps_s[k] / YEAR_S
        sums[0, k], sums[1, k] = wear, years
