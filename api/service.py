"""Processors and sinks as services: they run until they are stopped, or until they have caught up."""

import contextlib
import logging
import threading
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path

from ..bus import open_bus
from ..bus.interface import Bus, Positions, Worker

_IDLE_S = 0.05
_LOOK_EVERY_S = 1.0
_BEHIND_S = 5.0
_REMIND_S = 30.0
_MARKS = 3600

_log = logging.getLogger(__name__)


class Lag:
    """How long the oldest unhandled record of a worker's topic has waited, to within a second.

    It notes the ends of the topic now and then, and sees when the worker passes them. So it needs no clock
    but its own.
    """

    def __init__(self, bus: Bus, worker: Worker) -> None:
        self._bus, self._worker = bus, worker
        self._marks: deque[tuple[float, Positions]] = deque()
        self._warned_at: float | None = None
        self.seconds = 0.0

    def look(self) -> None:
        now, name = time.monotonic(), type(self._worker).__name__.lower()
        while self._marks and self._worker.reached(self._marks[0][1]):
            self._marks.popleft()
        self.seconds = now - self._marks[0][0] if self._marks else 0.0
        if len(self._marks) < _MARKS:
            self._marks.append((now, self._bus.ends(self._worker.topic)))
        if self.seconds >= _BEHIND_S and (self._warned_at is None or now - self._warned_at >= _REMIND_S):
            _log.warning("The %s is %.0f s behind. The records wait on the bus.", name, self.seconds)
            self._warned_at = now
        elif not self.seconds and self._warned_at is not None:
            _log.warning("The %s has caught up.", name)
            self._warned_at = None


class Service:
    """Steps workers in turn, in one thread."""

    def __init__(self, bus: Bus, workers: Sequence[Worker]) -> None:
        self._bus = bus
        self.lags = {worker: Lag(bus, worker) for worker in workers}
        self.handled = dict.fromkeys(workers, 0)
        self.stepped_at = time.monotonic()

    def run(self, drain: bool = False, stop: threading.Event | None = None) -> None:
        """With `drain`, end once everything that was on the bus at the start has been handled."""
        ends = {worker: self._bus.ends(worker.topic) for worker in self.handled} if drain else {}
        busy, look_at = True, 0.0
        while not (stop and stop.is_set()):
            before = sum(self.handled.values())
            for worker in self.handled:
                self.handled[worker] += worker.step(0 if busy else _IDLE_S / len(self.handled))
            # A lone worker may as well wait in its step.
            busy = len(self.handled) > 1 and sum(self.handled.values()) > before
            self.stepped_at = time.monotonic()
            if drain and all(worker.reached(end) for worker, end in ends.items()):
                return
            if self.stepped_at >= look_at:
                look_at = self.stepped_at + _LOOK_EVERY_S
                for lag in self.lags.values():
                    lag.look()


def process(
    bus: str | Path, worker: str | None = None, drain: bool = False, stop: threading.Event | None = None
) -> None:
    """Run one processor."""
    with open_bus(bus) as opened:
        from ..processors.worker import Processor  # slow to import, so a bad bus is reported first

        with Processor(opened, worker) as processor:
            Service(opened, [processor]).run(drain, stop)


def sink(
    bus: str | Path, store: Path, worker: str | None = None, drain: bool = False, stop: threading.Event | None = None
) -> None:
    """Run the AHMS publisher and the maintenance store."""
    with contextlib.ExitStack() as stack:
        opened = stack.enter_context(open_bus(bus))
        from ..sinks.ahms import Publisher
        from ..sinks.store import Recorder, Store

        kept = stack.enter_context(Store(store))
        workers = stack.enter_context(Publisher(opened, worker)), stack.enter_context(Recorder(opened, kept))
        Service(opened, workers).run(drain, stop)
