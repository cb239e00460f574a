"""The sign of the current, from the voltage: it drops as the load rises, and sinks as charge is drawn."""

import numpy as np

from ...schemas.errors import InputError
from ...schemas.kernel import Floats
from .options import ReadOptions
from .readings import GAP_S, LIVE_V, Convention, Readings, drawn_as
from .source import Source

_STEP_S = 2.0  # long enough for sensors that are read at different instants
_LEAST_STEP_A, _LEAST_STEP_SHARE = 0.2, 5e-4
_LEAST_TREND_SHARE = 0.005
_MANY_STEPS = 8
_ASK = "Say which sign a discharge has, with --discharge positive or --discharge negative."


def settle_sign(readings: Readings, source: Source, options: ReadOptions) -> None:
    """Afterwards discharge is positive. Raises InputError where that takes the user's word."""
    amps = readings.signals["current_a"]
    if options.discharge is None and _is_reversed(readings, source):
        readings.notes.append("The voltage shows that discharge is negative in this log, so the sign was turned.")
    elif options.discharge != "negative":
        return
    readings.signals["current_a"] = 0.0 - amps  # unlike -amps, this leaves no negative zero


def _is_reversed(readings: Readings, source: Source) -> bool:
    volts = _voltage(readings)
    good = np.isfinite(volts) & (np.abs(readings.signals["current_a"]) < 1e5)
    time_s, amps, volts = readings.time_s[good], readings.signals["current_a"][good], volts[good]
    if len(time_s) < 3 or np.abs(amps).max() < _LEAST_STEP_A / 4:
        return False
    (steps, count), trend = _steps(time_s, amps, volts), _trend(time_s, amps, volts)
    # Each is 1 where the sign is right, -1 where it is reversed, and 0 where it cannot tell.
    verdict = steps if count >= _MANY_STEPS and steps else int(np.sign(steps + trend))
    if verdict > 0:
        return False
    beyond_doubt = steps < 0 and (trend < 0 or (count >= _MANY_STEPS and not trend))
    if readings.convention == Convention.EXACT and beyond_doubt:
        raise InputError(
            f"{source}: the voltage rises with current_a, but in a plain log discharge is positive. {_ASK}"
        )
    drawing = np.mean(amps) > 0
    if verdict < 0 and (beyond_doubt or (readings.convention != Convention.EXACT and not drawing)):
        return True
    if readings.convention == Convention.NONE and (verdict < 0 or np.mean(amps) < -_LEAST_STEP_A):
        raise InputError(f"{source}: the voltage does not show whether the pack is charged or discharged. {_ASK}")
    if verdict < 0:
        readings.notes.append("The voltage hints that the current's sign is reversed. If so, set --discharge negative.")
    elif readings.convention == Convention.NONE:
        readings.notes.append("Took discharge for positive, which the voltage does not confirm. See --discharge.")
    return False


def _voltage(readings: Readings) -> Floats:
    """The mean of the first kind of voltage that works."""
    for volts in readings.voltages():
        if (live := volts > LIVE_V).any():
            good = live & (volts < 1.5 * np.median(volts[live][:: max(1, live.sum() // 10_000)]))
            with np.errstate(invalid="ignore"):
                return np.asarray(volts.sum(axis=1, where=good, dtype=float) / good.sum(axis=1))
    return np.full(len(readings.time_s), np.nan)


def _steps(time_s: Floats, amps: Floats, volts: Floats) -> tuple[int, int]:
    """The vote of the largest changes of load, and how many there were."""
    span = int(np.clip(_STEP_S / np.median(np.diff(time_s)), 1, max(1, len(time_s) // 20)))
    more_s, more_a, more_v = (np.diff(values[::span]) for values in (time_s, amps, volts))
    near = more_s < GAP_S
    if not near.any():
        return 0, 0
    large = np.abs(more_a) >= max(_LEAST_STEP_A, 0.25 * np.percentile(np.abs(more_a[near]), 99.5))
    voters = near & large & (np.abs(more_v) > _LEAST_STEP_SHARE * np.median(volts))
    vote = -float(more_a[voters] @ np.sign(more_v[voters])) / max(float(np.abs(more_a[voters]).sum()), 1e-9)
    return int(np.sign(vote)) if abs(vote) > 0.6 else 0, int(voters.sum())


def _trend(time_s: Floats, amps: Floats, volts: Floats) -> int:
    drawn = drawn_as(time_s, amps)
    if np.ptp(np.percentile(volts, (5, 95))) < _LEAST_TREND_SHARE * np.median(volts) or np.ptp(drawn) < 1e-3:
        return 0
    correlation = float(np.corrcoef(drawn, volts)[0, 1])
    return -int(np.sign(correlation)) if abs(correlation) > 0.7 else 0
