"""The bus interface on Kafka. Each topic and group is named `<prefix>.<name>`."""

from collections.abc import Iterator, Sequence

from ...schemas.records import Topic
from ..interface import Bus, Follower, Member, Message, Positions, Received
from .cluster import Cluster
from .member import KafkaMember
from .reader import Reader
from .settings import parse
from .topics import ensure_topics
from .writer import PlainWriter


class KafkaBus(Bus):
    def __init__(self, url: str, create: bool) -> None:
        self._cluster = Cluster(parse(url))
        self._writer: PlainWriter | None = None
        self._idle_readers: list[Reader] = []
        try:
            self._partitions = ensure_topics(self._cluster, create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._writer:
            self._writer.close()
        while self._idle_readers:
            self._idle_readers.pop().close()
        self._cluster.close()

    def publish(self, messages: Sequence[Message]) -> None:
        if not self._writer:
            self._writer = self._cluster.patience.insist(lambda: PlainWriter(self._cluster, self._partitions))
        self._writer.publish(messages)

    def ends(self, topic: Topic) -> dict[int, int]:
        return self._cluster.ends(topic, range(self._partitions))

    def read(self, topic: Topic, partition: int, start: int = 0, stop: int | None = None) -> Iterator[Received]:
        if stop is not None and start >= stop:
            return
        end = self._cluster.ends(topic, [partition])[partition]
        stop = end if stop is None else min(stop, end)
        if start >= stop:
            return
        reader = self._idle_readers.pop() if self._idle_readers else Reader(self._cluster, fetch_wait_ms=5)
        try:
            reader.start(topic, {partition: start})
            while not reader.reached({partition: stop}):
                yield from (record for record in reader.poll(0.02) if record.offset < stop)
        finally:
            self._idle_readers.append(reader)

    def follow(self, topic: Topic, positions: Positions) -> Follower:
        reader = Reader(self._cluster)
        reader.start(topic, {partition: positions.get(partition, 0) for partition in range(self._partitions)})
        return reader

    def join(self, topic: Topic, group: str, worker: str | None = None) -> Member:
        return KafkaMember(self._cluster, self._partitions, topic, group, worker)

    def hold(self, topic: Topic, holder: str, positions: Positions | None) -> None:
        """Kafka retains by time alone."""
