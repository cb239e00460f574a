"""The data of the pages' plots and heat maps. These routes serve the pages alone, and are no part of the API."""

import math
from typing import Annotated, TypeAlias

from fastapi import APIRouter, Depends
from fastapi.responses import JSONResponse
from pydantic import FiniteFloat

from ..store.alerts import cases_of
from ..store.history import Span, read_aging
from ..view.aging import aging_board
from ..view.heatmap import heat_maps
from ..view.plots import cell_board, evidence_board, leg_board
from .lookup import NamedCase, NamedLeg, Reading, check_cell

router = APIRouter(prefix="/drawings")


def _span(start: FiniteFloat | None = None, stop: FiniteFloat | None = None) -> Span:
    return Span(-math.inf if start is None else start, math.inf if stop is None else stop)


Zoom: TypeAlias = Annotated[Span, Depends(_span)]


@router.get("/legs/{leg_id}")
def leg(store: Reading, leg: NamedLeg, span: Zoom, last_s: FiniteFloat | None = None) -> JSONResponse:
    if last_s and span.start_s == -math.inf:
        span = Span((leg.last_s or 0.0) - last_s)
    return JSONResponse(leg_board(store, leg, span).as_json())


@router.get("/legs/{leg_id}/cells")
def cells(store: Reading, leg: NamedLeg) -> JSONResponse:
    return JSONResponse(heat_maps(store, leg, cases_of(store, leg)))


@router.get("/legs/{leg_id}/cells/{cell}")
def cell(store: Reading, leg: NamedLeg, cell: int, span: Zoom) -> JSONResponse:
    check_cell(leg, cell)
    return JSONResponse(cell_board(store, leg, cell, span).as_json())


@router.get("/legs/{leg_id}/aging")
def aging(store: Reading, leg: NamedLeg) -> JSONResponse:
    return JSONResponse(aging_board(store, leg, read_aging(store, leg)).as_json())


@router.get("/alerts/{alert_id}")
def evidence(store: Reading, case: NamedCase, span: Zoom) -> JSONResponse:
    (raising,) = store.legs("id = ?", (case.leg_id,))
    return JSONResponse(evidence_board(store, raising, case, span).as_json())
