"""One pack's monitor: records of words in, records of health out. It knows nothing of the bus."""

import hashlib
import math
from typing import Any, Literal, TypeAlias

import numpy as np

from ..schemas.faults import FAULTS
from ..schemas.frames import empty_frame
from ..schemas.labels import Phase
from ..schemas.records import Finding, Leg, Period, Repair, Status, Words
from . import health
from .advisor import advise, new_advisor
from .alerts import Condition
from .bundle import bundle, run_bundle
from .charge.state import new_gauge
from .diagnosis.string import forget_cell, new_diagnosis
from .outbox import Outbox
from .state import State, Totals, model_of, new_state

Result: TypeAlias = Status | Period | Finding

_KINDS = list(FAULTS)


class Monitor:
    """Follows one pack from leg to leg. What it puts out depends on the frames alone, not on their batching."""

    def __init__(self, leg: Leg) -> None:
        self._describe(leg)
        self.state = new_state(self.pack)
        self.state.totals.off_s = math.nan
        self.open_ids: dict[str, str] = {}  # of the raised alerts, by kind and cell
        self.ended = False

    def _describe(self, leg: Leg) -> None:
        pack = leg.described_pack()
        self.leg, self.pack, self.schedule = leg, pack, leg.schedule(pack)
        self.model = model_of(pack, self.schedule)
        hybrid = "demand_kw" in leg.signals and pack.hybrid is not None
        self.advisor = new_advisor(pack, "power_share" in leg.signals) if hybrid else None
        self.frame, self._outbox = empty_frame(pack.series), Outbox(leg, self.schedule, hybrid)
        self._bundled_state: State | None = None
        self._source = leg.aircraft, leg.leg, leg.pack

    def begin(self, leg: Leg) -> None:
        """Go on to another leg. Alerts carry over, and so does all else unless the pack is described anew."""
        before, old, earlier = self.pack, self.state, self.leg
        self._describe(leg)
        pack, ended_s = self.pack, float(old.reading.time_s)
        same = (before.series, before.cell, before.capacity_ah) == (pack.series, pack.cell, pack.capacity_ah)
        fresh = new_state(pack)
        if same and earlier.leg != leg.leg:
            kept = old.health if pack.soh in (None, before.soh) else fresh.health
            self.state = old._replace(reading=fresh.reading, totals=Totals.new(), health=health.begin_leg(kept))
        else:
            self.state = fresh._replace(alerts=old.alerts)
        # `feed` adds the time of the first frame.
        dated = earlier.start_epoch_s is not None and leg.start_epoch_s is not None
        self.state.totals.off_s = (
            (leg.start_epoch_s or 0) - (earlier.start_epoch_s or 0) - ended_s if dated else math.nan
        )
        self.ended = False

    def feed(self, words: Words) -> list[Result]:
        """Frames that were fed before are passed over. Raises InputError for a damaged record, and changes nothing."""
        times_s, counts, packed = words.unpack(self.schedule)
        totals: Any = self.state.totals
        fed, before = totals["frames"], totals["tally"].item()
        done = int(fed) - words.first_frame
        if self.ended or done >= len(times_s):
            return []
        if done < 0:
            totals.lost_frames, totals.frames, done = -done, words.first_frame, 0
        if not fed:
            off_s = totals.off_s + times_s[done]
            totals.off_s = off_s if off_s > 0 else math.nan
        output, frame, word = self._outbox.output, done, int(counts[:done].sum()) if done else 0
        if self._bundled_state is not self.state:
            self._bundle, self._bundled_state = bundle(self.model, self.state, self.frame, output), self.state
        results: list[Result] = []
        while frame < len(times_s):
            frame, word, rows, traces, changes, period_due = run_bundle(
                self._bundle, times_s, counts, packed, frame, word
            )
            if rows and self.advisor:
                advise(self.advisor, output.rows[:rows])
            if rows or traces:
                self._outbox.take(rows, traces)
            if changes:
                results += self._take_findings()
            if period_due:
                results.append(self._outbox.period(self.model, self.state, self.frame, final=False))
        counted = [now - then for now, then in zip(totals["tally"].item(), before, strict=True)]
        return [*results, self._outbox.status(words, len(times_s) - done, counted)]

    def end(self, frames: int | None = None) -> list[Result]:
        """Close the leg. `frames` is how many the producer sent."""
        if self.ended:
            return []
        self.ended = True
        if frames is not None:
            self.state.totals.lost_frames = max(frames - self.state.totals.frames, 0)
        return [self._outbox.period(self.model, self.state, self.frame, final=True)]

    def repair(self, repair: Repair) -> list[Result]:
        """Clear the alerts that it mends. If their cause is still there, they are raised anew."""
        alerts, mended = self.state.alerts, []
        cell = repair.cell if repair.action != "replace_pack" else None
        for condition in alerts.conditions[: alerts.board.used]:
            named = self.open_ids.get(_key(condition)) == repair.alert_id
            replaced = repair.action == "replace_pack" or (repair.action == "replace_module" and condition.cell == cell)
            if condition.raised and (named or replaced):
                condition.raised, condition.frames, condition.times_raised = False, 0, 0
                mended.append(int(condition.cell))
                alerts.changes[alerts.board.changes] = condition
                alerts.board.changes += 1
        if repair.action == "replace_pack":
            series = self.pack.series
            self.state = self.state._replace(diagnosis=new_diagnosis(series), gauge=new_gauge(series))
        for number in {*mended, cell or 0}:
            if 0 < number <= self.pack.series:
                forget_cell(self.state.diagnosis, number - 1)
        if repair.action == "replace_pack" or (
            repair.action == "replace_module" and 0 < (cell or 0) <= self.pack.series
        ):
            self.state = self.state._replace(health=health.replace(self.state.health, self.pack, cell))
        return [*self._take_findings()]

    def _take_findings(self) -> list[Finding]:
        alerts, reading, findings = self.state.alerts, self.state.reading, []
        time_s = float(np.nan_to_num(reading.time_s))
        for change in alerts.changes[: alerts.board.changes]:
            state: Literal["raised", "cleared"] = "raised" if change.raised else "cleared"
            if change.raised:
                text = repr((*self._source, _key(change), time_s))
                self.open_ids[_key(change)] = hashlib.sha256(text.encode()).hexdigest()[:16]
            alert_id = self.open_ids[_key(change)] if change.raised else self.open_ids.pop(_key(change))
            kind, cell, phase = _KINDS[int(change.kind)], int(change.cell) or None, Phase(reading.phase).name.lower()
            evidence = float(change.amount), float(change.threshold), int(change.occurrences)
            findings.append(Finding(*self._source, alert_id, time_s, kind, cell, state, *evidence, phase))
        alerts.board.changes = 0
        return findings


def _key(condition: Condition) -> str:
    return f"{_KINDS[condition.kind]}/{condition.cell}"
