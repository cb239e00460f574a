"""What every bus offers.

A topic is a set of partitions, each an ordered log. A key always goes to the partition of the same number,
whatever the topic. Offsets rise but have holes; a position is the offset to read from next. Readers see
only what has been committed.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Self, TypeAlias

from ..schemas import wire
from ..schemas.errors import CellbusError
from ..schemas.records import AnyRecord, Rejected, Topic

Positions: TypeAlias = Mapping[int, int]  # by partition; one that is left out stands at its start
KEY_BYTES = 1024  # the longest key that is passed on; with its value it must fit in a Kafka request


class BusError(CellbusError):
    """The bus cannot be reached or written."""


class Replaced(BusError):
    def __init__(self, worker: str) -> None:
        super().__init__(f"another worker named {worker!r} has taken over. Give each its own --worker.")


class Fenced(Exception):
    """A commit was refused, or its fate is unknown. The next poll hands out the partitions afresh."""


class Message(NamedTuple):
    topic: Topic
    key: bytes
    value: bytes
    partition: int | None = None  # by default, the key's


class Received(NamedTuple):
    topic: Topic
    partition: int
    offset: int
    key: bytes
    value: bytes


class Delivery(NamedTuple):
    """Act on the fields in their order."""

    revoked: set[int]  # forget what was held for these partitions
    assigned: dict[int, int]  # take these up; the records go on from these committed positions
    lost: dict[int, int]  # retention has removed unread records of these partitions, up to these positions
    records: list[Received]


def message(topic: Topic, record: AnyRecord, partition: int | None = None) -> Message:
    key = record.key[:KEY_BYTES] if isinstance(record, Rejected) else record.aircraft.encode()
    return Message(topic, key, wire.encode(record), partition)


def rejection(received: Received, reason: str) -> Message:
    rejected = Rejected(received.topic, received.partition, received.offset, reason, received.key, received.value)
    return message(Topic.REJECTED, rejected, received.partition)


class Closing(ABC):
    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Follower(Closing):
    """Reads every partition of a topic. The caller keeps its own positions."""

    @abstractmethod
    def poll(self, timeout_s: float) -> list[Received]:
        """The next records, a bounded amount; empty if none comes in time."""

    @abstractmethod
    def reached(self, ends: Positions) -> bool:
        """Whether every record before `ends` has been handed out."""


class Member(Closing):
    """One of a group of workers that share the partitions of a topic."""

    @abstractmethod
    def poll(self, timeout_s: float) -> Delivery:
        """The next records of this member's partitions. Commit them before polling again."""

    @abstractmethod
    def commit(self, messages: Sequence[Message], positions: Positions) -> None:
        """Publish the messages and move the group's positions: both or neither. Raises Fenced."""

    @abstractmethod
    def reached(self, ends: Positions) -> bool:
        """Whether the group, all members together, has committed every record before `ends`."""


class Worker(Closing):
    """A processor or a sink: it handles one topic, a step at a time."""

    topic: Topic

    @abstractmethod
    def step(self, timeout_s: float) -> int:
        """Handle and commit the records that are waiting, or that come in time. Returns how many."""

    @abstractmethod
    def reached(self, ends: Positions) -> bool:
        """Whether every record of its topic before `ends` has been handled."""


class Bus(Closing):
    """For use from one thread; open another for each thread."""

    @abstractmethod
    def publish(self, messages: Sequence[Message]) -> None:
        """Returns once the messages are stored."""

    @abstractmethod
    def ends(self, topic: Topic) -> dict[int, int]:
        """For each partition, the position after its last committed record."""

    @abstractmethod
    def read(self, topic: Topic, partition: int, start: int = 0, stop: int | None = None) -> Iterator[Received]:
        """The records from `start` to before `stop`, or to the present end."""

    @abstractmethod
    def follow(self, topic: Topic, positions: Positions) -> Follower: ...

    @abstractmethod
    def join(self, topic: Topic, group: str, worker: str | None = None) -> Member:
        """A worker with a name takes over at once from an earlier one of that name."""

    @abstractmethod
    def hold(self, topic: Topic, holder: str, positions: Positions | None) -> None:
        """Ask retention to keep the records from `positions` on. Partitions left out keep their earlier hold.

        None withdraws the holder. A bus that retains by time alone may ignore this.
        """
