"""The processor: the loop that feeds monitors from the bus, exactly once.

A step polls, computes, and commits the results together with the read positions. Now and then the commit also
holds snapshots. Whoever takes up a partition loads them, and computes again what was committed after them,
with the results withheld.

- Killed before the commit: nothing went out, and the records are read again.
- Killed after it: the results are out, and the state is rebuilt from the snapshots and the words.
- Fenced, or unsure of the commit: the state may be ahead of the bus, so the next poll rebuilds it.
"""

import logging
import time
from collections import Counter
from dataclasses import dataclass, field

from ..bus.interface import Bus, Fenced, Message, Positions, Received, Worker, message, rejection
from ..schemas import wire
from ..schemas.errors import InputError
from ..schemas.records import AnyRecord, Finding, LegEnd, Snapshot, Status, Topic
from .aircraft import Aircraft
from .snapshot import restore, snapshot_of

GROUP = "processors"
_SNAPSHOT_EVERY_S = 60.0
_WORDS_PER_SNAPSHOT = 15  # bytes of words for each byte of state, which bounds the work that snapshots add
_LEAST_WORD_BYTES = 4 << 20

_log = logging.getLogger(__name__)


@dataclass
class _Partition:
    fleet: dict[str, Aircraft] = field(default_factory=dict)
    position: int = 0  # the state holds every record before it
    unsaved: set[str] = field(default_factory=set)
    unsaved_bytes: int = 0
    due_bytes: int = _LEAST_WORD_BYTES
    due_s: float = field(default_factory=lambda: time.monotonic() + _SNAPSHOT_EVERY_S)


class Processor(Worker):
    topic = Topic.WORDS

    def __init__(self, bus: Bus, worker: str | None = None) -> None:
        self.counters: Counter[str] = Counter()
        self.latency_s = 0.0  # from when the last words were due to their commit
        self._bus = bus
        self._partitions: dict[int, _Partition] = {}
        bus.hold(self.topic, GROUP, {})
        self._member = bus.join(self.topic, GROUP, worker)

    def step(self, timeout_s: float) -> int:
        revoked, assigned, records = self._member.poll(timeout_s)
        for number in revoked:
            self._partitions.pop(number, None)
        for number, position in assigned.items():
            self._partitions[number] = self._recover(number, position)
        if not records:
            return 0
        results: list[AnyRecord] = []
        rejections: list[Message] = []
        for received in records:
            try:
                results += _handle(self._partitions[received.partition], received)
            except InputError as error:
                _log.warning("rejected the record at %d/%d: %s", received.partition, received.offset, error)
                rejections.append(rejection(received, str(error)))
        positions = {received.partition: received.offset + 1 for received in records}
        due = {number: self._partitions[number] for number in positions if _snapshot_due(self._partitions[number])}
        snapshots = [saved for number, partition in due.items() for saved in _save(number, partition)]
        try:
            self._member.commit(
                [*(message(Topic.HEALTH, result) for result in results), *rejections, *snapshots], positions
            )
        except Fenced:
            _log.warning("a commit was refused, so the partitions are taken up afresh")
            return 0
        if due:
            self._bus.hold(self.topic, GROUP, {number: partition.position for number, partition in due.items()})
        self._count(results, len(rejections))
        return len(records)

    def _recover(self, number: int, committed: int) -> _Partition:
        partition = _Partition()
        latest = {received.key: received.value for received in self._bus.read(Topic.STATE, number)}
        for value in latest.values():
            if isinstance(snapshot := wire.decode(value), Snapshot):
                partition.fleet[snapshot.aircraft] = restore(snapshot)
                # All that had changed were saved together, so the others have had no record since theirs.
                partition.position = max(partition.position, snapshot.position)
        for received in self._bus.read(self.topic, number, partition.position, committed) if committed else ():
            try:
                _handle(partition, received)
            except InputError:
                continue  # it went to the rejected topic the first time
        if partition.fleet:
            _log.info("took up partition %d with %d aircraft", number, len(partition.fleet))
        return partition

    def _count(self, results: list[AnyRecord], rejected: int) -> None:
        self.counters["rejected"] += rejected
        for result in results:
            if isinstance(result, Status):
                self.counters.update(result.tally, frames=result.frames)
                self.latency_s = time.time() - result.due_epoch_s
            elif isinstance(result, Finding):
                self.counters["alerts"] += result.state == "raised"

    def reached(self, ends: Positions) -> bool:
        return self._member.reached(ends)

    def close(self) -> None:
        self._member.close()


def _handle(partition: _Partition, received: Received) -> list[AnyRecord]:
    if received.offset < partition.position:
        return []
    partition.position = received.offset + 1
    record = wire.decode(received.value)
    name = getattr(record, "aircraft", None)
    if name is None or name.encode() != received.key:
        raise InputError("its key is not the aircraft that it names.")
    aircraft = partition.fleet.get(name) or Aircraft()
    results = aircraft.handle(record)
    partition.fleet[name] = aircraft
    partition.unsaved.add(name)
    partition.unsaved_bytes += len(received.value)
    if isinstance(record, LegEnd) and all(
        one.ended for known in partition.fleet.values() for one in known.monitors.values()
    ):
        partition.due_s = 0.0  # nothing more may come for days, and retention must not take the words meanwhile
    return results


def _snapshot_due(partition: _Partition) -> bool:
    return partition.unsaved_bytes >= partition.due_bytes or time.monotonic() >= partition.due_s


def _save(number: int, partition: _Partition) -> list[Message]:
    snapshots = (snapshot_of(name, partition.fleet[name], partition.position) for name in sorted(partition.unsaved))
    messages = [message(Topic.STATE, snapshot, number) for snapshot in snapshots]
    partition.due_bytes = max(_WORDS_PER_SNAPSHOT * sum(len(saved.value) for saved in messages), _LEAST_WORD_BYTES)
    partition.unsaved, partition.unsaved_bytes, partition.due_s = set(), 0, time.monotonic() + _SNAPSHOT_EVERY_S
    return messages
