"""The sum of the cells against the pack voltage. A cell's own fault keeps them equal; its sensor's does not."""

import math

from ...schemas.kernel import kernel
from ...schemas.struct import Struct
from ..readings import Reading

_LEARNING_S, _MEMORY_S = 60.0, 120.0
_LARGEST_SHARE = 0.06  # of the pack voltage: wiring explains no more than this
_FAULT_SHARE = 0.03


class Agreement(Struct):
    """How the two usually differ: a constant, and a drop in the wiring."""

    frames: int
    learnt_s: float
    mean_v: float
    mean_a: float
    variance_a2: float
    covariance_va: float
    error_v2: float
    mismatch_v: float = math.nan  # in this frame, beyond the usual
    broken_s: float


@kernel
def check_sum(agreement: Agreement, reading: Reading, amps: float, capacity_ah: float, suspects: bool) -> bool:
    """Whether the pack's own sensor is wrong: the sum has long been broken, and no cell is suspected."""
    away_v, away_a = reading.cell_sum_v - reading.pack_v - agreement.mean_v, amps - agreement.mean_a
    wiring_ohms = agreement.covariance_va / (agreement.variance_a2 + (0.1 * capacity_ah) ** 2)
    agreement.mismatch_v = mismatch_v = away_v - wiring_ohms * away_a
    if mismatch_v != mismatch_v or suspects:
        agreement.broken_s = 0.0
        return False
    usual_v = max(6 * math.sqrt(agreement.error_v2), _FAULT_SHARE * reading.cell_sum_v)
    plain_v = abs(reading.cell_sum_v - reading.pack_v)
    if min(abs(mismatch_v), plain_v) > (
        usual_v if agreement.learnt_s > _LEARNING_S else _LARGEST_SHARE * reading.cell_sum_v
    ):
        agreement.broken_s += min(reading.step_s, 2.0)
        return agreement.broken_s > 8
    agreement.frames, agreement.broken_s = agreement.frames + 1, 0.0
    agreement.learnt_s += reading.step_s
    rate = max(1 / agreement.frames, min(reading.step_s / _MEMORY_S, 0.02))
    agreement.mean_v += rate * away_v
    agreement.mean_a += rate * away_a
    agreement.variance_a2 = (1 - rate) * (agreement.variance_a2 + rate * away_a**2)
    agreement.covariance_va = (1 - rate) * (agreement.covariance_va + rate * away_a * away_v)
    agreement.error_v2 += rate * (mismatch_v**2 * (agreement.frames > 1) - agreement.error_v2)
    return False


@kernel
def sum_error_v(agreement: Agreement) -> float:
    """The standard deviation of the mismatch on a healthy pack; infinite until it is known."""
    return math.sqrt(agreement.error_v2 + 0.001**2) if agreement.frames > 10 else math.inf
