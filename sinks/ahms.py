"""Publishes alerts and the dispatch verdict to the aircraft health management system (AHMS)."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..bus.interface import Bus, Fenced, Message, Positions, Received, Worker, message, rejection
from ..schemas.errors import InputError
from ..schemas.frames import Slot, encode_word, slot_of
from ..schemas.kernel import Floats, WordArray, kernel
from ..schemas.labels import STATUS_LABELS
from ..schemas.records import Dispatch, Finding, Status, Topic
from ..schemas.status import explain
from .inbox import alert_of, read_health

GROUP = "ahms"
_HOLD_EVERY_S = 5.0
_VERDICT_COLUMNS = ("dispatch", "reasons", "clear_to_start", "protection")
_SLOTS = np.array([slot_of(label) for label in STATUS_LABELS], Slot.array(0).dtype)


class Publisher(Worker):
    """It keeps no state, so the atomic commit alone makes each record go out exactly once."""

    topic = Topic.HEALTH

    def __init__(self, bus: Bus, worker: str | None = None) -> None:
        self._bus = bus
        self._unheld: dict[int, int] = {}
        self._hold()
        self._member = bus.join(self.topic, GROUP, worker)

    def step(self, timeout_s: float) -> int:
        records = self._member.poll(timeout_s).records
        if records:
            positions = {record.partition: record.offset + 1 for record in records}
            try:
                self._member.commit([out for record in records for out in _messages(record)], positions)
            except Fenced:
                return 0  # whoever has the partitions now reads these records again
            self._unheld |= positions
        if self._unheld and time.monotonic() >= self._next_hold:
            self._hold()
        return len(records)

    def _hold(self) -> None:
        self._bus.hold(self.topic, GROUP, self._unheld)
        self._unheld, self._next_hold = {}, time.monotonic() + _HOLD_EVERY_S

    def reached(self, ends: Positions) -> bool:
        return self._member.reached(ends)

    def close(self) -> None:
        with self._member:
            if self._unheld:
                self._hold()


def _messages(received: Received) -> list[Message]:
    try:
        record = read_health(received.value)
    except InputError as error:
        return [rejection(received, str(error))]
    if isinstance(record, Finding):
        return [message(Topic.AHMS, alert_of(record))]
    if isinstance(record, Status) and record.rows.get("time_s"):
        return [message(Topic.AHMS, dispatch) for dispatch in dispatches(record)]
    return []


def dispatches(status: Status) -> Iterator[Dispatch]:
    """A record for each change of verdict and for the last row. The first row may be a change, so it goes too."""
    names = list(status.rows)
    table = np.frombuffer(b"".join(status.rows.values()), "<f8").reshape(len(names), -1)
    if table.shape[1] > 2:
        verdicts = np.nan_to_num(table[[names.index(name) for name in _VERDICT_COLUMNS if name in names]], nan=-1)
        changed = (verdicts[:, 1:-1] != verdicts[:, :-2]).any(axis=0)
        table = table[:, np.r_[True, changed, True]]
    words = np.empty(len(STATUS_LABELS), np.uint32)
    for row in table.T.tolist():
        values = {name: value for name, value in zip(names, row, strict=True) if value == value}
        _encode(_SLOTS, np.array([values.get(label.name, math.nan) for label in STATUS_LABELS]), words)
        time_s, clear, reasons = values.pop("time_s"), values.pop("dispatch", 0) == 1, int(values.pop("reasons"))
        source = status.aircraft, status.leg, status.pack
        yield Dispatch(*source, time_s, status.valid_s, clear, explain(reasons), values, words.tolist())


@kernel
def _encode(slots: Any, values: Floats, words: WordArray) -> None:
    for k in range(words.size):
        words[k] = encode_word(slots[k], values[k])
