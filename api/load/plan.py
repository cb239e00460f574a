"""What a load test sends, and what came of it."""

import math
import uuid
from dataclasses import dataclass, field

from ...producers.fleet import MOST_CELLS, Aircraft
from ...schemas.errors import InputError

_LEARNING_S, _FINDING_S = 5.0, 7.0  # before and after the faults come
_LATE, _SLOWEST_MS = 1.1, 1000.0


@dataclass(frozen=True)
class Load:
    cells: int
    rate_hz: float = 10.0
    seconds: float = 15.0
    workers: int = 1
    cell_temperatures: bool = False
    run: str = field(default_factory=lambda: uuid.uuid4().hex[:6])  # so that a bus can take one test after another

    def __post_init__(self) -> None:
        bounds = {
            "--cells": (self.cells, 1, 1e8),
            "--rate": (self.rate_hz, 0.1, 100),
            "--workers": (self.workers, 1, 12),
        }
        for option, (value, least, most) in (bounds | {"--seconds": (self.seconds, 1, 1e6)}).items():
            if not least <= value <= most:
                raise InputError(f"{option} is {value:g}, but it must be from {least:g} to {most:,.0f}.")

    @property
    def frames(self) -> int:
        return math.ceil(self.seconds * self.rate_hz - 1e-9)

    @property
    def fault_frame(self) -> int | None:
        """When the faults come; never in a run that is too short to learn the cells and then find them."""
        first = max(self.frames // 3, math.ceil(_LEARNING_S * self.rate_hz), 10)
        return first if self.frames - first >= max(_FINDING_S * self.rate_hz, 10) else None

    def fleet(self) -> list[Aircraft]:
        count = math.ceil(self.cells / MOST_CELLS)
        sizes = [(self.cells + number) // count for number in range(count)]
        return [
            Aircraft(f"load-{self.run}-{number + 1}", cells, self.rate_hz, number, self.cell_temperatures)
            for number, cells in enumerate(sizes)
        ]


@dataclass(frozen=True)
class Second:
    elapsed_s: float
    processed_samples: int
    worst_latency_ms: float
    rss_mb: float
    bus_mb: float | None  # of an embedded bus


@dataclass(frozen=True)
class Outcome:
    cells: int
    aircraft: int
    rate_hz: float
    seconds: float
    workers: int
    sent_samples: int
    processed_samples: int
    elapsed_s: float
    latency_p50_ms: float
    latency_p99_ms: float
    latency_max_ms: float
    faults_injected: int
    faults_found: int
    false_alerts: int
    peak_rss_mb: float  # of the largest processor
    timeline: list[Second]

    @property
    def held(self) -> bool:
        """In real time, with nothing lost."""
        in_time = self.elapsed_s <= _LATE * self.seconds and self.latency_p99_ms <= _SLOWEST_MS
        return in_time and self.processed_samples == self.sent_samples
