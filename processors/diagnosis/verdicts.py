"""What a cell's odd residual means.

Hashemi's over-charge and over-discharge are a rise and a fall in resistance, so their residual follows the
current. That of a sensor fault or a short does not. A sensor fault breaks the sum of the cells; a short keeps
it, wanders, and makes heat.
"""

import math

from ...schemas.kernel import kernel
from ...schemas.struct import Struct
from ..alerts import Kind

UNDECIDED = -1
HOT_C, _WARM_C = 5.0, 1.0
_RISE, _LARGEST_RISE, _FALL, _LARGEST_FALL = 0.5, 100.0, 0.15, 0.8  # shares of the ohmic resistance
_SENSOR_V, _SHORT_PLAIN_V, _SHORT_LOADED_V = 0.03, 0.02, 0.04
_CLEAR_SHAPE = 8.0  # a difference in χ² that settles whether the residual follows the current
_PATIENCE_S = 4.0  # for the load to change, where neither shape nor sum can tell
_PLAIN_RISE = 2.5  # a short that looks like a larger rise warms sooner, and one like a smaller rise later
_STUCK_S = 10.0


class Case(Struct):
    """The evidence on one cell. The sums fade with time; r is the residual, x the ohmic drop, m the mismatch."""

    cell: int  # from 0
    verdict: int
    age_s: float
    frames: int
    sudden: bool
    frozen: bool  # the reading has not changed since before the case
    felt: bool  # the cell has a temperature sensor of its own
    miswired: bool
    at_end: bool  # on a steep end of the curve, which one cell always reaches first
    doubt: float  # that the fault is still there, as a cumulative sum of log-likelihood ratios
    now_v: float  # the residual over the last second
    n: float
    r: float
    rr: float
    rx: float
    xx: float
    rm: float
    noise_v2: float
    heat_c: float


@kernel
def shift_v(case: Case) -> float:
    return case.r / case.n


@kernel
def resistance_change(case: Case) -> float:
    """As a share of the ohmic resistance."""
    return -case.rx / case.xx if case.xx > 1e-12 else 0.0


@kernel
def is_resistive(verdict: int) -> bool:
    return bool(verdict == Kind.OVER_CHARGE.value or verdict == Kind.OVER_DISCHARGE.value)


@kernel
def judge(case: Case, sum_error_v: float, at_rest: bool, majority: bool) -> int:
    """A row of the fault table, or UNDECIDED. Without a majority of cells, only the plainest faults are named."""
    if case.frozen:
        return Kind.STUCK_SENSOR.value if case.age_s >= _STUCK_S else UNDECIDED
    shift, change, size_v = shift_v(case), resistance_change(case), math.sqrt(case.rr / case.n)
    level_misfit, load_misfit = case.rr - case.r * shift, case.rr + case.rx * change
    shape = (level_misfit - load_misfit) / (case.noise_v2 + (0.1 * size_v) ** 2)
    follows_load = load_misfit < 0.1 * case.rr + 2 * case.n * case.noise_v2 and shape > -_CLEAR_SHAPE and not at_rest
    is_level = level_misfit < 0.02 * case.rr + 3 * case.n * case.noise_v2
    sum_tells = size_v * min(math.sqrt(case.frames), 2.0) > 6 * sum_error_v and case.rm == case.rm
    sum_broken, sum_kept = sum_tells and 0.6 < case.rm / case.rr < 1.6, sum_tells and abs(case.rm / case.rr) < 0.4
    plain = at_rest or shape < -_CLEAR_SHAPE or case.heat_c >= _WARM_C
    fell = (case.now_v if at_rest else shift) < -(_SHORT_PLAIN_V if plain else _SHORT_LOADED_V)

    verdict = UNDECIDED
    if fell and case.heat_c >= HOT_C and not (follows_load and shape > _CLEAR_SHAPE):
        verdict = Kind.INTERNAL_SHORT.value
    elif sum_broken:
        verdict = Kind.VOLTAGE_SENSOR.value if size_v > _SENSOR_V else UNDECIDED
    elif case.at_end:
        verdict = UNDECIDED
    elif follows_load and -_LARGEST_FALL < change < _LARGEST_RISE:
        # Under a steady load a short looks like a rise in resistance, until the load changes or the cell warms.
        alone = shift > 0 and (sum_kept or size_v < _SENSOR_V)
        waited = case.age_s > _PATIENCE_S * min(
            max(_PLAIN_RISE / abs(change), 0.5), 3.0 if shift < 0 and case.felt else 1.0
        )
        shaped = shape > _CLEAR_SHAPE and (shift > 0 or change > _PLAIN_RISE or case.age_s > _PATIENCE_S)
        told = shaped or (case.sudden and (alone or waited))
        if told and majority and (change > _RISE or change < -_FALL):
            verdict = Kind.OVER_CHARGE.value if change > 0 else Kind.OVER_DISCHARGE.value
    elif fell and (at_rest or case.sudden) and (case.heat_c >= _WARM_C or sum_kept or (at_rest and not is_level)):
        verdict = Kind.INTERNAL_SHORT.value
    elif is_level and case.sudden and abs(shift) > _SENSOR_V and not sum_kept and majority:
        verdict = Kind.VOLTAGE_SENSOR.value if not fell or case.age_s > _PATIENCE_S else UNDECIDED
    elif fell and at_rest and not case.sudden:
        verdict = Kind.INTERNAL_SHORT.value
    return verdict
