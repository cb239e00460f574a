"""How a pack stands at the end of a leg, or now."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from ..store.alerts import Case, cases_of
from ..store.store import Store, StoredLeg
from ..verdict import Verdict, expire, judge, under_way
from .aging import Outlook, outlook_of

Answer: TypeAlias = Literal["yes", "no", "no_data"]

_LEAST_VALID_S = 3.0  # however fast a replay runs, its statuses take a moment to cross the bus


@dataclass(frozen=True)
class Standing:
    leg: StoredLeg
    cases: list[Case]
    verdict: Verdict
    outlook: Outlook
    stale: bool
    age_s: float | None  # of the last status, by the wall clock

    def answer(self, column: Literal["dispatch", "clear_to_start"]) -> Answer:
        if self.stale or column not in self.leg.latest:
            return "no_data"
        return "yes" if self.leg.latest[column] == 1 else "no"

    @property
    def open_cases(self) -> list[Case]:
        """Gravest first."""
        return sorted((case for case in self.cases if case.open), key=lambda case: case.gravity, reverse=True)

    @property
    def rank(self) -> tuple[int, int, float]:
        """Smaller is worse."""
        gravest = max((case.gravity[2] for case in self.open_cases), default=-1)
        return self.verdict.state.rank, -gravest, self.outlook.soh or 0.0


def standing_of(store: Store, leg: StoredLeg, now_epoch_s: float | None = None) -> Standing:
    """With a time, the last status is held against the wall clock and the producer's pace."""
    cases, stale, age_s = cases_of(store, leg), False, None
    verdict = judge(leg.latest, cases)
    if now_epoch_s is not None:
        age_s = now_epoch_s - leg.arrived_epoch_s if leg.latest else None
        # A status from the future means that a clock was set back, and then its age is unknown.
        stale = age_s is None or abs(age_s) > max(leg.valid_s / (leg.speed or 1), _LEAST_VALID_S)
        verdict = expire(verdict) if stale else verdict if leg.finished else under_way(verdict, leg.latest)
    return Standing(leg, cases, verdict, outlook_of(leg), stale, age_s)
