"""The processes of a load test: one producer, and the processors."""

import contextlib
import logging
import multiprocessing
import re
import resource
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ...bus import open_bus
from ...bus.interface import message
from ...processors.monitor import Monitor
from ...processors.worker import Processor
from ...producers.fleet import Aircraft, Flight
from ...schemas.errors import CellbusError
from ...schemas.records import Topic
from ..service import serve
from .plan import Load

_CONTEXT = multiprocessing.get_context("spawn")  # a forked child would share the bus's connections
_BATCH = 50  # records in one publish


class Signals:
    """What the processes share besides the bus."""

    def __init__(self, workers: int) -> None:
        self.go, self.stop, self.errors = _CONTEXT.Event(), _CONTEXT.Event(), _CONTEXT.SimpleQueue()
        self.rss_mb = _CONTEXT.RawArray("d", workers)  # 0 until a processor has joined
        self.sent_samples = _CONTEXT.RawValue("q")


def start(job: Callable[..., None], signals: Signals, *arguments: Any) -> Any:
    process = _CONTEXT.Process(target=_run, args=(job, signals, *arguments), daemon=True)
    process.start()
    return process


def _run(job: Callable[..., None], signals: Signals, *arguments: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops it
    logging.basicConfig(format="%(message)s")
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    threading.Thread(target=_end_with_parent, args=(signals,), daemon=True).start()
    try:
        job(signals, *arguments)
    except CellbusError as error:
        signals.errors.put(str(error))
        sys.exit(1)


def _end_with_parent(signals: Signals) -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        signals.stop.set()


def warm_up() -> None:
    """Load the kernels, or compile them, before the clock starts."""
    aircraft = Aircraft("warm-up", 8, 1.0, 0, False)
    monitor = Monitor(aircraft.bmu.leg)
    monitor.feed(aircraft.bmu.record(aircraft.frame(Flight(1.0).advance(0)), 0.0))
    monitor.end()


def produce(signals: Signals, url: str, load: Load) -> None:
    """A frame that is late goes out as soon as it can, with the time at which it was due."""
    fleet, flight = load.fleet(), Flight(load.rate_hz)
    fleet[0].frame(Flight(1.0).advance(0))
    with open_bus(url) as bus:
        bus.publish([message(Topic.WORDS, aircraft.bmu.leg) for aircraft in fleet])
        while not (signals.go.wait(0.05) or signals.stop.is_set()):
            continue
        began_s = time.time()
        for frame in range(load.frames):
            now = flight.advance(frame)
            if signals.stop.wait(max(began_s + now.time_s - time.time(), 0)):
                return
            for aircraft in fleet if frame == load.fault_frame else ():
                aircraft.plant_faults()
            for first in range(0, len(fleet), _BATCH):
                batch = fleet[first : first + _BATCH]
                records = (one.bmu.record(one.frame(now), began_s + now.time_s) for one in batch)
                bus.publish([message(Topic.WORDS, record) for record in records])
                signals.sent_samples.value += sum(one.bmu.schedule.series for one in batch)
        signals.stop.wait()


def process(signals: Signals, url: str, number: int) -> None:
    warm_up()

    def report(_lags: object) -> None:
        signals.rss_mb[number] = _peak_rss_mb()

    with open_bus(url) as bus, Processor(bus) as processor:
        serve(bus, [processor], stop=signals.stop, report=report)  # type: ignore[arg-type]
    report(None)


def _peak_rss_mb() -> float:
    """Linux's `getrusage` would count the parent's peak as well."""
    with contextlib.suppress(OSError):
        if found := re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text()):
            return int(found[1]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1 << 20)
