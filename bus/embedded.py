"""The embedded bus: one SQLite file, shared by the processes of one machine."""

import contextlib
import time
import uuid
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..schemas.errors import CellbusError
from ..schemas.records import Topic
from .database import Database
from .interface import Bus, Delivery, Fenced, Follower, Member, Message, Positions, Received, Replaced
from .retention import trim

PARTITIONS = range(12)
RETAIN_BYTES = 256 << 20  # for each topic; more while a reader still needs it
SESSION_S = 10.0  # a worker that is silent this long loses its partitions

_APPLICATION_ID = int.from_bytes(b"CBus")
_MIGRATIONS = [Path(__file__).with_name("embedded.sql").read_text(encoding="utf-8")]
_POLL_BYTES, _POLL_RECORDS = 8 << 20, 500
_POLL_STEP_S = 0.002
_LOOK_S = 0.5  # how soon a member sees that another has come or gone
_HEARTBEATS = 4  # in a session
_STRETCHES = 64  # retention runs this often for each allowance of bytes
_NO_END = 1 << 62


class EmbeddedBus(Bus):
    def __init__(self, path: Path, retain_bytes: int = RETAIN_BYTES) -> None:
        self.database = Database(path, "cellbus bus", _APPLICATION_ID, _MIGRATIONS, page_bytes=8192)
        self.sql = self.database.sql
        self._retain_bytes = retain_bytes
        self._untrimmed_bytes = dict.fromkeys(Topic, retain_bytes)

    def close(self) -> None:
        self.database.close()

    def publish(self, messages: Sequence[Message]) -> None:
        with self.database.transaction():
            self.append(messages)

    def append(self, messages: Sequence[Message]) -> None:
        """Add messages within a transaction that the caller has begun."""
        for topic, key, value, chosen in messages:
            partition = zlib.crc32(key) % len(PARTITIONS) if chosen is None else chosen
            if topic == Topic.STATE:
                self.sql.execute(
                    "DELETE FROM records WHERE topic = ? AND partition = ? AND key = ?", (topic, partition, key)
                )
            self.sql.execute(
                "INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?)", (topic, partition, len(value), key, value)
            )
            self._untrimmed_bytes[topic] += len(value)
        for topic in {message.topic for message in messages} - {Topic.STATE}:
            if self._untrimmed_bytes[topic] >= self._retain_bytes // _STRETCHES:
                self._untrimmed_bytes[topic] = 0
                trim(self.sql, topic, PARTITIONS, self._retain_bytes)

    def hold(self, topic: Topic, holder: str, positions: Positions | None) -> None:
        with self.database.transaction() as sql:
            if positions is None:
                sql.execute("DELETE FROM holds WHERE topic = ? AND name = ?", (topic, holder))
                return
            sql.executemany(
                "INSERT INTO holds VALUES (?, ?, ?, ?)"
                " ON CONFLICT DO UPDATE SET position = excluded.position WHERE excluded.position > position",
                [(topic, holder, partition, positions.get(partition, 0)) for partition in PARTITIONS],
            )

    def ends(self, topic: Topic) -> dict[int, int]:
        query = "SELECT coalesce(max(id) + 1, 0) FROM records WHERE topic = ? AND partition = ?"
        return {partition: self.sql.execute(query, (topic, partition)).fetchone()[0] for partition in PARTITIONS}

    def read(self, topic: Topic, partition: int, start: int = 0, stop: int | None = None) -> Iterator[Received]:
        # Without a stop, follow the end as it moves: compaction may replace a record with a later one meanwhile.
        positions = {partition: start}
        while records := self.fetch(topic, positions, _NO_END if stop is None else stop):
            yield from records

    def fetch(self, topic: Topic, positions: dict[int, int], stop: int = _NO_END) -> list[Received]:
        """The oldest records from `positions` on, a bounded amount. Moves `positions` past them."""
        self.sql.execute("BEGIN")  # one view of the file for both queries
        try:
            query = "SELECT id, size FROM records WHERE topic = ? AND partition = ? AND id >= ? AND id < ? LIMIT ?"
            waiting = sorted(
                row
                for partition, position in positions.items()
                for row in self.sql.execute(query, (topic, partition, position, stop, _POLL_RECORDS))
            )
            records, room = [], _POLL_BYTES
            for offset, size in waiting[:_POLL_RECORDS]:
                row = self.sql.execute("SELECT partition, id, key, value FROM records WHERE id = ?", (offset,))
                records.append(Received(topic, *row.fetchone()))
                if (room := room - size) <= 0:
                    break
        finally:
            self.sql.execute("COMMIT")
        positions.update((record.partition, record.offset + 1) for record in records)
        return records

    def wait_for(self, topic: Topic, positions: dict[int, int], timeout_s: float) -> list[Received]:
        deadline, seen = time.monotonic() + timeout_s, None
        while True:
            version = self.sql.execute("PRAGMA data_version").fetchone()  # changes when another process commits
            records = self.fetch(topic, positions) if version != seen else []
            if records or time.monotonic() >= deadline:
                return records
            seen = version
            time.sleep(_POLL_STEP_S)

    def follow(self, topic: Topic, positions: Positions) -> Follower:
        return _Follower(self, topic, positions)

    def join(self, topic: Topic, group: str, worker: str | None = None) -> Member:
        return _Member(self, topic, group, worker)

    def nothing_between(self, topic: Topic, positions: Positions, ends: Positions) -> bool:
        query = "SELECT 1 FROM records WHERE topic = ? AND partition = ? AND id >= ? AND id < ? LIMIT 1"
        return not any(
            self.sql.execute(query, (topic, partition, positions.get(partition, 0), end)).fetchone()
            for partition, end in ends.items()
        )


class _Follower(Follower):
    def __init__(self, bus: EmbeddedBus, topic: Topic, positions: Positions) -> None:
        self._bus, self._topic = bus, topic
        self._positions = {partition: positions.get(partition, 0) for partition in PARTITIONS}

    def poll(self, timeout_s: float) -> list[Received]:
        return self._bus.wait_for(self._topic, self._positions, timeout_s)

    def reached(self, ends: Positions) -> bool:
        return self._bus.nothing_between(self._topic, self._positions, ends)

    def close(self) -> None:
        """It shares the bus's connection, so there is nothing to release."""


class _Member(Member):
    """Heartbeats only spread the work. Safety rests on the commit, which fails if the position has moved."""

    def __init__(self, bus: EmbeddedBus, topic: Topic, group: str, worker: str | None) -> None:
        self._bus, self._topic, self._group = bus, topic, (topic, group)
        self._token = uuid.uuid4().hex
        self._worker = worker or self._token
        self._committed: dict[int, int] = {}
        self._fetched: dict[int, int] = {}
        self._fenced = False
        self._next_look = 0.0
        with bus.database.transaction() as sql:
            sql.execute("DELETE FROM members WHERE topic = ? AND name = ? AND worker = ?", (*self._group, self._worker))
            self._announce()

    def _announce(self) -> bool:
        """Say that this worker lives. False if a later one has taken its name."""
        return bool(
            self._bus.sql.execute(
                "INSERT INTO members VALUES (?, ?, ?, ?, ?)"
                " ON CONFLICT DO UPDATE SET seen_epoch_s = excluded.seen_epoch_s WHERE token = excluded.token",
                (*self._group, self._worker, self._token, time.time()),
            ).rowcount
        )

    def _living(self) -> dict[str, tuple[str, float]]:
        """The token of each worker, and the age of its heartbeat."""
        rows = self._bus.sql.execute(
            "SELECT worker, token, abs(seen_epoch_s - ?) AS age_s FROM members"
            " WHERE topic = ? AND name = ? AND age_s <= ?",
            (time.time(), *self._group, SESSION_S),
        )
        return {worker: (token, age_s) for worker, token, age_s in rows}

    def _share(self) -> set[int]:
        living = self._living()
        token, age_s = living.get(self._worker, ("", 0.0))
        if token != self._token or age_s > SESSION_S / _HEARTBEATS:  # a commit is a heartbeat too
            with self._bus.database.transaction() as sql:
                sql.execute("DELETE FROM members WHERE abs(seen_epoch_s - ?) > ?", (time.time(), SESSION_S))
                if not self._announce():
                    raise Replaced(self._worker)
        self._next_look = time.monotonic() + _LOOK_S
        workers = sorted({*living, self._worker})
        return set(PARTITIONS[workers.index(self._worker) :: len(workers)])

    def _stored_positions(self) -> dict[int, int]:
        query = "SELECT partition, position FROM positions WHERE topic = ? AND name = ?"
        return dict.fromkeys(PARTITIONS, 0) | dict(self._bus.sql.execute(query, self._group))

    def poll(self, timeout_s: float) -> Delivery:
        revoked: set[int] = set()
        assigned: dict[int, int] = {}
        if self._fenced or time.monotonic() >= self._next_look:
            share, stored = self._share(), self._stored_positions()
            kept = set() if self._fenced else {p for p in share if self._committed.get(p) == stored[p]}
            revoked, assigned = self._committed.keys() - kept, {p: stored[p] for p in share - kept}
            self._committed = {p: stored[p] for p in share}
            self._fetched = {p: self._fetched[p] for p in kept} | assigned
            self._fenced = False
        wait_s = 0 if revoked or assigned else min(timeout_s, _LOOK_S)
        return Delivery(revoked, assigned, {}, self._bus.wait_for(self._topic, self._fetched, wait_s))

    def commit(self, messages: Sequence[Message], positions: Positions) -> None:
        with self._bus.database.transaction() as sql:
            stored = self._stored_positions()
            if not self._announce() or any(stored[p] != self._committed.get(p) for p in positions):
                self._fenced = True
                raise Fenced
            self._bus.append(messages)
            rows = [(*self._group, partition, position) for partition, position in positions.items()]
            sql.executemany("INSERT OR REPLACE INTO positions VALUES (?, ?, ?, ?)", rows)
        self._committed.update(positions)

    def reached(self, ends: Positions) -> bool:
        return self._bus.nothing_between(self._topic, self._stored_positions(), ends)

    def close(self) -> None:
        # If even this cannot be written, the session runs out instead.
        with contextlib.suppress(CellbusError), self._bus.database.transaction() as sql:
            sql.execute("DELETE FROM members WHERE token = ?", (self._token,))
