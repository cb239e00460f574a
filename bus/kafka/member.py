"""One worker of a consumer group, committing outputs and positions in one transaction."""

import contextlib
import logging
import time
from collections.abc import Sequence

from kafka import errors

from ...schemas.records import Topic
from ..interface import Delivery, Fenced, Member, Message, Positions
from .cluster import Cluster
from .membership import Membership, Share
from .reader import Reader
from .writer import TransactionWriter

_log = logging.getLogger(__name__)
_NAME_CHECK_S = 3.0


class KafkaMember(Member):
    """Safety rests on the commit, which shows the generation in which the positions were read."""

    def __init__(self, cluster: Cluster, partitions: int, topic: Topic, group: str, worker: str | None) -> None:
        self._cluster, self._partitions, self._topic, self._group = cluster, partitions, topic, cluster.name(group)
        self._membership = Membership(cluster, topic, self._group, worker)
        self._reader = Reader(cluster, self._group)
        self._writer: TransactionWriter | None = None  # None until the first share, and after a failed commit
        self._share: Share | None = None
        self._committed: dict[int, int] = {}
        self._uncommitted: dict[int, int] = {}  # the position after the last record handed out
        self._name_checked_at = time.monotonic()

    def close(self) -> None:
        self._drop_writer()
        self._reader.close()
        self._membership.close()

    def poll(self, timeout_s: float) -> Delivery:
        if time.monotonic() - self._name_checked_at > _NAME_CHECK_S:
            self._membership.check_not_replaced()
            self._name_checked_at = time.monotonic()
        # While the group deals anew, work goes on with the old share for as long as its commits are taken.
        share = self._membership.share(0 if self._writer else timeout_s)
        if share and (share is not self._share or not self._writer):
            return self._take_up(share)
        if not self._writer:
            revoked, self._committed = set(self._committed), {}
            return Delivery(revoked, {}, {}, [])
        records = self._reader.poll(timeout_s)
        self._uncommitted.update((record.partition, record.offset + 1) for record in records)
        lost, self._reader.lost = self._reader.lost, {}
        if not (records or lost or self._uncommitted):
            self._commit_holes()
        return Delivery(set(), {}, lost, records)

    def _take_up(self, share: Share) -> Delivery:
        intact = self._writer is not None
        if not intact:
            if self._share:  # a new writer would fence a worker that has taken our name
                self._membership.check_not_replaced()
            name = f"{self._group}.{self._membership.worker}"
            self._writer = self._cluster.patience.insist(
                lambda: TransactionWriter(self._cluster, self._partitions, name)
            )
        stored = {partition: self._reader.committed(self._topic, partition) for partition in sorted(share.partitions)}
        # State is a function of the position, so it is good for as long as nobody else has moved that.
        kept = {p for p in stored if intact and p not in self._uncommitted and self._committed.get(p) == stored[p]}
        revoked = self._committed.keys() - kept
        self._share, self._committed, self._uncommitted = share, stored, {}
        self._reader.start(self._topic, stored)
        return Delivery(revoked, {p: stored[p] for p in stored if p not in kept}, {}, [])

    def _commit_holes(self) -> None:
        """Move the group over markers and aborted records, or it would never be seen to reach the end."""
        if ahead := {p: at for p, at in self._reader.positions.items() if at != self._committed[p]}:
            with contextlib.suppress(Fenced):  # the next poll deals with it
                self.commit([], ahead)

    def commit(self, messages: Sequence[Message], positions: Positions) -> None:
        if not (self._writer and self._share and positions.keys() <= self._committed.keys()):
            self._drop_writer()
            raise Fenced
        done = {p for p, position in positions.items() if position == self._uncommitted.get(p)}
        # Without any position the group would not be asked, and could not fence us.
        moved = {**positions, **{p: self._reader.positions[p] for p in done}} or self._committed
        places = {self._cluster.place(self._topic, partition): position for partition, position in moved.items()}
        try:
            self._writer.commit(messages, places, self._share.proof)
        except errors.KafkaError as error:
            self._drop_writer()
            self._cluster.patience.refuse_if_lasting(error)
            _log.warning("%s: a commit failed, so work resumes from the group's positions: %s", self._group, error)
            raise Fenced from error
        self._committed.update(moved)
        for partition in done:
            del self._uncommitted[partition]

    def _drop_writer(self) -> None:
        if self._writer:
            self._writer.close()
            self._writer = None

    def reached(self, ends: Positions) -> bool:
        behind = {partition: end for partition, end in ends.items() if self._committed.get(partition, 0) < end}
        if not behind or behind.keys() & self._committed.keys():
            return not behind
        stored = self._cluster.ask(lambda admin: admin.list_group_offsets(self._group))[self._group]
        positions = {
            at.partition: to.offset for at, to in stored.items() if at.topic == self._cluster.name(self._topic)
        }
        return all(positions.get(partition, 0) >= end for partition, end in behind.items())
