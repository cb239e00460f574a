"""Each cell against the centre of its string.

A circuit model is off by tens of millivolts, but by the same amount for every cell. So a cell is compared with
its neighbours, less what it has always differed by:

    residual = V − offset + ΔR·I + ΔR_lag·I_lag − centre

All cells see the same current, so one Kalman covariance gives the gains for every cell's three terms, and says
how far they can be trusted at the present load.
"""

import math
from typing import NamedTuple

import numpy as np

from ...schemas.kernel import Cells, Floats, kernel
from ...schemas.struct import Struct

SIGMAS = 5.0  # a residual beyond this many standard deviations opens a case
_FLOOR_V, _FLOOR_SHARE = 0.0045, 0.08  # nor is it less than this, with this share of the ohmic drop
_UNSEEN_SWING_V = 0.05  # during a gap
_SAMPLE = 15  # cells whose median starts the search for the centre
_LAG_S, _CROWD_MEMORY_S = 30.0, 20_000.0
_OFFSET_SD_V, _RESISTANCE_SD = 0.1, 0.15  # before anything is learnt
_LARGEST_OFFSET_V = np.float32(0.4)
_REST_V = 0.004  # of ohmic drop
_MODEL_SD_V = 0.002  # what the three terms leave unexplained over one second
_FIRST_NOISE_V, _LEAST_NOISE_V = 0.003, 0.0003
_FIRST_SKEW, _LEAST_SKEW = 0.25, 0.01


class Common(Struct):
    """What the cells share."""

    centre_v: float = math.nan
    amps: float
    lag_a: float
    ohms: float  # the ohmic resistance of the average cell
    most_ohms: float  # no less than the circuit's: a voltage that trails the current makes `ohms` come out low
    change_v: float  # how far the centre has just moved; cells sampled at different instants differ by a share of it
    swing_v: float  # how far it has moved in the last half minute,
    lagged_v: float = math.nan
    crowd_share: float  # and the share of that by which whole groups of cells have been seen to trail
    knee_v: float  # how far healthy cells may part where the curve bends
    brim_v: float  # above this a charging cell is nearly full
    drained: bool  # the lowest cell has run empty before the others, and has not been charged since
    quantum_v: float = 0.01  # the smallest step that a reading has taken
    shared_v2: float  # the part of the squared threshold that all cells have
    least_v: float = math.nan  # of the residuals
    most_v: float = math.nan


class String(NamedTuple):
    common: Common
    covariance: Floats  # of offset, ΔR and ΔR_lag, the last two as shares of `ohms`
    sample: Floats
    offset_v: Cells
    extra_ohms: Cells
    lag_ohms: Cells
    noise_v2: Cells
    skew2: Cells
    recent_v: Cells  # the residual over the last seconds, up to the frame in which it stood out
    last_v: Cells
    trusted: Cells  # 1, or 0 while the cell has a case: it then neither learns nor votes
    residual_v: Cells


def new_string(series: int) -> String:
    starts = (0, 0, 0, _FIRST_NOISE_V**2, _FIRST_SKEW**2, 0, np.nan, 1, np.nan)
    covariance = np.diag(np.square([_OFFSET_SD_V, _RESISTANCE_SD, _RESISTANCE_SD]))
    return String(Common.new(), covariance, np.zeros(_SAMPLE), *(np.full(series, x, np.float32) for x in starts))


@kernel
def forget(string: String, gap_s: float) -> None:
    """Cells relax, cool and leak while the power is off."""
    common, covariance = string.common, string.covariance
    common.centre_v, common.lag_a, common.swing_v = math.nan, 0.0, max(common.swing_v, _UNSEEN_SWING_V)
    share = min(gap_s / 2500, 1.0) if gap_s == gap_s else 1.0
    covariance[0, 0] = max(covariance[0, 0], min(covariance[0, 0] + share * _OFFSET_SD_V**2, _OFFSET_SD_V**2))
    for term in (1, 2):
        covariance[term, term] = max(covariance[term, term], share * (_RESISTANCE_SD / 2) ** 2)


@kernel
def compare(string: String, cell_v: Cells, amps: float, step_s: float, capacity_ah: float) -> int:
    """Compute the residuals and learn from those that are ordinary. Returns how many trusted cells stand out."""
    common, covariance = string.common, string.covariance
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

    # The terms drift with charge drawn, and quickly at a knee.
    c_rate = (abs(amps) + abs(common.lag_a)) / capacity_ah
    covariance[0, 0] += step_s * (1e-5**2 + (4e-5 * c_rate) ** 2 + (0.02 * common.knee_v) ** 2)
    at_knee = min(common.knee_v / 0.02, 1.0) * (max(covariance[1, 1], covariance[2, 2]) < 4 * _RESISTANCE_SD**2)
    covariance[1, 1] += step_s * (4e-4**2 + at_knee * 0.03**2)
    covariance[2, 2] += step_s * (1e-3**2 + at_knee * 0.03**2)
    drop_v, lag_v = common.ohms * amps, common.ohms * common.lag_a
    ph0 = covariance[0, 0] - covariance[0, 1] * drop_v - covariance[0, 2] * lag_v
    ph1 = covariance[1, 0] - covariance[1, 1] * drop_v - covariance[1, 2] * lag_v
    ph2 = covariance[2, 0] - covariance[2, 1] * drop_v - covariance[2, 2] * lag_v
    doubt_v2 = ph0 - ph1 * drop_v - ph2 * lag_v
    total_v2 = doubt_v2 + (_MODEL_SD_V**2 + (0.1 * common.change_v) ** 2) / min(max(step_s, 0.05), 1.0)

    floor_v2 = max(_FLOOR_V, 3 * common.quantum_v) ** 2 + (_FLOOR_SHARE * drop_v) ** 2 + common.knee_v**2
    floor_v2 += (common.crowd_share * common.swing_v) ** 2
    common.shared_v2 = max(floor_v2 + SIGMAS**2 * doubt_v2, (3.5 * spread_v) ** 2)
    if centre_v != centre_v:
        common.least_v = common.most_v = math.nan
        return 0
    for row, left in enumerate((ph0, ph1, ph2)):
        for column, right in enumerate((ph0, ph1, ph2)):
            covariance[row, column] -= left * right / total_v2
    gains = ph0 / total_v2, ph1 / total_v2 * common.ohms, ph2 / total_v2 * common.ohms
    return _learn(string, gains, doubt_v2, step_s)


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
    count, places = 0, min(_SAMPLE, level_v.size)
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
    middle, reach = np.float32(median_v), np.float32(max(2 * spread_v, 0.002))
    total, voters = np.float32(0), np.float32(0)
    for cell in range(level_v.size):
        away = level_v[cell] - middle
        vote = trusted[cell] if away == away else np.float32(0)
        away = away if away < reach else reach
        total, voters = total + vote * (away if away > -reach else -reach), voters + vote
    return median_v + float(total / voters), spread_v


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
def at_rest(common: Common) -> bool:
    return max(abs(common.amps), abs(common.lag_a)) * common.most_ohms < _REST_V


@kernel
def _learn(string: String, gains: tuple[float, float, float], doubt_v2: float, step_s: float) -> int:
    common, f32 = string.common, np.float32
    centre_v, shared_v2, change_v2 = f32(common.centre_v), f32(common.shared_v2), f32(common.change_v**2)
    offset_gain, ohms_gain, lag_gain, unlearnt_v2 = f32(gains[0]), f32(gains[1]), f32(gains[2]), f32(doubt_v2)
    noise_rate, recent_rate = f32(min(step_s / 10, 0.05)), f32(step_s / (step_s + 3))
    residual_v, trusted, noise_v2, skew2 = string.residual_v, string.trusted, string.noise_v2, string.skew2
    offset_v, extra_ohms, lag_ohms, recent_v = string.offset_v, string.extra_ohms, string.lag_ohms, string.recent_v
    trend = f32(1) if at_rest(common) else f32(0)  # a slow fall at rest must not pass for noise
    standing_out = np.int32(0)
    for cell in range(residual_v.size):
        residual = residual_v[cell] = residual_v[cell] - centre_v
        noise, skewed = noise_v2[cell], skew2[cell] * change_v2
        square, limit = residual * residual, shared_v2 + f32(SIGMAS**2) * (noise + skewed)
        standing_out = np.int32(standing_out + ((square > limit) & (trusted[cell] > 0)))
        weight = trusted[cell] if square <= limit else f32(0)
        ordinary = weight * (residual if square <= limit else f32(0))
        offset_v[cell] += offset_gain * ordinary
        extra_ohms[cell] += ohms_gain * ordinary
        lag_ohms[cell] += lag_gain * ordinary
        recent_v[cell] += recent_rate * (ordinary - weight * recent_v[cell] + f32(1e-12))
        # Noise and skew each take their share of the surprise.
        per_v2 = f32(1) / (noise + skewed + unlearnt_v2)
        ratio = (residual - trend * recent_v[cell]) ** 2 * per_v2
        surprise = ((ratio if ratio < f32(9) else f32(9)) - f32(1)) if square == square else f32(0)
        surprise *= noise_rate * trusted[cell] * per_v2
        noise, skew = noise * (f32(1) + surprise * noise), skew2[cell] * (f32(1) + surprise * skewed)
        noise_v2[cell] = noise if noise > f32(_LEAST_NOISE_V**2) else f32(_LEAST_NOISE_V**2)
        skew2[cell] = skew if skew > f32(_LEAST_SKEW**2) else f32(_LEAST_SKEW**2)
    return int(standing_out)


@kernel
def recentre(string: String) -> None:
    """The learnt terms could drift off together unseen, and take the centre away from the average cell."""
    common = string.common
    for terms, weight in ((string.offset_v, 1.0), (string.extra_ohms, -common.amps), (string.lag_ohms, -common.lag_a)):
        mean = np.float32(0)
        for cell in range(terms.size):
            mean += terms[cell]
        mean /= np.float32(terms.size)
        for cell in range(terms.size):
            terms[cell] -= mean
        common.centre_v += weight * float(mean)
    for cell in range(string.offset_v.size):  # no more than can be learnt anew after a gap
        string.offset_v[cell] = min(max(string.offset_v[cell], -_LARGEST_OFFSET_V), _LARGEST_OFFSET_V)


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
