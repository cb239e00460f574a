"""The aircraft of one partition of the words topic, and when to save their state."""

import time
from collections.abc import Iterator
from typing import Self

from ..bus.interface import KEY_BYTES, Bus, Message, Received, message
from ..schemas import wire
from ..schemas.errors import CellbusError, InputError
from ..schemas.records import AnyRecord, LegEnd, Snapshot, Topic
from .aircraft import Aircraft, UndescribedLeg
from .loss import headless_leg
from .snapshot import restore, snapshot_of

SNAPSHOT_EVERY_S = 60.0
_WORDS_PER_SNAPSHOT = 15  # bytes of words for each byte of state, which bounds the work that snapshots add
_LEAST_WORD_BYTES = 4 << 20


class Partition:
    def __init__(self, number: int) -> None:
        self.number = number
        self.fleet: dict[str, Aircraft] = {}
        self.position = 0  # the state holds every record before it
        self._mark_saved(0)

    def _mark_saved(self, state_bytes: int) -> None:
        self._saved_position = self.position
        self._unsaved: set[str] = set()
        self._bytes_to_go = max(_WORDS_PER_SNAPSHOT * state_bytes, _LEAST_WORD_BYTES)
        self.due_s = time.monotonic() + SNAPSHOT_EVERY_S

    @classmethod
    def recover(cls, bus: Bus, number: int, committed: int) -> Self:
        """Load the snapshots, and compute again what was committed after them, with the results withheld."""
        partition = cls(number)
        latest, unread = {}, 0
        for received in bus.read(Topic.STATE, number):
            latest[received.key], unread = received.value, received.offset + 1
        for snapshot in _snapshots(latest):
            partition.fleet[snapshot.aircraft] = restore(snapshot)
            # All that had changed were saved together, so the others have had no record since theirs.
            partition.position = max(partition.position, snapshot.position)
        partition._mark_saved(sum(map(len, latest.values())))
        if partition.position < committed:
            for received in bus.read(Topic.WORDS, number, partition.position, committed):
                partition.handle(received)
            partition.position = committed
            if list(bus.read(Topic.STATE, number, unread)):
                # The last owner has saved meanwhile, which let retention at the words that we were reading.
                return cls.recover(bus, number, committed)
        return partition

    def handle(self, received: Received) -> tuple[list[AnyRecord], str | None]:
        """The records for the health topic, and the reason if the record is rejected."""
        if received.offset < self.position:
            return [], None
        self.position = received.offset + 1
        self._bytes_to_go -= len(received.value)
        try:
            record = wire.decode(received.value)
            name: str = getattr(record, "aircraft", "")
            if not name or name.encode() != received.key:
                raise InputError("its key is not the aircraft that it names.")
            if len(received.key) > KEY_BYTES:
                raise InputError(f"the name of its aircraft is longer than {KEY_BYTES} bytes.")
            aircraft = self.fleet.get(name) or Aircraft()
            outcome: tuple[list[AnyRecord], str | None] = aircraft.handle(record), None
        except UndescribedLeg as error:
            outcome = [*headless_leg(aircraft, error.record)], str(error)
        except InputError as error:
            return [], str(error)
        self.fleet[name] = aircraft
        self._unsaved.add(name)
        if isinstance(record, LegEnd) and all(
            monitor.ended for known in self.fleet.values() for monitor in known.monitors.values()
        ):
            self.due_s = 0.0  # nothing more may come for days
        return outcome

    @property
    def unsaved(self) -> bool:
        return self.position > self._saved_position

    @property
    def snapshot_due(self) -> bool:
        """Also when no more words come, or retention would take those that a recovery needs."""
        return self.unsaved and (self._bytes_to_go <= 0 or time.monotonic() >= self.due_s)

    def save(self) -> list[Message]:
        snapshots = (snapshot_of(name, self.fleet[name], self.position) for name in sorted(self._unsaved))
        messages = [message(Topic.STATE, snapshot, self.number) for snapshot in snapshots]
        self._mark_saved(sum(len(saved.value) for saved in messages))
        return messages


def _snapshots(values: dict[bytes, bytes]) -> Iterator[Snapshot]:
    """Going on without one would forget latched alerts, so one that cannot be read stops the processor."""
    for key, value in values.items():
        if not value:  # a tombstone, by which an operator withdraws a snapshot
            continue
        try:
            if not isinstance(snapshot := wire.decode(value), Snapshot):
                raise InputError("it is no snapshot.")
        except InputError as error:
            raise CellbusError(
                f"the saved state of {key.decode(errors='replace')!r} cannot be read: {error} "
                "If a later cellbus wrote it, upgrade."
            ) from error
        yield snapshot
