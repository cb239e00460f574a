"""Reading committed records from chosen partitions."""

import logging
import time
from collections.abc import Iterator
from typing import Any

from kafka import KafkaConsumer, errors

from ...schemas.records import Topic
from ..interface import BusError, Follower, Positions, Received
from .cluster import Cluster
from .pieces import Piece, piece_of

_log = logging.getLogger(__name__)
_QUIET_S = 3.0  # after this long without a record, ask whether the cluster is still there


class Reader(Follower):
    """`positions` moves over transaction markers and aborted records too, so it reaches the end of a partition."""

    def __init__(self, cluster: Cluster, group: str | None = None, fetch_wait_ms: int = 50) -> None:
        self._cluster = cluster
        self._consumer = cluster.patience.insist(
            lambda: cluster.client(
                KafkaConsumer,
                group_id=group,  # only to ask for its positions
                isolation_level="read_committed",
                enable_auto_commit=False,
                auto_offset_reset="none",  # a loss must not pass unseen
                allow_auto_create_topics=False,
                metrics_enabled=False,
                # A fetch that finds nothing holds up the next one to that broker for this long.
                fetch_max_wait_ms=fetch_wait_ms,
                fetch_max_bytes=8 << 20,
                max_partition_fetch_bytes=4 << 20,
                max_poll_records=2000,
            )
        )
        self.positions: dict[int, int] = {}
        self.lost: dict[int, int] = {}  # as in a Delivery
        self._topic = Topic.WORDS
        self._pieces: dict[int, list[Any]] = {}  # of the value that is arriving in each partition
        self._heard_at = time.monotonic()

    def close(self) -> None:
        self._consumer.close(autocommit=False, timeout_ms=1000)

    def start(self, topic: Topic, positions: Positions) -> None:
        self._topic, self.positions, self.lost, self._pieces = topic, dict(positions), {}, {}
        self._consumer.assign([self._cluster.place(topic, partition) for partition in positions])
        self._seek()

    def _seek(self) -> None:
        for partition, position in self.positions.items():
            self._consumer.seek(self._cluster.place(self._topic, partition), position)

    def committed(self, topic: Topic, partition: int) -> int:
        """The group's position. Waits for the outcome of a transaction that is about to move it."""
        place = self._cluster.place(topic, partition)

        def ask() -> int:
            try:
                return self._consumer.committed(place, timeout_ms=2000) or 0
            except errors.KafkaTimeoutError as error:
                raise errors.KafkaTimeoutError(
                    f"no settled position for {place.topic}/{partition}. An open transaction may hold it;"
                    " if this lasts, look for one with kafka-transactions.sh find-hanging."
                ) from error

        return self._cluster.patience.insist(ask)

    def reached(self, ends: Positions) -> bool:
        return all(self.positions.get(partition, 0) >= end for partition, end in ends.items())

    def poll(self, timeout_s: float) -> list[Received]:
        received = []
        for record in self._fetch(timeout_s):
            piece = piece_of(record.headers)
            value = self._join(record, piece) if piece else record.value or b""
            if value is not None:
                received.append(Received(self._topic, record.partition, record.offset, record.key or b"", value))
        return received

    def _fetch(self, timeout_s: float) -> list[Any]:
        """Kafka's own records, in which a large value is several."""
        if not self.positions:
            time.sleep(timeout_s)
            return []
        try:
            batches = self._consumer.poll(1000 * timeout_s)
        except errors.OffsetOutOfRangeError:
            self._return_to_range()
            return self._fetch(max(timeout_s, 1.0))  # what follows a loss tells whose it was
        except errors.KafkaError as error:
            self._cluster.patience.failed(error)
            self._seek()  # the client may have moved past records that it never gave us
            time.sleep(timeout_s)
            return []
        # `position()` would tell the same, but checks every partition at each call.
        for place, state in self._consumer._subscription.assignment.items():
            self.positions[place.partition] = state.position.offset
        if batches:
            self._heard_at = time.monotonic()
        elif time.monotonic() - self._heard_at > _QUIET_S:
            self._cluster.ends(self._topic, self.positions)  # a poll says nothing of a cluster that is away
            self._heard_at = time.monotonic()
        return [record for batch in batches.values() for record in batch]

    def _return_to_range(self) -> None:
        ends, name = self._cluster.ends(self._topic, self.positions), self._cluster.name(self._topic)
        for partition, first in self._cluster.beginnings(self._topic, self.positions).items():
            position = self.positions[partition]
            if position < first:
                _log.warning("Retention has removed %s/%d from offset %d to %d.", name, partition, position, first - 1)
                self.positions[partition] = self.lost[partition] = first
            elif position > ends[partition]:
                raise BusError(
                    f"{name}/{partition} ends at offset {ends[partition]}, but was read up to {position}: "
                    "Kafka has lost records that it had acknowledged. Send the logs again under a new prefix."
                )
        self._seek()

    def _join(self, record: Any, piece: Piece) -> bytes | None:
        """The whole value at its last piece, and otherwise None."""
        if piece.number == 0:
            self._pieces[record.partition] = []
        self._pieces.setdefault(record.partition, []).append(record)
        if not piece.is_last:
            return None
        parts = _parts(self._pieces.pop(record.partition), piece)
        if len(parts) < piece.total and 0 <= piece.first_offset < record.offset:
            # We began in the middle of the value, or another producer's pieces came between.
            with Reader(self._cluster, fetch_wait_ms=5) as reader:
                reader.start(self._topic, {record.partition: piece.first_offset})
                parts = _parts(reader._records_before(record.partition, record.offset + 1), piece)
        # A piece that is still missing was removed: by retention, or by compaction in favour of a later value.
        return b"".join(parts) if len(parts) == piece.total else None

    def _records_before(self, partition: int, stop: int) -> Iterator[Any]:
        while self.positions[partition] < stop:
            yield from self._fetch(0.01)


def _parts(records: Iterator[Any] | list[Any], last: Piece) -> list[bytes]:
    return [
        record.value or b""
        for record in records
        if (piece := piece_of(record.headers)) and piece.value_id == last.value_id
    ]
