"""The reading half of the JSON API."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from fastapi import APIRouter

from ..store.alerts import cases_of
from ..store.audit import Entry
from ..store.history import Span, read_aging, read_cells, read_rows
from ..view.postflight import Item, items_of
from ..view.wording import known
from .bodies import Alert, Leg, Pack, alert_body, leg_body, pack_body
from .lookup import NamedCase, NamedLeg, Page, Paging, Reading, Show, fleet, found, list_cases, list_entries, list_legs
from .words import Traffic, traffic_of

router = APIRouter()

Record = dict[str, float | None]


@router.get("/packs")
def packs(store: Reading, paging: Paging, aircraft: str | None = None) -> Page[Pack]:
    """How each pack stands now, worst first."""
    return paging.of([pack_body(standing) for standing in fleet(store, aircraft)])


@router.get("/legs")
def legs(store: Reading, paging: Paging, aircraft: str | None = None, pack: str | None = None) -> Page[Leg]:
    """Newest first."""
    page = list_legs(store, paging, aircraft, pack)
    return paging.page([leg_body(one) for one in page.items], page.total)


@router.get("/legs/{leg_id}")
def leg(leg: NamedLeg) -> Leg:
    return leg_body(leg)


@router.get("/legs/{leg_id}/rows")
def rows(
    store: Reading, leg: NamedLeg, paging: Paging, start_s: float | None = None, stop_s: float | None = None
) -> Page[Record]:
    """The rows of pack.csv, in time order."""
    span = Span(-math.inf if start_s is None else start_s, math.inf if stop_s is None else stop_s)
    return _records(read_rows(store, leg, span), paging)


@router.get("/legs/{leg_id}/cells")
def cells(store: Reading, leg: NamedLeg, paging: Paging) -> Page[Record]:
    """The latest state of each cell, as in cells.csv."""
    return _records({"cell": np.arange(1, leg.series + 1), **read_cells(store, leg)}, paging)


@router.get("/legs/{leg_id}/faults")
def faults(store: Reading, leg: NamedLeg, paging: Paging) -> Page[Item]:
    """The post-flight report."""
    return paging.of(items_of(leg, cases_of(store, leg)))


@router.get("/legs/{leg_id}/aging")
def aging(store: Reading, leg: NamedLeg, paging: Paging) -> Page[Record]:
    """The pack's health over its legs, up to this one."""
    return _records(read_aging(store, leg), paging)


@router.get("/legs/{leg_id}/words")
def words(store: Reading, leg: NamedLeg, channel: int = 1) -> Traffic:
    """The latest frame: the load of each channel, and the words of one."""
    traffic = traffic_of(store, leg, channel)
    return found([traffic] if traffic and 1 <= channel <= len(traffic.channels) else [], "frame or channel")


@router.get("/alerts")
def alerts(
    store: Reading, paging: Paging, aircraft: str | None = None, pack: str | None = None, show: Show = "all"
) -> Page[Alert]:
    """Open ones first, then the newest. An active one is not shelved, and is open or has not been acknowledged."""
    page = list_cases(store, paging, aircraft, pack, show)
    return paging.page([alert_body(case) for case in page.items], page.total)


@router.get("/alerts/{alert_id}")
def alert(case: NamedCase) -> Alert:
    return alert_body(case)


@router.get("/audit")
def audit(store: Reading, paging: Paging, aircraft: str | None = None, pack: str | None = None) -> Page[Entry]:
    """What people did, newest first."""
    return list_entries(store, paging, aircraft, pack)


def _records(columns: Mapping[str, Any], paging: Paging) -> Page[Record]:
    parts = (values[paging.offset : paging.offset + paging.limit].tolist() for values in columns.values())
    records = [dict(zip(columns, map(known, row), strict=True)) for row in zip(*parts, strict=True)]
    return paging.page(records, len(next(iter(columns.values()))))
