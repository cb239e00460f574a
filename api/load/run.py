"""Runs a load test. This process publishes to the AHMS, and reads back what comes out."""

import contextlib
import dataclasses
import itertools
import tempfile
import time
import uuid
from array import array
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...bus import open_bus
from ...bus.interface import Bus
from ...schemas import wire
from ...schemas.errors import CellbusError
from ...schemas.faults import FAULTS, Category
from ...schemas.records import Alert, Finding, Leg, Status, Topic
from ...sinks.ahms import Publisher
from . import parts
from .plan import Load, Outcome, Second

_POLL_S, _SETTLE_S = 0.005, 1.0
_GIVE_UP_S = 120.0  # without any result
_HALVINGS = 3


class _Watcher:
    """Counts from the health and AHMS topics alone."""

    def __init__(self, bus: Bus, load: Load, stack: contextlib.ExitStack) -> None:
        self._health, self._ahms = (stack.enter_context(bus.follow(t, bus.ends(t))) for t in (Topic.HEALTH, Topic.AHMS))
        fleet = load.fleet()
        self.cells = {one.bmu.leg.aircraft.encode(): one.bmu.schedule.series for one in fleet}
        self.planted = {(one.bmu.leg.aircraft, *fault) for one in fleet for fault in one.faults if load.fault_frame}
        self.raised: list[tuple[str, str, int | None, float]] = []
        self.legs = self.samples = self.findings = self.alerts = 0
        self.latencies_ms, self.first_due_s, self.last_s = array("f"), np.inf, time.time()

    def poll(self, timeout_s: float) -> None:
        records = self._health.poll(timeout_s)
        now_s = time.time()
        for received in (one for one in records if one.key in self.cells):
            record, self.last_s = wire.decode(received.value), now_s
            if isinstance(record, Status):
                self.samples += record.frames * self.cells[received.key]
                self.latencies_ms.append(1e3 * (now_s - record.due_epoch_s))
                self.first_due_s = min(self.first_due_s, record.due_epoch_s)
            self.legs += isinstance(record, Leg)
            self.findings += isinstance(record, Finding)
        for received in self._ahms.poll(0) if self.alerts < self.findings else ():
            if received.key in self.cells and isinstance(alert := wire.decode(received.value), Alert):
                self.alerts += 1
                if alert.state == "raised":
                    self.raised.append((alert.aircraft, alert.kind, alert.cell, alert.time_s))


def load_test(load: Load, bus: str | Path | None = None, tell: Callable[[Second], None] = lambda _: None) -> Outcome:
    """Without `bus`, a temporary embedded one serves."""
    with contextlib.ExitStack() as stack:
        url = str(bus or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cellbus-")), "bus.db"))
        opened = stack.enter_context(open_bus(url))
        parts.warm_up()
        watcher, publisher = _Watcher(opened, load, stack), stack.enter_context(Publisher(opened))
        signals = parts.Signals(load.workers)
        children = [parts.start(parts.process, signals, url, number) for number in range(load.workers)]
        children.append(parts.start(parts.produce, signals, url, load))
        stack.callback(_stop, signals, children)

        def step() -> None:
            watcher.poll(_POLL_S)
            publisher.step(0)
            _check(signals, children, watcher)

        while watcher.legs < len(watcher.cells) or not all(signals.rss_mb):
            step()
        settled_s = time.time() + _SETTLE_S  # for the processors to share out the aircraft
        while time.time() < settled_s:
            step()
        signals.go.set()
        began_s, timeline, seen = time.time(), list[Second](), 0
        while watcher.samples < load.cells * load.frames or watcher.alerts < watcher.findings:
            step()
            if time.time() - began_s >= len(timeline) + 1:
                worst_ms, seen = max(watcher.latencies_ms[seen:], default=np.nan), len(watcher.latencies_ms)
                timeline.append(
                    Second(time.time() - began_s, watcher.samples, worst_ms, max(signals.rss_mb), _size_mb(url))
                )
                tell(timeline[-1])
        _stop(signals, children)
        return _outcome(load, watcher, signals, timeline)


def _check(signals: parts.Signals, children: list[Any], watcher: _Watcher) -> None:
    if dead := [child for child in children if child.exitcode is not None]:
        why = f"a process ended with status {dead[0].exitcode}." if signals.errors.empty() else signals.errors.get()
        raise CellbusError(f"the load test stopped: {why}")
    if time.time() - watcher.last_s > _GIVE_UP_S:
        raise CellbusError(f"the load test stopped: no result came for {_GIVE_UP_S:.0f} s.")


def _stop(signals: parts.Signals, children: list[Any]) -> None:
    signals.stop.set()
    for child in children:
        child.join(10)
        child.kill()


def _size_mb(url: str) -> float | None:
    files = [Path(url + ending) for ending in ("", "-wal")]
    return None if "://" in url else sum(file.stat().st_size for file in files if file.exists()) / (1 << 20)


def _outcome(load: Load, watcher: _Watcher, signals: parts.Signals, timeline: list[Second]) -> Outcome:
    planted_s = (load.fault_frame or 0) / load.rate_hz
    found = {alert[:3] for alert in watcher.raised if alert[3] >= planted_s} & watcher.planted
    # A faulty cell may well cross a limit, and that alert is true.
    faulty = {(aircraft, cell) for aircraft, _, cell in watcher.planted}
    crossed = sum(
        FAULTS[kind].category == Category.LIMIT and (name, cell) in faulty for name, kind, cell, _ in watcher.raised
    )
    p50_ms, p99_ms, max_ms = (round(float(ms), 1) for ms in np.percentile(watcher.latencies_ms, [50, 99, 100]))
    return Outcome(
        cells=load.cells,
        aircraft=len(watcher.cells),
        rate_hz=load.rate_hz,
        seconds=load.seconds,
        workers=load.workers,
        sent_samples=signals.sent_samples.value,
        processed_samples=watcher.samples,
        elapsed_s=round(watcher.last_s - watcher.first_due_s, 3),
        latency_p50_ms=p50_ms,
        latency_p99_ms=p99_ms,
        latency_max_ms=max_ms,
        faults_injected=len(watcher.planted),
        faults_found=len(found),
        false_alerts=len(watcher.raised) - len(found) - crossed,
        peak_rss_mb=round(max(signals.rss_mb), 1),
        timeline=timeline,
    )


def find_limit(load: Load, bus: str | Path | None = None) -> Iterator[Outcome]:
    """Double the cells until the load is not held, or halve them until it is; then close in. Yields each run."""
    held, failed, cells, halvings = 0, 0, load.cells, itertools.count(1)
    while cells > held:
        outcome = load_test(dataclasses.replace(load, cells=cells, run=uuid.uuid4().hex[:6]), bus)
        yield outcome
        held, failed = (cells, failed) if outcome.held else (held, cells)
        if held and failed and next(halvings) > _HALVINGS:
            return
        cells = (held + failed) // 2 if failed else 2 * cells
