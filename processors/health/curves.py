"""Health from the top of a discharge curve, which sags sooner as the cell ages."""

import math

from ...models.aging import volts_at_1c
from ...models.circuit import Circuit
from ...schemas.aging import CURVE_BIN_DEPTH, CURVE_BINS
from ...schemas.kernel import kernel
from ..tick import Tick
from .belief import weigh
from .state import CURVE_BIAS, Health, HealthModel

_LEAST_BINS = 5
_LEAST_C_RATE = 0.2
_COLDEST_C = 15.0  # the curves are those of a warm cell
_LEVEL_SD = 2.0  # a contact resistance moves all bins alike, by this many times one bin's error
_LEAST_SD = 0.01


@kernel
def add_to_curve(health: Health, model: HealthModel, circuit: Circuit, tick: Tick) -> None:
    capacity_ah = model.terms.capacity_ah
    depth = health.counting.drawn_ah / capacity_ah
    at = int(depth / CURVE_BIN_DEPTH)
    usable = tick.trusted and tick.current_a > _LEAST_C_RATE * capacity_ah and not tick.temp_c < _COLDEST_C
    if len(model.curve_soh) and usable and 0 <= at < CURVE_BINS:
        volts = volts_at_1c(circuit, tick.cell_mean_v, tick.current_a, health.counting.lag_a, tick.temp_c)
        health.bins[0, at] += tick.drawn_ah
        health.bins[1, at] += tick.drawn_ah * volts
        health.bins[2, at] += tick.drawn_ah * (depth / CURVE_BIN_DEPTH - at - 0.5)


@kernel
def close_curve(health: Health, model: HealthModel) -> None:
    """Find the health whose curve fits best, between the rows of the table or a little beyond them."""
    filled = 0
    for at in range(CURVE_BINS):
        filled += health.bins[0, at] > 0.5 * CURVE_BIN_DEPTH * model.terms.capacity_ah
    if filled >= _LEAST_BINS:
        best, soh, sd, last = math.inf, math.nan, math.nan, len(model.curve_soh) - 2
        for row in range(last + 1):
            ee, es, ss = _sums(health, model, row)
            share = min(max(es / ss, -1.0 if row == 0 else 0.0), 2.0 if row == last else 1.0)
            misfit, width = ee - 2 * share * es + share**2 * ss, model.curve_soh[row + 1] - model.curve_soh[row]
            if misfit < best:
                best, soh, sd = misfit, model.curve_soh[row] + share * width, model.terms.curve_sd_v * width / ss**0.5
        weigh(health, model, soh - health.pack.mean_surplus, math.hypot(sd, _LEAST_SD), CURVE_BIAS, False)
    health.bins[:] = 0


@kernel
def _sums(health: Health, model: HealthModel, row: int) -> tuple[float, float, float]:
    """Products of the error e from this row and the step s to the next, less what a common level explains."""
    bins, table = health.bins, model.curve_v
    n = e = s = ee = es = ss = 0.0
    for at in range(1, CURVE_BINS):  # the first still shows how long the cell had rested
        if bins[0, at] > 0.5 * CURVE_BIN_DEPTH * model.terms.capacity_ah:
            slope_v = table[row, at] - table[row, at - 1]
            error_v = (bins[1, at] - slope_v * bins[2, at]) / bins[0, at] - table[row, at]
            step_v = table[row + 1, at] - table[row, at]
            n, e, s = n + 1, e + error_v, s + step_v
            ee, es, ss = ee + error_v**2, es + error_v * step_v, ss + step_v**2
    level = 1 / (n + 1 / _LEVEL_SD**2)
    return ee - level * e * e, es - level * e * s, ss - level * s * s + 1e-12
