"""The verdict in a mechanic's words: can it go, and if not, what to do."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from ..schemas.faults import REASONS, Category, Severity
from ..schemas.labels import Phase
from ..schemas.records import Alert
from ..schemas.status import Reason, explain
from .store.alerts import Case

_PULL = {"internal_short", "over_charge", "over_discharge"}
_CHARGE_MENDS = int(Reason.LOW_CHARGE | Reason.MISSION | Reason.SETTLING)
_FLYING = (Phase.TAKE_OFF, Phase.CLIMB, Phase.CRUISE, Phase.DESCENT, Phase.FLIGHT)
_UNDER_WAY: dict[int, str] = {Phase.CHARGE: "Charging", **dict.fromkeys(_FLYING, "In flight")}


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
    """From a pack's last row and the alerts of its leg. Only the row can give dispatch."""
    flags = int(row.get("reasons", 0))
    reasons, clear = explain(flags), row.get("dispatch") == 1
    # A folded alert stays open long after its cause has gone, so the row says which alerts still count.
    causes = [case for case in cases if _withdraws(case) and (not row or flags & REASONS.get(case.fault.category, 0))]
    if causes and not clear:
        alert = _gravest(causes)
        verb = "pull" if alert.kind in _PULL else "check"
        task = alert.title.lower() if alert.cell is None else f"{verb} module {alert.cell}"
        if alert.kind == "thermal_runaway" and alert.cell:
            task = f"thermal runaway in module {alert.cell}"
        headline, because = f"Do not dispatch: {task}", f"{alert.title}. {alert.evidence}"
        return Verdict(State.FAULT, False, headline, because, alert.action, reasons, alert.cell, alert.id)
    if not row:
        return Verdict(State.NO_DATA, False, "No data", "No status has arrived for this leg.", "", [])
    if (
        not clear
        and row.get("open_alerts")
        and any(case.repaired for case in cases)
        and not any(map(_withdraws, cases))
    ):
        because = "The repair has released its alert. Dispatch needs readings from after the repair."
        return Verdict(State.HOLD, False, "Do not dispatch yet", because, "Power up the BMU.", reasons)
    if not clear and not only_needs_charge(flags):
        action = "Test the pack's capacity, and replace it if that confirms it." if flags & Reason.LOW_HEALTH else ""
        headline = f"Do not dispatch: {reasons[0][0].lower()}{reasons[0][1:]}" if reasons else "Do not dispatch"
        return Verdict(State.HOLD, False, headline, " ".join(f"{text}." for text in reasons[1:]), action, reasons)
    if unseen := [case for case in cases if _needs_a_look(case)]:
        alert = _gravest(unseen)
        headline = f"Inspect {'the pack' if alert.cell is None else f'module {alert.cell}'} before the next flight"
        count = "A fault was seen" if len(unseen) == 1 else f"{len(unseen)} faults were seen. The gravest"
        because = f"{count}: {alert.title.lower()}. {alert.evidence}"
        return Verdict(State.INSPECT, clear, headline, because, alert.action, reasons, alert.cell, alert.id)
    if clear:
        because = "Charge and health suffice, and no fault stands in the way."
        return Verdict(State.GO, True, "Clear to dispatch", because, "", [])
    charge = f"Charge is {row['soc']:.0%}, which is" if "soc" in row else "Charge is"
    because = f"No fault stands in the way. {charge} not surely enough for dispatch."
    return Verdict(State.CHARGE, False, "Only needs charging", because, "Charge the pack.", reasons)


def expire(verdict: Verdict) -> Verdict:
    """What is left of a verdict when its status is too old: bad news stands, and good news does not."""
    if verdict.state.rank <= State.NO_DATA.rank:
        return replace(verdict, clear=False)
    because = f"The last status has expired. It read: {verdict.headline.lower()}."
    return Verdict(State.NO_DATA, False, "No data", because, "Power up the BMU, or check its link.", verdict.reasons)


def under_way(verdict: Verdict, row: dict[str, float]) -> Verdict:
    """While a leg goes on, a pack that flies or charges is expected to be below the charge for dispatch."""
    if verdict.state != State.CHARGE or row.get("phase") not in _UNDER_WAY:
        return verdict
    return replace(verdict, headline=f"{_UNDER_WAY[int(row['phase'])]}, with no fault", action="")


def only_needs_charge(reasons: Any) -> Any:
    """For the reasons of one row, or an array of them."""
    return (reasons & int(Reason.LOW_CHARGE) != 0) & (reasons & ~_CHARGE_MENDS == 0)


def _withdraws(case: Case) -> bool:
    return case.open and case.fault.withdraws_dispatch


def _gravest(cases: Sequence[Case]) -> Alert:
    """The first of equals is the likeliest cause of the others."""
    return max(cases, key=lambda case: case.gravity).alert


def _needs_a_look(case: Case) -> bool:
    grave = case.fault.category == Category.DIAGNOSIS or case.fault.severity == Severity.WARNING
    return grave and not case.repaired and (case.condition == "latched" or not case.acknowledged)
