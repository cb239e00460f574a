"""The post-flight report of a leg, as a central maintenance computer gives it."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from typing import Literal

from ..spreadsheet import to_csv
from ..store.alerts import Case
from ..store.store import StoredLeg
from .wording import known, phase_name

_CARRIED = "Earlier leg"


@dataclass
class Item:
    """One kind of fault, of one cell, in one flight phase."""

    phase: str
    time_s: float | None  # of the first occurrence; None if an earlier leg raised it
    ata: str
    kind: str
    title: str
    cell: int | None
    severity: str
    nature: Literal["hard", "intermittent"]  # hard: latched, or still open at the end of the leg
    occurrences: int
    evidence: str
    action: str
    alert_id: str


def items_of(leg: StoredLeg, cases: Sequence[Case]) -> list[Item]:
    """By phase, with the phases in the order of their first fault. `cases` are in the order of their raising."""
    phases: dict[str, dict[tuple[str, int | None], Item]] = {}
    for case in cases:
        alert, own = case.alert, case.leg_id == leg.id
        phase = phase_name(alert.phase) if own else _CARRIED
        named = alert.ata, alert.kind, alert.title, alert.cell, alert.severity
        first = Item(
            phase, alert.time_s if own else None, *named, "intermittent", 0, alert.evidence, alert.action, alert.id
        )
        item = phases.setdefault(phase, {}).setdefault((alert.kind, alert.cell), first)
        item.occurrences += case.occurrences
        if case.cleared_leg_id != leg.id or alert.latched:
            item.nature = "hard"
    return [item for items in phases.values() for item in items.values()]


def as_csv(leg: StoredLeg, items: Sequence[Item]) -> str:
    """A row for each item. A leg without faults has one row, so that its life used is still told."""
    of_leg = {"aircraft": leg.aircraft, "pack": leg.pack, "leg": leg.leg, "source": leg.source}
    figures = {name: known(leg.figures.get(name)) for name in ("discharged_ah", "life_used")}
    names = [field.name for field in fields(Item)]
    rows = [astuple(item) for item in items] or [(None,) * len(names)]
    return to_csv([[*of_leg, *names, *figures], *([*of_leg.values(), *row, *figures.values()] for row in rows)])
