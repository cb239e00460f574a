"""The verdict in a mechanic's words: can it go, and if not, what to do."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from ..schemas.faults import Category, Severity
from ..schemas.status import Reason, explain
from .store.alerts import Case

_PULL = {"internal_short", "thermal_runaway", "over_charge", "over_discharge"}
_CHARGE_MENDS = Reason.LOW_CHARGE | Reason.MISSION


class State(StrEnum):
    """From worst to best."""

    FAULT = "fault"  # an open alert withdraws dispatch
    HOLD = "hold"  # withheld for another reason than charge
    INSPECT = "inspect"  # a fault came and went, and nobody has looked at it
    NO_DATA = "no_data"
    CHARGE = "charge"
    GO = "go"

    @property
    def rank(self) -> int:
        return list(State).index(self)


@dataclass(frozen=True)
class Verdict:
    state: State
    clear: bool  # Clear to Dispatch
    headline: str
    because: str
    action: str
    reasons: list[str]
    cell: int | None = None
    alert_id: str | None = None


def judge(row: dict[str, float], cases: Sequence[Case]) -> Verdict:
    """From a pack's last row and the alerts of its leg."""
    flags = int(row.get("reasons", 0))
    reasons, clear = explain(flags), row.get("dispatch") == 1
    # The first of equals is the likeliest cause of the others.
    worst = max(cases, key=lambda case: case.gravity, default=None)
    if worst and worst.open and worst.fault.withdraws_dispatch:
        alert = worst.alert
        if alert.cell is None:
            task = alert.title.lower()
        else:
            task = f"pull module {alert.cell}" if alert.kind in _PULL else f"check module {alert.cell}"
        headline, because = f"Do not dispatch: {task}", f"{alert.title}. {alert.evidence}"
        return Verdict(State.FAULT, False, headline, because, alert.action, reasons, alert.cell, alert.id)
    if not row:
        return Verdict(State.NO_DATA, False, "No data", "No status has arrived for this leg.", "", [])
    if not clear and not (flags & Reason.LOW_CHARGE and not flags & ~(_CHARGE_MENDS | Reason.SETTLING)):
        action = "Test the pack's capacity, and replace it if that confirms it." if flags & Reason.LOW_HEALTH else ""
        return Verdict(State.HOLD, False, "Do not dispatch", " ".join(f"{text}." for text in reasons), action, reasons)
    if unseen := [case for case in cases if _needs_a_look(case)]:
        alert = max(unseen, key=lambda case: case.gravity).alert
        what = "the pack" if alert.cell is None else f"module {alert.cell}"
        count = "A fault" if len(unseen) == 1 else f"{len(unseen)} faults"
        because = f"{count} came and went{'' if len(unseen) == 1 else '. The gravest'}: {alert.title.lower()}."
        headline = f"Inspect {what} before the next flight"
        because = f"{because} {alert.evidence}"
        return Verdict(State.INSPECT, clear, headline, because, alert.action, reasons, alert.cell, alert.id)
    if clear:
        return Verdict(State.GO, True, "Clear to dispatch", "Charge and health suffice, and no fault is open.", "", [])
    charge = f"Charge is {row['soc']:.0%}, which is" if "soc" in row else "Charge is"
    because = f"No fault is open. {charge} not surely enough for dispatch."
    return Verdict(State.CHARGE, False, "Only needs charging", because, "Charge the pack.", reasons)


def _needs_a_look(case: Case) -> bool:
    grave = case.fault.category == Category.DIAGNOSIS or case.fault.severity == Severity.WARNING
    return grave and not (case.acknowledged or case.repaired)
