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
from collections import Counter, deque

from ..bus.interface import Bus, Fenced, Message, Positions, Worker, message, rejection
from ..schemas.records import AnyRecord, Finding, Status, Topic
from . import loss
from .partition import Partition

GROUP = "processors"
_REST = 4  # after a snapshot, as a multiple of the time that it took

_log = logging.getLogger(__name__)


class Processor(Worker):
    topic = Topic.WORDS

    def __init__(self, bus: Bus, worker: str | None = None) -> None:
        self.counters: Counter[str] = Counter()  # of what has been committed
        self.latencies_s: deque[float] = deque(maxlen=10_000)  # from when words were due to their commit
        self.partitions: dict[int, Partition] = {}
        self._bus, self._rest_until_s = bus, 0.0
        bus.hold(self.topic, GROUP, {})
        self._member = bus.join(self.topic, GROUP, worker)

    def step(self, timeout_s: float) -> int:
        revoked, assigned, lost, records = self._member.poll(timeout_s)
        self._reassign(revoked, assigned)
        lost = {number: first for number, first in lost.items() if first > self.partitions[number].position}
        results: list[AnyRecord] = []
        rejections: list[Message] = []
        for received in records:
            outputs, reason = self.partitions[received.partition].handle(received)
            results += outputs
            if reason:
                rejections.append(rejection(received, reason))
                if len(rejections) == 1:
                    _log.warning("Rejected the record at %d/%d: %s", received.partition, received.offset, reason)
        results += self._losses(lost, results)
        positions = lost | {received.partition: received.offset + 1 for received in records}
        saving, began_s = self._due_for_saving(), time.monotonic()
        if not self._commit([*(message(Topic.HEALTH, result) for result in results), *rejections], positions, saving):
            return 0
        if saving:
            self._rest_until_s = time.monotonic() + _REST * (time.monotonic() - began_s)
        self.counters.update(rejected=len(rejections), losses=len(lost))
        self._count(results)
        return len(records)

    def _due_for_saving(self) -> list[Partition]:
        """One at a time and with rests between, so that words never wait behind a whole fleet's snapshots."""
        due = [partition for partition in self.partitions.values() if partition.snapshot_due]
        return (
            [min(due, key=lambda partition: partition.due_s)] if due and time.monotonic() >= self._rest_until_s else []
        )

    def save(self) -> None:
        """Between steps: save all state, so that whoever comes next has nothing to compute again."""
        for partition in list(self.partitions.values()):
            if partition.unsaved and not self._commit([], {}, [partition]):
                return

    def _reassign(self, revoked: set[int], assigned: dict[int, int]) -> None:
        for number in revoked:
            self.partitions.pop(number, None)
        for number, position in assigned.items():
            self.partitions[number] = Partition.recover(self._bus, number, position)
        if revoked or assigned:
            aircraft = sum(len(partition.fleet) for partition in self.partitions.values())
            _log.info("This processor has partitions %s, with %d aircraft so far.", sorted(self.partitions), aircraft)

    def _losses(self, lost: dict[int, int], results: list[AnyRecord]) -> list[Finding]:
        findings: list[Finding] = []
        for number, first in lost.items():
            told = {(one.aircraft, one.pack) for one in results if isinstance(one, Finding) and one.kind == loss.KIND}
            partition = self.partitions[number]
            partition.position = max(partition.position, first)
            for aircraft in partition.fleet.values():
                findings += loss.unseen_loss(aircraft, first, told)
        return findings

    def _commit(self, messages: list[Message], positions: dict[int, int], saving: list[Partition]) -> bool:
        saved = {partition.number: partition.position for partition in saving}
        if not (positions or saved):
            return True
        try:
            self._member.commit(
                [*messages, *(one for partition in saving for one in partition.save())], saved | positions
            )
        except Fenced:
            _log.warning("A commit was refused, so the partitions are taken up afresh.")
            self.partitions.clear()
            return False
        if saved:
            self._bus.hold(self.topic, GROUP, saved)
        return True

    def _count(self, results: list[AnyRecord]) -> None:
        now = time.time()
        for result in results:
            if isinstance(result, Status):
                self.counters.update(result.tally, frames=result.frames)
                self.latencies_s.append(now - result.due_epoch_s)
            elif isinstance(result, Finding):
                self.counters["alerts"] += result.state == "raised"

    def reached(self, ends: Positions) -> bool:
        return self._member.reached(ends)

    def close(self) -> None:
        self._member.close()
