"""One estimate of health from all the evidence: a Kalman filter that runs on wear instead of time.

The fade curve moves health down between measurements, at a rate that the measurements correct. Impedance and
the shape of the curve each read high or low by a bias, which a count of charge calibrates.
"""

import math

from ...models.aging import fade_at, wear_at
from ...schemas.kernel import Cells, kernel
from .state import CURVE_BIAS, RATE, SOH, STEP_BIAS, TEST_BIAS, Health, HealthModel, Source

NO_BIAS = SOH
_STATES = 5
_WANDER = 0.006  # of health over one cycle: rests give capacity back
_RATE_WANDER = 0.3  # over a whole life
_BIAS_WANDER = 0.035  # for a fade of 1, as a random walk
_INFERRED_ERROR = 0.25  # of the fade since charge was last counted
_ODD = 9.0
_KNOWN_SD, _LIKE_NEW = 0.05, 0.04
_FRESH_CYCLES = 5.0  # for which a measured health is still called so
_SOON, _NO_LONGER = 0.05, 0.07  # above the end of life


@kernel
def age(health: Health, model: HealthModel) -> None:
    """Apply the wear that has gathered."""
    pack, x, p, law = health.pack, health.x, health.p, model.law
    wear, pack.new_wear = pack.new_wear * math.exp(x[RATE]), 0.0
    fade = fade_at(law, pack.wear + wear) - fade_at(law, pack.wear)
    x[SOH], pack.wear, pack.unmeasured_wear = max(x[SOH] - fade, 0.05), pack.wear + wear, pack.unmeasured_wear + wear
    for state in range(_STATES):
        p[SOH, state] -= fade * p[RATE, state]
    for state in range(_STATES):
        p[state, SOH] -= fade * p[state, RATE]
    p[SOH, SOH] += _WANDER**2 * wear * min(200 / law.cycles, 1.0)
    p[RATE, RATE] += _RATE_WANDER**2 * wear / law.cycles
    p[CURVE_BIAS, CURVE_BIAS] += _BIAS_WANDER**2 * fade
    for bias in (TEST_BIAS, STEP_BIAS):
        p[bias, bias] += (3 * model.terms.impedance_sd) ** 2 * fade
    if pack.source == Source.MEASURED.value and pack.unmeasured_wear > _FRESH_CYCLES:
        pack.source = Source.ESTIMATED.value
    _publish(health, model)


@kernel
def weigh(health: Health, model: HealthModel, soh: float, sd: float, bias: int, measured: bool) -> None:
    """Take in one reading of the weakest cell's health. `bias` is the state of its method, or NO_BIAS."""
    if not (model.terms.measurable and 0.05 < soh < 1.6 and sd < 1):
        return
    age(health, model)
    pack, x, p, share = health.pack, health.x, health.p, 0.0 if bias == NO_BIAS else 1.0
    surprise = soh - x[SOH] - share * x[bias]
    variance = p[SOH, SOH] + share * (2 * p[SOH, bias] + p[bias, bias]) + sd**2
    # One odd reading counts for little, but it opens the estimate to the next.
    doubt = 0.03 * surprise**2 if surprise**2 > _ODD * variance else 0.0
    variance = max(variance, surprise**2 / _ODD)
    ph = (
        p[0, SOH] + share * p[0, bias],
        p[1, SOH] + share * p[1, bias],
        p[2, SOH] + share * p[2, bias],
        p[3, SOH] + share * p[3, bias],
        p[4, SOH] + share * p[4, bias],
    )
    for row in range(_STATES):
        x[row] += ph[row] * surprise / variance
        for column in range(_STATES):
            p[row, column] -= ph[row] * ph[column] / variance
    x[RATE] = min(max(x[RATE], -3.0), 3.0)
    p[SOH, SOH] += doubt
    if pack.source == Source.ASSUMED.value and p[SOH, SOH] < _KNOWN_SD**2:
        pack.source = Source.ESTIMATED.value
        pack.wear = max(pack.wear, wear_at(model.law, model.law.soh[0] - x[SOH] - _LIKE_NEW))
    if bias == NO_BIAS:
        pack.least_sd, pack.counted_soh = min(0.6 * sd, pack.soh_sd), x[SOH]
        pack.stranded += (model.terms.stranded - pack.stranded) * ph[SOH] / variance
    if measured and pack.source != Source.ASSUMED.value:
        pack.source, pack.unmeasured_wear = Source.MEASURED.value, 0.0
    _publish(health, model)


@kernel
def level_cells(health: Health, keep_mean: bool) -> None:
    """Bring the least surplus back to zero. Either the average cell or the weakest keeps its health."""
    surplus: Cells = health.surplus
    least, total = math.inf, 0.0
    for cell in range(surplus.size):
        least, total = min(least, surplus[cell]), total + surplus[cell]
    for cell in range(surplus.size):
        surplus[cell] -= least
    mean = total / surplus.size - least
    health.x[SOH] -= mean - health.pack.mean_surplus if keep_mean else 0.0
    health.pack.mean_surplus = mean


@kernel
def _publish(health: Health, model: HealthModel) -> None:
    pack = health.pack
    pack.soh, pack.soh_sd = health.x[SOH], max(math.sqrt(health.p[SOH, SOH]), pack.least_sd)
    pack.capacity_ratio, pack.capacity_ratio_sd = pack.soh + pack.mean_surplus + pack.stranded, pack.soh_sd
    pack.soh_sd = math.hypot(pack.soh_sd, _INFERRED_ERROR * (pack.counted_soh - pack.soh))
    near = pack.soh < model.terms.end_of_life_soh + (_NO_LONGER if pack.replace_soon else _SOON)
    pack.replace_soon = near and pack.source != Source.ASSUMED.value
