"""When each record of a leg is due, and thinning a log that is faster than the bus should carry."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..schemas.labels import LABELS, Encoding
from .bmu import rate_of
from .log import Log

_LONGEST_WAIT_S = 0.25
_JITTER = 1.05  # a log this much faster than asked for is left as it is


class Pacer:
    """Holds a log's clock against the wall clock. A speed of 1 is real time, and None is as fast as possible."""

    def __init__(self, speed: float | None, first_s: float, wait: Callable[[float], object] = time.sleep) -> None:
        self._speed, self._first_s, self._wait = speed, first_s, wait
        self._began_s = time.monotonic()

    def until(self, time_s: float) -> float:
        """Wait until `time_s` is due, and return the Unix time at which it was. `wait` may return early."""
        if not self._speed:
            return time.time()
        due_s = self._began_s + (time_s - self._first_s) / self._speed
        while (left_s := due_s - time.monotonic()) > 0:
            self._wait(min(left_s, _LONGEST_WAIT_S))
        return time.time() + left_s


def averaged_down(log: Log, rate_hz: float) -> Log:
    """The log at no more than `rate_hz`. Averaging keeps the charge, which dropping samples would not."""
    if (own_hz := rate_of(log)) <= _JITTER * rate_hz:
        return log
    slots = np.floor((log.time_s - log.time_s[0]) * rate_hz + 1e-6)
    starts = np.flatnonzero(np.diff(slots, prepend=-1))

    def reduced(name: str, values: NDArray[Any]) -> Any:
        if LABELS[name].encoding == Encoding.DISCRETE:
            return values[starts]
        read = ~np.isnan(values)
        with np.errstate(invalid="ignore"):
            means = np.add.reduceat(np.where(read, values, 0), starts) / np.add.reduceat(read, starts, dtype=np.int32)
        return means.astype(values.dtype)

    return replace(
        log,
        time_s=log.time_s[starts],
        signals={name: reduced(name, values) for name, values in log.signals.items()},
        cells={name: reduced(name, values) for name, values in log.cells.items()},
        notes=(*log.notes, f"Averaged from {own_hz:g} Hz down to {rate_hz:g} Hz."),
    )
