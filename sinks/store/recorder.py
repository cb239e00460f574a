"""Follows the health topic into the store, and sends the store's repairs back to the processors."""

import hashlib
import time
from collections import defaultdict

from ...bus.interface import Bus, Positions, Received, Worker
from ...schemas.errors import InputError
from ...schemas.records import OfLeg, Status, Topic
from ..inbox import HealthRecord, read_health
from .audit import send_repairs
from .retention import trim
from .store import Store
from .writer import write_leg

_CHORES_EVERY_S = 5.0


class Recorder(Worker):
    """Writes rows and bookmarks in one transaction.

    Writing a record twice changes nothing, so recorders may share a store, and a partition whose bookmark
    is not on this bus is simply read from its start. The bus keeps what the store has not read yet; for a
    `temporary` store, it does so only until the recorder is closed.
    """

    topic = Topic.HEALTH

    def __init__(self, bus: Bus, store: Store, temporary: bool = False) -> None:
        self._bus, self._store, self._temporary = bus, store, temporary
        self._holder = f"store-{store.sql.execute('SELECT id FROM identity').fetchone()[0]}"
        self._marks = {
            partition: offset
            for partition, offset, digest in store.sql.execute("SELECT * FROM bookmarks").fetchall()
            if [_digest(record) for record in bus.read(self.topic, partition, offset, offset + 1)] == [digest]
        }
        self._do_chores()
        send_repairs(store, bus)
        self._follower = bus.follow(self.topic, {partition: offset + 1 for partition, offset in self._marks.items()})

    def step(self, timeout_s: float) -> int:
        send_repairs(self._store, self._bus)
        if received := self._follower.poll(timeout_s):
            self._write(received)
            self._chores_due = True
        if self._chores_due and time.monotonic() >= self._next_chores:
            self._do_chores()
        return len(received)

    def _write(self, received: list[Received]) -> None:
        legs: dict[OfLeg, list[tuple[HealthRecord, bytes]]] = defaultdict(list)
        marks: dict[int, Received] = {}
        for one in received:
            try:
                record = read_health(one.value)
            except InputError:
                continue  # the publisher puts it on the rejected topic
            legs[OfLeg(record.aircraft, record.leg, record.pack)].append((record, one.value))
            if isinstance(record, Status):  # it holds a wall-clock time, so no other bus has the same
                marks[one.partition] = one
        with self._store.database.transaction() as sql:
            for source, records in legs.items():
                write_leg(self._store, source, records)
            rows = [(partition, one.offset, _digest(one)) for partition, one in marks.items()]
            sql.executemany("INSERT OR REPLACE INTO bookmarks VALUES (?, ?, ?)", rows)
        self._marks |= {partition: one.offset for partition, one in marks.items()}

    def _do_chores(self) -> None:
        trim(self._store)
        self._bus.hold(self.topic, self._holder, self._marks)
        self._chores_due, self._next_chores = False, time.monotonic() + _CHORES_EVERY_S

    def reached(self, ends: Positions) -> bool:
        return self._follower.reached(ends)

    def close(self) -> None:
        with self._follower:
            self._bus.hold(self.topic, self._holder, None if self._temporary else self._marks)


def _digest(record: Received) -> bytes:
    # The names and the wall-clock time stand at the start.
    return hashlib.sha256(record.value[:4096]).digest()
