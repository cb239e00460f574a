"""Processors and sinks as services: they run until they are stopped, or until they have caught up."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from ..bus import open_bus
from ..bus.interface import Bus, Worker
from .lag import Lag
from .metrics import Verdicts, serving

_IDLE_S = 0.05
_LOOK_EVERY_S = 1.0

_log = logging.getLogger(__name__)


def serve(
    bus: Bus,
    workers: Sequence[Worker],
    drain: bool = False,
    stop: threading.Event | None = None,
    report: Callable[[list[Lag]], None] = lambda _lags: None,
) -> None:
    """Step workers in turn. With `drain`, end once all that was on the bus at the start has been handled."""
    lags = [Lag(bus, worker) for worker in workers]
    ends = {worker: bus.ends(worker.topic) for worker in workers} if drain else {}
    busy, look_at = False, 0.0
    while not (stop and stop.is_set()):
        before = sum(lag.handled for lag in lags)
        for lag in lags:
            lag.handled += lag.worker.step(0 if busy else _IDLE_S / len(lags))
        # One worker's wait must not hold up another that has work.
        busy = len(lags) > 1 and sum(lag.handled for lag in lags) > before
        if drain and all(worker.reached(end) for worker, end in ends.items()):
            _log.info("Caught up, after %s records.", f"{max(lag.handled for lag in lags):,}")
            return
        if time.monotonic() >= look_at:
            for lag in lags:
                lag.look()
            report(lags)
            look_at = time.monotonic() + _LOOK_EVERY_S


def process(
    bus: str | Path,
    *,
    worker: str | None = None,
    drain: bool = False,
    metrics: str | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Run one processor. `metrics` is the `[host:]port` at which to serve them."""
    with serving(metrics) as figures, open_bus(bus) as opened:
        from ..processors.worker import Processor  # slow to import, so a bad bus is reported first

        with Processor(opened, worker) as processor:
            serve(opened, [processor], drain, stop, lambda lags: figures.report(lags, figures.of_processor(processor)))
            processor.save()


def sink(
    bus: str | Path,
    store: str | Path,
    *,
    worker: str | None = None,
    drain: bool = False,
    metrics: str | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Run the AHMS publisher and the maintenance store."""
    with contextlib.ExitStack() as stack:
        figures, opened = stack.enter_context(serving(metrics)), stack.enter_context(open_bus(bus))
        from ..sinks.ahms import Publisher
        from ..sinks.store import Recorder, Store

        kept = stack.enter_context(Store(Path(store)))
        figures.registry.register(Verdicts(Path(store)))
        with Publisher(opened, worker) as publisher, Recorder(opened, kept) as recorder:
            _log.info("Publishing to the AHMS, and recording in %s.", store)
            serve(opened, [publisher, recorder], drain, stop, lambda lags: figures.report(lags, []))
