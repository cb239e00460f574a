"""Learning how each cell differs from its string: an offset, two resistances, and its noise.

All cells see the same current, so one Kalman covariance gives the gains for every cell's three terms, and says
how far they can be trusted at the present load.
"""

import math

import numpy as np

from ...schemas.kernel import Cells, kernel, summing_kernel
from .terms import OFFSET_SD_V, RESISTANCE_SD, SIGMAS, String, at_rest

_MODEL_SD_V = 0.002  # what the three terms leave unexplained over one second
_LEAST_NOISE_V, _LEAST_SKEW = 0.0003, 0.01
_LARGEST_OFFSET_V = np.float32(0.4)
_UNSEEN_SWING_V = 0.05  # during a gap


@kernel
def drift(string: String, step_s: float, capacity_ah: float) -> float:
    """The terms drift with charge drawn, and quickly at a knee. Returns their doubt at the present load, in V²."""
    common, covariance = string.common, string.covariance
    c_rate = (abs(common.amps) + abs(common.lag_a)) / capacity_ah
    covariance[0, 0] += step_s * (1e-5**2 + (4e-5 * c_rate) ** 2 + (0.02 * common.knee_v) ** 2)
    at_knee = min(common.knee_v / 0.02, 1.0) * (max(covariance[1, 1], covariance[2, 2]) < 4 * RESISTANCE_SD**2)
    covariance[1, 1] += step_s * (4e-4**2 + at_knee * 0.03**2)
    covariance[2, 2] += step_s * (1e-3**2 + at_knee * 0.03**2)
    return _spread(string)[1]


@kernel
def _spread(string: String) -> tuple[tuple[float, float, float], float]:
    """P·h and h·P·h, with h = (1, −drop, −lagged drop)."""
    common, covariance = string.common, string.covariance
    drop_v, lag_v = common.ohms * common.amps, common.ohms * common.lag_a
    ph = (
        covariance[0, 0] - covariance[0, 1] * drop_v - covariance[0, 2] * lag_v,
        covariance[1, 0] - covariance[1, 1] * drop_v - covariance[1, 2] * lag_v,
        covariance[2, 0] - covariance[2, 1] * drop_v - covariance[2, 2] * lag_v,
    )
    return ph, ph[0] - ph[1] * drop_v - ph[2] * lag_v


@kernel
def learn(string: String, step_s: float) -> None:
    """From the residuals that are ordinary. `step_s` is the time since it last learnt."""
    common, (ph, doubt_v2) = string.common, _spread(string)
    total_v2 = doubt_v2 + (_MODEL_SD_V**2 + (0.1 * common.change_v) ** 2) / min(max(step_s, 0.05), 1.0)
    for row, left in enumerate(ph):
        for column, right in enumerate(ph):
            string.covariance[row, column] -= left * right / total_v2
    gains = ph[0] / total_v2, ph[1] / total_v2 * common.ohms, ph[2] / total_v2 * common.ohms
    _learn_cells(string, gains, doubt_v2, step_s)


@kernel
def _learn_cells(string: String, gains: tuple[float, float, float], doubt_v2: float, step_s: float) -> None:
    common, f32 = string.common, np.float32
    shared_v2, change_v2 = f32(common.shared_v2), f32(common.change_v**2)
    offset_gain, ohms_gain, lag_gain, unlearnt_v2 = f32(gains[0]), f32(gains[1]), f32(gains[2]), f32(doubt_v2)
    noise_rate, recent_rate = f32(min(step_s / 10, 0.05)), f32(step_s / (step_s + 3))
    residual_v, trusted, noise_v2, skew2 = string.residual_v, string.trusted, string.noise_v2, string.skew2
    offset_v, extra_ohms, lag_ohms, recent_v = string.offset_v, string.extra_ohms, string.lag_ohms, string.recent_v
    trend = f32(1) if at_rest(common) else f32(0)  # a slow fall at rest must not pass for noise
    for cell in range(residual_v.size):
        residual = residual_v[cell]
        noise, skewed = noise_v2[cell], skew2[cell] * change_v2
        square, limit = residual * residual, shared_v2 + f32(SIGMAS**2) * (noise + skewed)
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


@summing_kernel
def _sum(values: Cells) -> np.float32:
    total = np.float32(0)
    for cell in range(values.size):
        total += values[cell]
    return total


@kernel
def recentre(string: String) -> None:
    """The learnt terms could drift off together unseen, and take the centre away from the average cell."""
    common = string.common
    for terms, weight in ((string.offset_v, 1.0), (string.extra_ohms, -common.amps), (string.lag_ohms, -common.lag_a)):
        mean = _sum(terms) / np.float32(terms.size)
        for cell in range(terms.size):
            terms[cell] -= mean
        common.centre_v += weight * float(mean)
    for cell in range(string.offset_v.size):  # no more than can be learnt anew after a gap
        string.offset_v[cell] = min(max(string.offset_v[cell], -_LARGEST_OFFSET_V), _LARGEST_OFFSET_V)


@kernel
def forget(string: String, gap_s: float) -> None:
    """Cells relax, cool and leak while the power is off."""
    common, covariance = string.common, string.covariance
    common.centre_v, common.lag_a, common.swing_v = math.nan, 0.0, max(common.swing_v, _UNSEEN_SWING_V)
    share = min(gap_s / 2500, 1.0) if gap_s == gap_s else 1.0
    covariance[0, 0] = max(covariance[0, 0], min(covariance[0, 0] + share * OFFSET_SD_V**2, OFFSET_SD_V**2))
    for term in (1, 2):
        covariance[term, term] = max(covariance[term, term], share * (RESISTANCE_SD / 2) ** 2)
