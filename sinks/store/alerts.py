"""Reads findings, and alerts with their state."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ...schemas.faults import Fault, Severity
from ...schemas.records import Alert, Finding
from ..inbox import alert_of, fault_of
from .store import Store, StoredLeg

OPEN = "cleared IS NULL"
DROPPED = "dropped"  # the state of a finding by which the store itself closed an alert

_FINDING = (
    "aircraft, legs.leg, pack, f.id, f.time_s, f.kind, f.cell, f.state, f.size, f.threshold, f.occurrences, f.phase"
)
_ALERTS = (
    "FROM alerts JOIN findings f ON f.number = raised JOIN legs ON legs.id = f.leg"
    " LEFT JOIN findings clearing ON clearing.number = cleared"
)


@dataclass(frozen=True)
class Case:
    """An alert from its raising to now."""

    alert: Alert  # as it was raised
    leg_id: int
    start_epoch_s: float | None
    first_s: float | None  # of its leg
    cleared_leg_id: int | None
    cleared_s: float | None
    occurrences: int
    shelved_until_epoch_s: float
    acknowledged: bool
    repaired: bool

    @property
    def open(self) -> bool:
        return self.cleared_s is None

    @property
    def condition(self) -> Literal["present", "latched", "cleared"]:
        """A present alert clears when its evidence does; a latched one waits for a repair."""
        return "cleared" if not self.open else "latched" if self.alert.latched else "present"

    @property
    def fault(self) -> Fault:
        return fault_of(self.alert.kind)

    @property
    def gravity(self) -> tuple[bool, bool, int, int]:
        """Larger is worse. A fire comes before the short that caused it, since its action cannot wait."""
        fault = self.fault
        urgency = fault.latches + (fault.kind == "thermal_runaway")
        return self.open and fault.withdraws_dispatch, self.open, list(Severity).index(fault.severity), urgency


def _alert(row: Sequence[Any]) -> Alert:
    fields = list(row[:12])
    fields[8:10] = (math.nan if value is None else value for value in row[8:10])  # SQLite stores NaN as NULL
    return alert_of(Finding(*fields))


def findings_of(store: Store, leg: StoredLeg) -> list[Alert]:
    """What was raised and cleared in a leg, in that order."""
    query = f"SELECT {_FINDING} FROM findings f JOIN legs ON legs.id = f.leg WHERE f.leg = ? AND state != ?"
    return [_alert(row) for row in store.sql.execute(f"{query} ORDER BY number", (leg.id, DROPPED))]


def cases(store: Store, where: str, values: Sequence[object] = (), order: str = "raised") -> list[Case]:
    """`where` and `order` are SQL; anything from a user goes in `values`."""
    rows = store.sql.execute(
        f"SELECT {_FINDING}, legs.id, start_epoch_s, first_s, clearing.leg, clearing.time_s,"
        " max(f.occurrences, coalesce(clearing.occurrences, 1)), shelved_until_epoch_s, acknowledged, repaired"
        f" {_ALERTS} WHERE {where} ORDER BY {order}",
        values,
    )
    return [Case(_alert(row), *(*row[12:-2], *map(bool, row[-2:]))) for row in rows]


def count_cases(store: Store, where: str, values: Sequence[object] = ()) -> int:
    return int(store.sql.execute(f"SELECT count(*) {_ALERTS} WHERE {where}", values).fetchone()[0])


def cases_of(store: Store, leg: StoredLeg, only_open: bool = False) -> list[Case]:
    """The alerts that were open at some time in a leg, whichever leg raised them."""
    # As in the processor, alerts follow a pack's serial number from one position on the aircraft to another.
    same_pack = "pack = ? AND serial IS NULL" if leg.serial is None else "serial = ?"
    where = f"aircraft = ? AND {same_pack} AND f.leg <= ? AND coalesce(clearing.leg >= ?, 1)"
    where += f" AND {OPEN}" if only_open else ""
    return cases(store, where, (leg.aircraft, leg.pack if leg.serial is None else leg.serial, leg.id, leg.id))
