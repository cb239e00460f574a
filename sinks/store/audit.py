"""What people do about alerts and packs, and the trail that it leaves."""

import time
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

from ...bus.interface import Bus, Message
from ...schemas import wire
from ...schemas.records import Repair, Topic
from .store import Store, StoredLeg

Action: TypeAlias = Literal["acknowledge", "shelve", "unshelve", "repair", "replace_module", "replace_pack"]

_EFFECTS = {
    "acknowledge": "acknowledged = 1 WHERE id = :alert",
    "shelve": "shelved_until_epoch_s = :epoch_s + 3600 * :hours WHERE id = :alert",
    "unshelve": "shelved_until_epoch_s = 0 WHERE id = :alert",
}
_REPAIRED = (
    "repaired = 1 WHERE id = :alert OR :action != 'repair' AND raised IN"
    " (SELECT number FROM legs JOIN findings ON findings.leg = legs.id"
    " WHERE aircraft = :aircraft AND pack = :pack AND (:action = 'replace_pack' OR cell = :cell))"
)


@dataclass
class Entry:
    number: int
    epoch_s: float
    action: Action
    aircraft: str
    pack: str
    cell: int | None
    alert_id: str | None
    who: str
    note: str
    hours: float | None
    unsent: bool  # a repair that no sink has put on the bus yet

    def __post_init__(self) -> None:
        self.unsent = bool(self.unsent)


def act(
    store: Store,
    leg: StoredLeg,
    action: Action,
    who: str,
    note: str,
    alert: str | None = None,
    cell: int | None = None,
    hours: float | None = None,
) -> Entry:
    """Change the alerts and add to the trail: both or neither. `leg` is the pack's present leg."""
    unsent = None
    if action == "repair" or action == "replace_module" or action == "replace_pack":
        unsent = wire.encode(Repair(leg.aircraft, leg.pack, uuid.uuid4().hex, action, cell, alert, note))
    values = vars(leg) | {"epoch_s": time.time(), "action": action, "who": who, "note": note}
    values |= {"alert": alert, "cell": cell, "hours": hours, "unsent": unsent}
    with store.database.transaction() as sql:
        sql.execute(f"UPDATE alerts SET {_EFFECTS.get(action, _REPAIRED)}", values)
        added = sql.execute(
            "INSERT INTO audit"
            " VALUES (NULL, :epoch_s, :action, :aircraft, :pack, :id, :cell, :alert, :who, :note, :hours, :unsent)",
            values,
        )
    return entries(store, "number = ?", (added.lastrowid,))[0]


def entries(
    store: Store, where: str = "1", values: Sequence[object] = (), limit: int = -1, offset: int = 0
) -> list[Entry]:
    """Newest first. `where` is SQL; anything from a user goes in `values`."""
    rows = store.sql.execute(
        "SELECT number, epoch_s, action, aircraft, pack, cell, alert, who, note, hours, unsent NOT NULL"
        f" FROM audit WHERE {where} ORDER BY number DESC LIMIT ? OFFSET ?",
        (*values, limit, offset),
    )
    return [Entry(*row) for row in rows]


def send_repairs(store: Store, bus: Bus) -> None:
    """A crash between the two steps sends a repair again, and the processor applies it once."""
    if rows := store.sql.execute("SELECT number, aircraft, unsent FROM audit WHERE unsent IS NOT NULL").fetchall():
        bus.publish([Message(Topic.WORDS, aircraft.encode(), value) for _, aircraft, value in sorted(rows)])
        with store.database.transaction() as sql:
            sql.executemany("UPDATE audit SET unsent = NULL WHERE number = ?", [row[:1] for row in rows])
