"""How far a worker is behind its topic."""

import logging
import time
from collections import deque

from ..bus.interface import Bus, Positions, Worker

BEHIND_S = 5.0
_REMIND_S = 30.0
_MARKS = 600

_log = logging.getLogger(__name__)


class Lag:
    """`seconds` is how long the oldest unhandled record has waited, counted from the first look that saw it.

    Each look notes the ends of the topic, and sees which earlier ends the worker has passed. So it needs no
    other machine's clock.
    """

    def __init__(self, bus: Bus, worker: Worker) -> None:
        self.worker, self.name = worker, type(worker).__name__.lower()
        self.seconds, self.handled = 0.0, 0
        self._bus = bus
        self._marks: deque[tuple[float, Positions]] = deque()
        self._warned_at: float | None = None

    def look(self) -> None:
        now = time.monotonic()
        while self._marks and self.worker.reached(self._marks[0][1]):
            self._marks.popleft()
        self.seconds = now - self._marks[0][0] if self._marks else 0.0
        if len(self._marks) == _MARKS:
            self._marks = deque(list(self._marks)[::2])
        self._marks.append((now, self._bus.ends(self.worker.topic)))
        if self.seconds >= BEHIND_S and (self._warned_at is None or now - self._warned_at >= _REMIND_S):
            _log.warning("The %s is %.0f s behind. The records wait on the bus.", self.name, self.seconds)
            self._warned_at = now
        elif not self.seconds and self._warned_at is not None:
            _log.warning("The %s has caught up.", self.name)
            self._warned_at = None
