"""The writing half of the JSON API: what a mechanic does."""

from typing import Annotated, Self

from fastapi import APIRouter, HTTPException
from pydantic import BaseModel, ConfigDict, Field, StringConstraints, model_validator

from ..store.alerts import cases
from ..store.audit import Action, Entry, act
from ..store.store import Store, StoredLeg
from .lookup import Writing, check_cell, found

router = APIRouter()

_LONGEST_SHELF_H = 7 * 24
_MENDING = ("repair", "replace_module", "replace_pack")


class _Signed(BaseModel):
    model_config = ConfigDict(extra="forbid")

    who: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]
    note: Annotated[str, StringConstraints(strip_whitespace=True, max_length=4000)] = ""


class AlertAction(_Signed):
    action: Action
    hours: float | None = Field(default=None, gt=0, le=_LONGEST_SHELF_H, description="How long to shelve it")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.action == "shelve") != (self.hours is not None):
            raise ValueError("shelving takes hours, and nothing else does.")
        if self.action in _MENDING and not self.note:
            raise ValueError("a repair or a replacement needs a note of what was done.")
        return self


class Replacement(_Signed):
    aircraft: str
    pack: str
    cell: int | None = Field(description="The module, from 1, or null for the whole pack")


@router.post("/alerts/{alert_id}/actions", status_code=201)
def act_on_alert(store: Writing, alert_id: str, body: AlertAction) -> Entry:
    """Acknowledge or shelve an alert, or record what mended it. Only the last can give dispatch back."""
    case = found(cases(store, "alerts.id = ?", (alert_id,)), "alert")
    alert = case.alert
    leg = _present_leg(store, alert.aircraft, alert.pack)
    if body.action in _MENDING:
        (raising,) = store.legs("id = ?", (case.leg_id,))
        fitted = [one for one in store.present_legs(alert.aircraft) if one.serial and one.serial == raising.serial]
        leg = max(fitted, key=lambda one: one.id, default=leg)
        if leg.serial != raising.serial and body.action != "repair":
            raise HTTPException(409, "Another pack has been fitted since, and this would reset its history.")
    if body.action == "replace_module" and alert.cell is None:
        raise HTTPException(409, "The alert names no module. Record a repair, or the replacement of the pack.")
    return act(store, leg, body.action, body.who, body.note, alert.id, alert.cell, body.hours)


@router.post("/replacements", status_code=201)
def replace(store: Writing, body: Replacement) -> Entry:
    """Record that a module or a pack was replaced. Its alerts are released, and its history starts anew."""
    leg = _present_leg(store, body.aircraft, body.pack)
    if body.cell is None:
        return act(store, leg, "replace_pack", body.who, body.note)
    check_cell(leg, body.cell)
    return act(store, leg, "replace_module", body.who, body.note, cell=body.cell)


def _present_leg(store: Store, aircraft: str, pack: str) -> StoredLeg:
    return found([leg for leg in store.present_legs(aircraft) if leg.pack == pack], "pack")
