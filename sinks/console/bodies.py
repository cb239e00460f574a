"""What the JSON API answers with. These names stay, whatever becomes of the store's tables."""

import time
from dataclasses import dataclass, fields
from typing import Any, Literal

from ..store.alerts import Case
from ..store.store import StoredLeg
from ..verdict import Verdict
from ..view.aging import Outlook
from ..view.standing import Answer, Standing
from ..view.wording import known, protections


@dataclass(frozen=True)
class Leg:
    id: int
    aircraft: str
    pack: str
    leg: str
    source: str
    serial: str | None
    series: int
    start_epoch_s: float | None
    first_s: float | None
    last_s: float | None
    finished: bool
    trimmed: bool
    figures: dict[str, float | str | None]


@dataclass(frozen=True)
class Pack:
    aircraft: str
    pack: str
    leg_id: int
    dispatch: Answer
    clear_to_start: Answer
    stale: bool
    age_s: float | None
    verdict: Verdict
    open_alerts: list[str]
    protection: list[str]
    outlook: Outlook
    values: dict[str, float]


@dataclass(frozen=True)
class Alert:
    id: str
    aircraft: str
    pack: str
    leg_id: int
    time_s: float
    phase: str
    kind: str
    title: str
    cell: int | None
    severity: str
    ata: str
    size: float | None
    threshold: float | None
    evidence: str
    action: str
    occurrences: int
    condition: Literal["present", "latched", "cleared"]
    cleared_s: float | None
    acknowledged: bool
    repaired: bool
    shelved_until_epoch_s: float | None


def leg_body(leg: StoredLeg) -> Leg:
    return Leg(**{field.name: getattr(leg, field.name) for field in fields(Leg)})


def pack_body(standing: Standing) -> Pack:
    leg = standing.leg
    return Pack(
        aircraft=leg.aircraft,
        pack=leg.pack,
        leg_id=leg.id,
        dispatch=standing.answer("dispatch"),
        clear_to_start=standing.answer("clear_to_start"),
        stale=standing.stale,
        age_s=standing.age_s,
        verdict=standing.verdict,
        open_alerts=[case.alert.id for case in standing.open_cases],
        protection=protections(leg.latest.get("protection")),
        outlook=standing.outlook,
        # A verdict is given only with its age taken into account.
        values={name: value for name, value in leg.latest.items() if name not in ("dispatch", "clear_to_start")},
    )


def alert_body(case: Case) -> Alert:
    values: dict[str, Any] = vars(case.alert) | vars(case) | {"condition": case.condition}
    values |= {"size": known(case.alert.size), "threshold": known(case.alert.threshold)}
    if case.shelved_until_epoch_s <= time.time():
        values["shelved_until_epoch_s"] = None
    return Alert(**{field.name: values[field.name] for field in fields(Alert)})
