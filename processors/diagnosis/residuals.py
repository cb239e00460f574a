"""Each cell against the centre of its string.

A circuit model is off by tens of millivolts, but by the same amount for every cell. So a cell is compared with
its neighbours, less what it has always differed by:

    residual = V − offset + ΔR·I + ΔR_lag·I_lag − centre
"""

import math

import numpy as np

from ...schemas.kernel import Cells, Floats, kernel, summing_kernel
from .learning import drift, learn
from .terms import SIGMAS, Common, String

_FLOOR_V, _FLOOR_SHARE = 0.0045, 0.08  # the least residual that stands out, and its share of the ohmic drop
_LAG_S, _CROWD_MEMORY_S = 30.0, 20_000.0
_LEARN_EVERY_S = 0.45
_FIXED_POINT = 1 << 20


@kernel
def compare(string: String, cell_v: Cells, amps: float, step_s: float, capacity_ah: float) -> int:
    """Compute the residuals and learn from those that are ordinary. Returns how many trusted cells stand out."""
    common = string.common
    expected_v = common.centre_v - common.ohms * (amps - common.amps)
    change_v = common.ohms * abs(amps - common.amps)
    common.amps = amps
    common.lag_a += (amps - common.lag_a) * step_s / (step_s + _LAG_S)
    common.lag_a = common.lag_a if abs(common.lag_a) > 1e-9 else 0.0
    _level(string, cell_v, np.float32(amps), np.float32(common.lag_a))
    centre_v, spread_v = _centre(string, expected_v)
    change_v = np.fmax(change_v, abs(centre_v - common.centre_v))
    common.change_v = max(change_v, common.change_v * 1.5 / (1.5 + min(step_s, 3.0)), 1e-6)
    common.centre_v = centre_v
    _follow_swing(common, step_s)

    doubt_v2 = drift(string, step_s, capacity_ah)
    floor_v2 = max(_FLOOR_V, 3 * common.quantum_v) ** 2 + (_FLOOR_SHARE * common.ohms * amps) ** 2 + common.knee_v**2
    floor_v2 += (common.crowd_share * common.swing_v) ** 2
    common.shared_v2 = max(floor_v2 + SIGMAS**2 * doubt_v2, (3.5 * spread_v) ** 2)
    standing_out = _subtract_centre(string)
    common.unlearnt_s += step_s
    # Frames a tenth of a second apart say much the same, and learning costs more than all the rest.
    if centre_v == centre_v and (common.unlearnt_s >= _LEARN_EVERY_S or doubt_v2 > _FLOOR_V**2):
        learn(string, common.unlearnt_s)
        common.unlearnt_s = 0.0
    return standing_out


@kernel
def _follow_swing(common: Common, step_s: float) -> None:
    """A slow log hides what the load did between its frames, so there the swing fades by frames."""
    away_v, rate = common.centre_v - common.lagged_v, min(step_s, 3.0) / _LAG_S
    common.lagged_v = common.lagged_v + rate * away_v if away_v == away_v else common.centre_v
    due_v = 4 * common.most_ohms * abs(common.amps - common.lag_a)  # the branches, and a margin
    common.swing_v = np.fmax(max(common.swing_v * (1 - rate), common.change_v, due_v), abs(away_v))
    common.crowd_share *= 1 - rate * _LAG_S / _CROWD_MEMORY_S


@kernel
def _level(string: String, cell_v: Cells, amps: np.float32, lag_a: np.float32) -> None:
    offset_v, extra_ohms, lag_ohms, level_v = string.offset_v, string.extra_ohms, string.lag_ohms, string.residual_v
    for cell in range(cell_v.size):
        level_v[cell] = cell_v[cell] - offset_v[cell] + extra_ohms[cell] * amps + lag_ohms[cell] * lag_a


@kernel
def _centre(string: String, expected_v: float) -> tuple[float, float]:
    """A median of a few cells, refined by the clipped mean of all; and the spread of those few."""
    level_v, trusted, sample = string.residual_v, string.trusted, string.sample
    count, places = 0, min(sample.size, level_v.size)
    for place in range(places):
        cell = place * level_v.size // places
        if trusted[cell] and level_v[cell] == level_v[cell]:
            sample[count], count = level_v[cell], count + 1
    if count == 2 and (sample[0] - sample[1]) ** 2 > 4 * string.common.shared_v2 and expected_v == expected_v:
        # Two cells have no majority, so the one that moved as the current did is believed.
        return float(sample[0] if abs(sample[0] - expected_v) < abs(sample[1] - expected_v) else sample[1]), 0.0
    median_v = _median(sample, count) if count else expected_v
    for place in range(count):
        sample[place] = abs(sample[place] - median_v)
    spread_v = 1.48 * _median(sample, count) if count >= 5 else 0.0
    total, voters = _vote(level_v, trusted, np.float32(median_v), np.float32(max(2 * spread_v, 0.002)))
    return median_v + float(total / voters), spread_v


@summing_kernel
def _vote(level_v: Cells, trusted: Cells, middle: np.float32, reach: np.float32) -> tuple[np.float32, np.float32]:
    total, voters = np.float32(0), np.float32(0)
    for cell in range(level_v.size):
        away = level_v[cell] - middle
        vote = trusted[cell] if away == away else np.float32(0)
        away = away if away < reach else reach
        total, voters = total + vote * (away if away > -reach else -reach), voters + vote
    return total, voters


@kernel
def _median(values: Floats, count: int) -> float:
    """By counting, which has no branch to mispredict."""
    lower = upper = 0.0
    for place in range(count):
        below = not_above = 0
        for other in range(count):
            below, not_above = below + (values[other] < values[place]), not_above + (values[other] <= values[place])
        lower = values[place] if below <= (count - 1) // 2 < not_above else lower
        upper = values[place] if below <= count // 2 < not_above else upper
    return (lower + upper) / 2


@kernel
def _subtract_centre(string: String) -> int:
    """Also notes the least and the most residual; in fixed point, because that vectorises."""
    common, f32, residual_v = string.common, np.float32, string.residual_v
    trusted, noise_v2, skew2 = string.trusted, string.noise_v2, string.skew2
    centre_v, shared_v2, change_v2 = f32(common.centre_v), f32(common.shared_v2), f32(common.change_v**2)
    standing_out, least, most = np.int32(0), np.int32(0), np.int32(0)
    for cell in range(residual_v.size):
        residual = residual_v[cell] = residual_v[cell] - centre_v
        limit = shared_v2 + f32(SIGMAS**2) * (noise_v2[cell] + skew2[cell] * change_v2)
        standing_out = np.int32(standing_out + ((residual * residual > limit) & (trusted[cell] > 0)))
        steps = np.int32((residual if residual == residual else f32(0)) * f32(_FIXED_POINT))
        least, most = min(least, steps), max(most, steps)
    unit = 1 / _FIXED_POINT if centre_v == centre_v else math.nan
    common.least_v, common.most_v = float(least) * unit, float(most) * unit
    return int(standing_out)


@kernel
def noise_of(string: String, cell: int) -> float:
    """The variance of a cell's residual in this frame, in V²."""
    return float(string.noise_v2[cell] + string.skew2[cell] * string.common.change_v**2)


@kernel
def threshold_of(string: String, cell: int) -> float:
    return math.sqrt(string.common.shared_v2 + SIGMAS**2 * noise_of(string, cell))


@kernel
def remember(string: String, cell_v: Cells) -> None:
    common, last_v = string.common, string.last_v
    for cell in range(min(cell_v.size, 4)):
        if 0 < abs(cell_v[cell] - last_v[cell]) < common.quantum_v:
            common.quantum_v = abs(cell_v[cell] - last_v[cell])
    for cell in range(cell_v.size):
        last_v[cell] = cell_v[cell]
