"""Putting rows in order of time, and counting those that were not."""

import itertools

import numpy as np
from numpy.typing import NDArray

from ...schemas.kernel import Floats
from .readings import Readings
from .source import counted

_LATEST_S = 1e11
_WILD_S = 3600.0
_RESTART_ROWS = 10  # so many rows on the same stretch of the clock as earlier ones are another session
_POWER_OFF_S = 600.0


def put_in_order(readings: Readings) -> None:
    """Afterwards the times rise strictly."""
    timed = np.abs(readings.time_s) < _LATEST_S
    timed[timed] = ~_wild(readings.time_s[timed])
    _drop(readings, ~timed, "without a usable time")
    if (np.diff(readings.time_s) > 0).all():
        return
    content = _content(readings)
    _separate_sessions(readings, content)
    if back := int((np.diff(readings.time_s) < 0).sum()):
        order = np.argsort(readings.time_s, kind="stable")
        readings.keep(order)
        content = content[order]
        readings.notes.append(f"Sorted {counted(back, 'row')} that came out of order.")
    again = np.diff(readings.time_s, prepend=-np.inf) == 0
    changed = again[1:] & (content[1:] != content[:-1])
    if again.mean() > 0.4 and changed.sum() > 0.05 * again.sum() and (~again).sum() > 2:
        _spread(readings, again)
    else:
        _drop(readings, again, "with the same time as the row before")


def _drop(readings: Readings, rows: NDArray[np.bool_], why: str) -> None:
    if rows.any():
        readings.keep(~rows)
        readings.notes.append(f"Dropped {counted(int(rows.sum()), 'row')} {why}.")


def _wild(time_s: Floats) -> NDArray[np.bool_]:
    """Single times that leap far outside the log and back, as a damaged one does."""
    leaps = np.zeros(len(time_s), bool)
    there, back = np.diff(time_s)[:-1], np.diff(time_s)[1:]
    leaps[1:-1] = (there * back < 0) & (np.minimum(abs(there), abs(back)) > _WILD_S) & (abs(there + back) < _WILD_S)
    if not leaps.any():
        return leaps
    leaps &= (time_s < time_s[~leaps].min() - _WILD_S) | (time_s > time_s[~leaps].max() + _WILD_S)
    return leaps


def _content(readings: Readings) -> Floats:
    """A number that is the same for rows with the same readings."""
    sums = [np.nansum(volts, axis=1, dtype=float) for volts in readings.voltages()]
    return np.asarray(sum(sums, np.pi * np.nan_to_num(readings.signals["current_a"])))


def _separate_sessions(readings: Readings, content: Floats) -> None:
    """Where the clock starts again, sorting would shuffle two flights into one. So the later one is moved."""
    time_s = readings.time_s
    edges = [0, *(np.flatnonzero(np.diff(time_s) < 0) + 1), len(time_s)]
    runs = [slice(start, stop) for start, stop in itertools.pairwise(edges) if stop - start >= _RESTART_ROWS]
    if len(runs) < 2:
        return
    order = np.lexsort((content, time_s))
    fresh = np.ones(len(time_s), bool)  # not a copy of an earlier row
    fresh[order[1:]] = (np.diff(time_s[order]) != 0) | (np.diff(content[order]) != 0)
    shifts_s, shift_s, restarts = np.zeros(len(time_s)), 0.0, []
    for earlier, later in itertools.pairwise(runs):
        old_s, new_s = time_s[earlier], time_s[later]
        among_old = fresh[later] & (new_s >= old_s[0]) & (new_s <= old_s[-1])
        among_new = (old_s >= new_s[0]) & (old_s <= new_s[-1])
        if min(among_old.sum(), among_new.sum()) >= _RESTART_ROWS:
            shift_s = shifts_s[later.start] = old_s[-1] + _POWER_OFF_S - new_s[0]
            restarts.append((old_s[-1], new_s[0], shift_s))
    if restarts:
        readings.time_s = time_s + np.cumsum(shifts_s)
        from_s, to_s, shift_s = restarts[0]
        readings.notes.append(
            f"The clock starts again {counted(len(restarts), 'time')}, first from {from_s:g} s to {to_s:g} s. What "
            f"follows is taken for a later session, and moved on by {shift_s:g} s."
        )


def _spread(readings: Readings, again: NDArray[np.bool_]) -> None:
    """The clock is coarser than the samples, so those of one tick share it evenly."""
    starts = np.flatnonzero(~again)
    counts, tick_s = np.diff(starts, append=len(again)), float(np.median(np.diff(readings.time_s[starts])))
    lengths_s = np.minimum(np.diff(readings.time_s[starts], append=np.inf), tick_s)
    shares = counts.astype(float)
    shares[[0, -1]] = np.maximum(shares[[0, -1]], np.median(counts))  # the log began and ended within a tick
    place = np.arange(len(again)) - np.repeat(starts, counts) + 0.0
    place[: counts[0]] += shares[0] - counts[0]
    readings.time_s = readings.time_s + place * np.repeat(lengths_s / shares, counts)
    readings.notes.append(f"The clock ticks every {tick_s:g} s, so the rows of each tick were spread over it.")
    _drop(readings, np.diff(readings.time_s, prepend=-np.inf) <= 0, "with the same time as the row before")
