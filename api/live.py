"""The whole pipeline with a console in front of it, in one process."""

import contextlib
import tempfile
from collections.abc import Sequence
from pathlib import Path

from ..bus import open_bus
from ..bus.interface import Closing
from ..processors.worker import Processor
from ..sinks.ahms import Publisher
from ..sinks.console import Console
from ..sinks.store import Recorder, Store
from .produce import PlannedLeg, Progress, send
from .service import serve


class Live(Closing):
    """The console answers at `url`. The bus and the store are temporary, so each run starts afresh."""

    def __init__(self, port: int) -> None:
        with contextlib.ExitStack() as stack:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cellbus-")))
            self.url = stack.enter_context(Console(scratch / "store.db", port)).url
            self._bus = stack.enter_context(open_bus(scratch / "bus.db"))
            self._workers = (
                stack.enter_context(Processor(self._bus)),
                stack.enter_context(Publisher(self._bus)),
                stack.enter_context(Recorder(self._bus, stack.enter_context(Store(scratch / "store.db")))),
            )
            self._stack = stack.pop_all()

    def fly(self, legs: Sequence[PlannedLeg], progress: Progress = lambda _share: None) -> None:
        """Send legs at their pace, and work between their records."""

        def work(timeout_s: float) -> None:
            for worker in self._workers:
                worker.step(timeout_s if worker is self._workers[0] else 0)

        send(self._bus, legs, progress, work)

    def idle(self) -> None:
        """Go on working without a flight, so that a repair still reaches the processor."""
        serve(self._bus, self._workers)

    def close(self) -> None:
        self._stack.close()
