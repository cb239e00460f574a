"""Cuts a history down to what a screen can show, so that spikes and short states survive."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Series: TypeAlias = NDArray[np.floating[Any]]

POINTS = 1200

_LEAST_GAP_S = 5.0


def extremes(lows: Series, highs: Series, points: int = POINTS) -> NDArray[np.intp]:
    """Indexes, in order, of the first and last sample, and of the lowest and highest of each stretch."""
    count = len(lows)
    if count <= points:
        return np.arange(count)
    width = -(-count // ((points - 2) // 2))
    starts = np.arange(0, count, width)
    picked = [np.array([0, count - 1])]
    for values in (lows, -highs):
        padded = np.full(len(starts) * width, np.inf)
        np.fmin(values, np.inf, out=padded[:count])  # so that a missing reading is picked only among its like
        picked.append(starts + padded.reshape(-1, width).argmin(axis=1))
    return np.unique(np.concatenate(picked))


def gaps(times_s: Series) -> NDArray[np.intp]:
    """Indexes of the samples after which the log pauses for long enough to show."""
    if len(times_s) < 3:
        return np.empty(0, np.intp)
    steps_s = np.diff(times_s)
    usual_s = float(np.median(steps_s[:: len(steps_s) // POINTS + 1]))
    return np.flatnonzero(steps_s > max(_LEAST_GAP_S, 5 * usual_s, float(times_s[-1] - times_s[0]) / 100))


def thin(times_s: Series, lows: Series, highs: Series, broken: bool = True) -> tuple[Series, Series, Series]:
    """The samples that matter, `broken` by a NaN in each gap so that no line is drawn across it."""
    pauses = gaps(times_s) if broken else np.empty(0, np.intp)
    kept = np.union1d(extremes(lows, highs), np.r_[pauses, pauses + 1])
    at = np.searchsorted(kept, pauses) + 1
    return (
        np.insert(times_s[kept], at, times_s[pauses]),
        np.insert(lows[kept], at, np.nan),
        np.insert(highs[kept], at, np.nan),
    )


def runs(times_s: Series, holds: NDArray[np.bool_]) -> tuple[Series, Series, Series]:
    """When a state starts and stops, and for how long it held between.

    Runs too close to tell apart are joined; none is dropped.
    """
    until_s = np.r_[times_s[1:], times_s[-1]]
    pauses = gaps(times_s)
    until_s[pauses] = times_s[pauses]
    starts_s, stops_s = times_s[holds], until_s[holds]
    if not len(starts_s):
        return starts_s, stops_s, stops_s
    apart = starts_s[1:] - stops_s[:-1] > (times_s[-1] - times_s[0]) / POINTS
    firsts = np.flatnonzero(np.r_[True, apart])
    return starts_s[firsts], stops_s[np.r_[apart, True]], np.add.reduceat(stops_s - starts_s, firsts)
