"""What routes ask for: the store, the things that a URL names, and a page of a list."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Generic, Literal, TypeAlias, TypeVar

from fastapi import Depends, HTTPException, Path, Query, Request

from ...schemas.faults import FAULTS, Severity
from ..store import audit
from ..store.alerts import OPEN, Case, cases, count_cases
from ..store.store import Store, StoredLeg
from ..view.standing import Standing, standing_of

LARGEST = 2**53  # beyond this, a number in a URL would not fit in SQLite or in JavaScript

_Item = TypeVar("_Item")
Show: TypeAlias = Literal["active", "open", "shelved", "all"]

# As in alarm management: an alert that has cleared stays in view until somebody has seen it.
_SHOWN = {
    "active": f"shelved_until_epoch_s <= ? AND ({OPEN} OR NOT (acknowledged OR repaired))",
    "open": f"? AND {OPEN}",
    "shelved": "shelved_until_epoch_s > ?",
    "all": "?",
}
_WARNINGS = tuple(kind for kind, fault in FAULTS.items() if fault.severity == Severity.WARNING)
_OF_PACK = "aircraft = coalesce(?, aircraft) AND pack = coalesce(?, pack)"


@dataclass(frozen=True)
class Page(Generic[_Item]):
    items: list[_Item]
    total: int
    offset: int
    limit: int


@dataclass(frozen=True)
class _Paging:
    offset: Annotated[int, Query(ge=0, le=LARGEST)] = 0
    limit: Annotated[int, Query(ge=1, le=1000)] = 100

    def of(self, items: list[_Item]) -> Page[_Item]:
        return self.page(items[self.offset : self.offset + self.limit], len(items))

    def page(self, items: list[_Item], total: int) -> Page[_Item]:
        return Page(items, total, self.offset, self.limit)

    @property
    def sql(self) -> str:
        return f"LIMIT {self.limit:d} OFFSET {self.offset:d}"


def _writing(request: Request) -> Iterator[Store]:
    with Store(request.app.state.store) as store:
        yield store


Writing: TypeAlias = Annotated[Store, Depends(_writing)]


def _reading(store: Writing) -> Iterator[Store]:
    with store.snapshot():
        yield store


Reading: TypeAlias = Annotated[Store, Depends(_reading)]
Paging: TypeAlias = Annotated[_Paging, Depends(_Paging)]


def found(candidates: list[_Item], what: str) -> _Item:
    if not candidates:
        raise HTTPException(404, f"The store has no such {what}.")
    return candidates[0]


def _leg(store: Reading, leg_id: Annotated[int, Path(ge=1, le=LARGEST)]) -> StoredLeg:
    return found(store.legs("id = ?", (leg_id,)), "leg")


def _case(store: Reading, alert_id: str) -> Case:
    return found(cases(store, "alerts.id = ?", (alert_id,)), "alert")


NamedLeg: TypeAlias = Annotated[StoredLeg, Depends(_leg)]
NamedCase: TypeAlias = Annotated[Case, Depends(_case)]


def check_cell(leg: StoredLeg, cell: int) -> None:
    if not 1 <= cell <= leg.series:
        raise HTTPException(404, f"The pack has modules 1 to {leg.series}.")


def fleet(store: Store, aircraft: str | None = None) -> list[Standing]:
    """How each pack stands now, worst first."""
    now_epoch_s = time.time()
    return sorted((standing_of(store, leg, now_epoch_s) for leg in store.present_legs(aircraft)), key=lambda s: s.rank)


def list_legs(store: Store, paging: Paging, aircraft: str | None, pack: str | None) -> Page[StoredLeg]:
    legs = store.legs(_OF_PACK, (aircraft, pack), f"id DESC {paging.sql}")
    return paging.page(legs, _count(store, "legs", aircraft, pack))


def list_cases(store: Store, paging: Paging, aircraft: str | None, pack: str | None, show: Show) -> Page[Case]:
    """Open ones first, with their warnings at the top; otherwise the newest first."""
    where, values = f"{_SHOWN[show]} AND {_OF_PACK}", (time.time(), aircraft, pack)
    listed = cases(
        store, where, values, f"{OPEN} DESC, {OPEN} AND f.kind IN {_WARNINGS} DESC, raised DESC {paging.sql}"
    )
    return paging.page(listed, count_cases(store, where, values))


def list_entries(store: Store, paging: Paging, aircraft: str | None, pack: str | None) -> Page[audit.Entry]:
    listed = audit.entries(store, _OF_PACK, (aircraft, pack), paging.limit, paging.offset)
    return paging.page(listed, _count(store, "audit", aircraft, pack))


def _count(store: Store, table: str, *values: Any) -> int:
    return int(store.sql.execute(f"SELECT count(*) FROM {table} WHERE {_OF_PACK}", values).fetchone()[0])
