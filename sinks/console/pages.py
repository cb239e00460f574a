"""The pages. The server renders each whole, and `static/console.js` keeps it fresh by asking for it again."""

import time
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeAlias
from urllib.parse import urlencode

from fastapi import APIRouter, Depends, Query, Request
from fastapi.responses import HTMLResponse, Response

from ..store import audit
from ..store.alerts import cases_of
from ..store.history import read_cells
from ..view.postflight import as_csv, items_of
from ..view.render import environment
from ..view.standing import Standing, standing_of
from . import lookup
from .lookup import NamedCase, NamedLeg, Paging, Reading, Show, fleet, found
from .words import traffic_of

router = APIRouter()

_CELL_LEGS = 20
_TEMPLATES = environment(Path(__file__).with_name("templates"))


def load_templates() -> None:
    for name in _TEMPLATES.list_templates():
        _TEMPLATES.get_template(name)


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    def varied(**changes: object) -> str:
        """This page's address with other parameters."""
        return f"?{urlencode({k: v for k, v in (dict(request.query_params) | changes).items() if v is not None})}"

    values |= {"varied": varied, "path": request.url.path, "now_epoch_s": time.time()}
    return HTMLResponse(_TEMPLATES.get_template(template).render(values), status)


@dataclass(frozen=True)
class _Focus:
    """The pack that a page is about, and all the packs of its aircraft."""

    standing: Standing
    packs: list[Standing]


def _focus(store: Reading, aircraft: str | None = None, pack: str | None = None) -> _Focus | None:
    if aircraft is None:
        return None
    packs = fleet(store, aircraft)
    standing = found([one for one in packs if pack in (None, one.leg.pack)], "aircraft or pack")
    return _Focus(standing, sorted(packs, key=lambda one: (len(one.leg.pack), one.leg.pack)))


Focus: TypeAlias = Annotated[_Focus | None, Depends(_focus)]


def _names(focus: Focus) -> tuple[str | None, str | None]:
    return (focus.standing.leg.aircraft, focus.standing.leg.pack) if focus else (None, None)


@router.get("/")
def fleet_page(request: Request, store: Reading, paging: Paging, find: str = "") -> Response:
    packs = fleet(store)
    # An aircraft stands as its worst pack does.
    worst = {one.leg.aircraft: one.verdict.state for one in reversed(packs)}
    order = {aircraft: k for k, aircraft in enumerate(dict.fromkeys(one.leg.aircraft for one in packs))}
    shown = [one for one in packs if find.strip().casefold() in one.leg.aircraft.casefold()]
    page = paging.of(sorted(shown, key=lambda one: order[one.leg.aircraft]))
    return render(request, "fleet.html", page=page, counts=Counter(worst.values()), find=find)


@router.get("/status")
def status_page(
    request: Request, store: Reading, focus: Focus, last_s: Annotated[int | None, Query(ge=1, le=10**9)] = None
) -> Response:
    header = store.header(found([focus.standing.leg] if focus else [], "aircraft"))
    return render(request, "status.html", focus=focus, pack=header and header.described_pack(), last_s=last_s)


@router.get("/alerts")
def alerts_page(request: Request, store: Reading, focus: Focus, paging: Paging, show: Show = "active") -> Response:
    page = lookup.list_cases(store, paging, *_names(focus), show)
    return render(request, "alerts.html", focus=focus, page=page, show=show)


@router.get("/alerts/{alert_id}")
def alert_page(request: Request, store: Reading, case: NamedCase) -> Response:
    (leg,) = store.legs("id = ?", (case.leg_id,))
    trail = audit.entries(store, "alert = ?", (case.alert.id,))
    return render(request, "alert.html", focus=_focus(store, leg.aircraft, leg.pack), case=case, leg=leg, trail=trail)


@router.get("/legs")
def legs_page(request: Request, store: Reading, focus: Focus, paging: Paging) -> Response:
    page = lookup.list_legs(store, paging, *_names(focus))
    standings = [standing_of(store, leg) for leg in page.items]
    return render(request, "legs.html", focus=focus, page=paging.page(standings, page.total))


@router.get("/legs/{leg_id}")
def leg_page(request: Request, store: Reading, leg: NamedLeg) -> Response:
    standing, focus = standing_of(store, leg), _focus(store, leg.aircraft, leg.pack)
    faults = items_of(leg, standing.cases)
    return render(request, "leg.html", focus=focus, standing=standing, header=store.header(leg), faults=faults)


@router.get("/legs/{leg_id}/report.csv")
def leg_csv(store: Reading, leg: NamedLeg) -> Response:
    # The mark tells spreadsheets that the text is UTF-8.
    content = as_csv(leg, items_of(leg, cases_of(store, leg))).encode("utf-8-sig")
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="leg-{leg.id}.csv"'}, "text/csv")


@router.get("/legs/{leg_id}/cells/{cell}")
def cell_page(request: Request, store: Reading, leg: NamedLeg, cell: int) -> Response:
    lookup.check_cell(leg, cell)
    same = "aircraft = ? AND pack = ? AND serial IS ? AND series = ? AND id <= ?"
    legs = store.legs(same, (leg.aircraft, leg.pack, leg.serial, leg.series, leg.id), f"id DESC LIMIT {_CELL_LEGS}")
    states = [(one, {name: float(values[cell - 1]) for name, values in read_cells(store, one).items()}) for one in legs]
    cases = [case for case in cases_of(store, leg) if case.alert.cell == cell]
    focus = _focus(store, leg.aircraft, leg.pack)
    return render(request, "cell.html", focus=focus, leg=leg, cell=cell, states=states, cases=cases)


@router.get("/aging")
def aging_page(request: Request, store: Reading, focus: Focus, paging: Paging) -> Response:
    if focus:
        return render(request, "aging.html", focus=focus)
    packs = sorted(fleet(store), key=lambda one: (one.outlook.due_flights is None, one.outlook.due_flights))
    return render(request, "due.html", page=paging.of(packs))


@router.get("/bus")
def bus_page(request: Request, store: Reading, focus: Focus, channel: int = 1) -> Response:
    traffic = traffic_of(store, found([focus.standing.leg] if focus else [], "aircraft"), channel)
    return render(request, "bus.html", focus=focus, traffic=traffic)


@router.get("/audit")
def audit_page(request: Request, store: Reading, focus: Focus, paging: Paging) -> Response:
    return render(request, "audit.html", focus=focus, page=lookup.list_entries(store, paging, *_names(focus)))


@router.get("/login")
def login_page(request: Request) -> Response:
    return render(request, "login.html")
