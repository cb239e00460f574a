"""Writing to the topics, with or without a transaction."""

import contextlib
import functools
import uuid
from collections.abc import Callable, Sequence
from typing import Any

from kafka import KafkaProducer, OffsetAndMetadata, errors
from kafka.partitioner.default import murmur2

from ..interface import BusError, Message
from .cluster import Cluster
from .patience import within
from .pieces import PIECE_BYTES, Piece

_FOR_EVER_MS = 1 << 40


@functools.lru_cache(maxsize=4096)
def _hash(key: bytes) -> int:
    """That of Apache's Java client, so that other producers choose the same partition."""
    return int(murmur2(key)) & 0x7FFFFFFF


class _Writer:
    def __init__(self, cluster: Cluster, partitions: int, **config: Any) -> None:
        self._cluster, self._partitions = cluster, partitions
        self._producer = cluster.client(
            KafkaProducer,
            enable_idempotence=True,
            acks="all",
            # A partition has one batch in flight at a time, so batches are as large as a broker takes.
            batch_size=PIECE_BYTES,
            max_request_size=8 << 20,
            # Only the client's own retries keep their sequence numbers, and so cannot double a record.
            delivery_timeout_ms=_FOR_EVER_MS,
            max_block_ms=5000,
            allow_auto_create_topics=False,
            metrics_enabled=False,
            **config,
        )
        self._known_topics: set[str] = set()

    def close(self) -> None:
        """Drops what has not been sent."""
        self._producer._sender.force_close()  # close() alone gives up before this step if a broker is away
        with contextlib.suppress(errors.KafkaError):
            self._producer.close(timeout=0)

    def _send(self, messages: Sequence[Message], wait: Callable[[Any], Any]) -> list[Any]:
        """Returns a future for each record. `wait` gives the result of one."""
        futures = []
        for topic, key, value, chosen in messages:
            name = self._cluster.name(topic)
            if name not in self._known_topics:
                self._cluster.patience.insist(functools.partial(self._producer.partitions_for, name))
                self._known_topics.add(name)
            partition = _hash(key) % self._partitions if chosen is None else chosen
            send = functools.partial(self._producer.send, name, partition=partition)
            if len(value) <= PIECE_BYTES:
                futures.append(send(value, key))
                continue
            starts, value_id, first_offset = range(0, len(value), PIECE_BYTES), uuid.uuid4().bytes, -1
            for number, start in enumerate(starts):
                piece = Piece(value_id, number, len(starts), first_offset)
                futures.append(send(value[start : start + PIECE_BYTES], piece.key(key), piece.headers()))
                if number == 0:
                    first_offset = wait(futures[-1]).offset
        return futures


class PlainWriter(_Writer):
    def publish(self, messages: Sequence[Message]) -> None:
        """Blocks for as long as the cluster is away, so nothing piles up in memory."""
        try:
            for future in self._send(messages, self._stored):
                self._stored(future)
        except errors.KafkaError as error:
            raise BusError(f"Kafka at {self._cluster.address.servers} did not store a record: {error}") from error

    def _stored(self, future: Any) -> Any:
        while not future.is_done:
            try:
                future.get(timeout=1)
            except errors.KafkaTimeoutError as error:
                self._cluster.patience.failed(error)
        self._cluster.patience.answered()
        return future.get()


class TransactionWriter(_Writer):
    """Making one aborts the open transaction of an earlier writer of the same name, and fences that writer."""

    def __init__(self, cluster: Cluster, partitions: int, name: str) -> None:
        # Also the longest that a dead worker's open transaction holds up readers.
        self._limit_s = max(1.5 * cluster.address.settings.session_s, 5.0)
        super().__init__(cluster, partitions, transactional_id=name, transaction_timeout_ms=int(1000 * self._limit_s))
        try:
            self._producer.init_transactions()
        except errors.KafkaError:
            self.close()
            raise

    def commit(self, messages: Sequence[Message], positions: dict[Any, int], membership: Any) -> None:
        """One transaction. After a KafkaError its fate is unknown, and the writer is of no more use."""
        producer = self._producer
        offsets = {place: OffsetAndMetadata(position, "", -1) for place, position in positions.items()}

        # 1. The records go out in the background. A crash from here on leaves a transaction that will be aborted.
        producer.begin_transaction()
        futures = self._send(messages, self._stored_in_time)
        # 2. The group refuses the positions if it has moved on without this member.
        if offsets:
            within(self._limit_s, lambda: producer.send_offsets_to_transaction(offsets, membership))
        # 3. Each record is checked: if one makes the client renew its epoch, the commit reports a false success.
        for future in futures:
            self._stored_in_time(future)
        # 4. Once the coordinator has logged this, the transaction completes whatever becomes of us.
        within(self._limit_s, producer.commit_transaction)

    def _stored_in_time(self, future: Any) -> Any:
        return future.get(timeout=self._limit_s)
