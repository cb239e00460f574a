"""The records on the bus. Each has an Avro schema of the same name in `avro/`, which documents its fields."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .pack import Pack
from .schedule import Schedule


class Topic(StrEnum):
    WORDS = "words"  # Leg, Words, LegEnd, Repair
    HEALTH = "health"  # Leg, Status, Period, Finding
    AHMS = "ahms"  # Alert, Dispatch
    STATE = "state"  # Snapshot; only the latest for each aircraft is kept
    REJECTED = "rejected"  # Rejected


@dataclass(frozen=True)
class OfLeg:
    """Names the source of a record. The aircraft is also the record's key on the bus."""

    aircraft: str
    leg: str
    pack: str


@dataclass(frozen=True)
class Leg(OfLeg):
    """Opens a leg: describes the pack and the words that follow."""

    description: str
    rate_hz: float
    signals: list[str]
    quantities: list[str]
    current_range_a: float
    pack_range_v: float
    source: str = ""
    start_epoch_s: float | None = None
    speed: float | None = None
    notes: list[str] = field(default_factory=list)

    def described_pack(self) -> Pack:
        return Pack.model_validate_json(self.description)

    def schedule(self, pack: Pack) -> Schedule:
        signals, quantities = tuple(self.signals), tuple(self.quantities)
        ranges = self.current_range_a, self.pack_range_v
        return Schedule(pack.series, self.rate_hz, signals, quantities, *ranges, pack.kbit_s)


@dataclass(frozen=True)
class Words(OfLeg):
    first_frame: int
    times_s: bytes
    counts: bytes
    words: bytes
    due_epoch_s: float

    def unpack(self, schedule: Schedule) -> tuple[NDArray[np.float64], NDArray[np.uint16], NDArray[np.uint32]]:
        """Views of the times, of counts[frame, channel] and of the words, checked against each other."""
        frames = len(self.times_s) // 8
        if len(self.times_s) % 8 or len(self.counts) != 2 * frames * schedule.channels:
            raise InputError(f"the word counts do not match {frames} frames of {schedule.channels} channels.")
        times_s, counts = np.frombuffer(self.times_s, "<f8"), np.frombuffer(self.counts, "<u2")
        if len(self.words) != 4 * int(counts.sum()):
            raise InputError(f"the counts add up to {counts.sum()} words, but there are {len(self.words)} bytes.")
        if not np.isfinite(times_s).all():
            raise InputError("a capture time is not a number.")
        return times_s, counts.reshape(frames, schedule.channels), np.frombuffer(self.words, "<u4")


@dataclass(frozen=True)
class LegEnd(OfLeg):
    frames: int


@dataclass(frozen=True)
class Repair:
    aircraft: str
    pack: str
    id: str
    action: Literal["repair", "replace_module", "replace_pack"]
    cell: int | None = None
    alert_id: str | None = None
    note: str = ""


@dataclass(frozen=True)
class Status(OfLeg):
    """What came of one Words record. See `status.Row` for the columns of `rows`."""

    frames: int
    due_epoch_s: float
    valid_s: float
    rows: dict[str, bytes]
    trace_times_s: bytes
    traces: dict[str, bytes]
    frame_counts: bytes
    frame_words: bytes
    tally: dict[str, int]

    def columns(self) -> dict[str, NDArray[np.float64]]:
        return {name: np.frombuffer(column, "<f8") for name, column in self.rows.items()}


@dataclass(frozen=True)
class Period(OfLeg):
    """The slow state at the end of an aging period."""

    time_s: float
    final: bool
    figures: dict[str, float | str | None]
    cells: dict[str, bytes]

    def columns(self) -> dict[str, NDArray[np.float32]]:
        return {name: np.frombuffer(column, "<f4") for name, column in self.cells.items()}


@dataclass(frozen=True)
class Finding(OfLeg):
    id: str
    time_s: float
    kind: str
    cell: int | None
    state: Literal["raised", "cleared"]
    size: float
    threshold: float
    occurrences: int
    phase: str


@dataclass(frozen=True)
class Alert(Finding):
    """A finding with its row of the fault table, as the AHMS receives it."""

    title: str
    severity: str
    ata: str
    latched: bool
    evidence: str
    action: str


@dataclass(frozen=True)
class Dispatch(OfLeg):
    time_s: float
    valid_s: float
    clear: bool
    reasons: list[str]
    values: dict[str, float]
    words: list[int]


@dataclass(frozen=True)
class Snapshot:
    aircraft: str
    position: int
    version: int
    state: str
    arrays: dict[str, bytes]


@dataclass(frozen=True)
class Rejected:
    topic: str
    partition: int
    offset: int
    reason: str
    key: bytes
    value: bytes


AnyRecord: TypeAlias = (
    Leg | Words | LegEnd | Repair | Status | Period | Finding | Alert | Dispatch | Snapshot | Rejected
)
