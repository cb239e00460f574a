"""The file of the maintenance store, and the legs that it holds."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, cast

from ...bus.database import Database
from ...bus.interface import Closing
from ...schemas import wire
from ...schemas.records import Leg, OfLeg, Period

KEEP_BYTES = 4 << 30

_APPLICATION_ID = int.from_bytes(b"CBms")
# To change the format, add the next numbered file. Opening an older store runs those that it lacks.
_MIGRATIONS = [
    path.read_text(encoding="utf-8") for path in sorted(Path(__file__).parent.glob("*.sql"), key=lambda p: int(p.stem))
]
_PRESENT = "id IN (SELECT max(id) FROM legs GROUP BY aircraft, pack)"
_BY_PACK = "aircraft, length(pack), pack, id"  # pack 2 comes before pack 10


@dataclass
class StoredLeg:
    """A row of the `legs` table, which documents the fields."""

    id: int
    aircraft: str
    pack: str
    leg: str
    source: str
    serial: str | None
    series: int
    start_epoch_s: float | None
    speed: float | None
    first_s: float | None
    last_s: float | None
    traced_s: float | None
    period_s: float | None
    finished: bool
    trimmed: bool
    due_epoch_s: float
    arrived_epoch_s: float
    valid_s: float
    latest: dict[str, float]
    figures: dict[str, Any]
    tally: dict[str, int]

    def __post_init__(self) -> None:
        self.finished, self.trimmed = bool(self.finished), bool(self.trimmed)


_LEG_COLUMNS = ", ".join(field.name for field in fields(StoredLeg))


class Store(Closing):
    """For use from one thread; open another for each. Beyond `keep_bytes`, a recorder removes what is oldest."""

    def __init__(self, path: Path, keep_bytes: int = KEEP_BYTES) -> None:
        self.database = Database(path, "cellbus maintenance store", _APPLICATION_ID, _MIGRATIONS, page_bytes=8192)
        self.sql = self.database.sql
        self.sql.execute("PRAGMA foreign_keys = ON")
        self.keep_bytes = keep_bytes

    def close(self) -> None:
        self.database.close()

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[None]:
        """Reads in the block see one instant, whatever a recorder writes meanwhile."""
        self.sql.execute("BEGIN")
        try:
            yield
        finally:
            self.sql.execute("ROLLBACK")

    def legs(self, where: str = "1", values: Sequence[object] = (), order: str = _BY_PACK) -> list[StoredLeg]:
        """`where` and `order` are SQL; anything from a user goes in `values`."""
        rows = self.sql.execute(f"SELECT {_LEG_COLUMNS} FROM legs WHERE {where} ORDER BY {order}", values)
        return [StoredLeg(*(*row[:-3], *map(json.loads, row[-3:]))) for row in rows]

    def find(self, source: OfLeg) -> StoredLeg | None:
        found = self.legs("aircraft = ? AND pack = ? AND leg = ?", (source.aircraft, source.pack, source.leg))
        return found[0] if found else None

    def present_legs(self, aircraft: str | None = None) -> list[StoredLeg]:
        """The latest leg of each pack, of one aircraft or of all."""
        return self.legs(f"{_PRESENT} AND aircraft = coalesce(?, aircraft)", (aircraft,))

    def finished(self, aircraft: str, leg: str, pack: str) -> bool:
        """Whether the leg's final period has arrived."""
        found = self.find(OfLeg(aircraft, leg, pack))
        return bool(found and found.finished)

    def part(self, leg: StoredLeg, name: str) -> bytes:
        row = self.sql.execute("SELECT value FROM parts WHERE leg = ? AND name = ?", (leg.id, name)).fetchone()
        return row[0] if row else b""

    def header(self, leg: StoredLeg) -> Leg | None:
        """None if the bus had dropped the start of the leg before this store first read it."""
        return cast(Leg, wire.decode(value)) if (value := self.part(leg, "leg")) else None

    def period(self, leg: StoredLeg) -> Period | None:
        return cast(Period, wire.decode(value)) if (value := self.part(leg, "period")) else None
