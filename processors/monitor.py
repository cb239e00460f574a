"""One pack's monitor: records of words in, records of health out. It knows nothing of the bus."""

import hashlib
import math
import typing
from typing import Any, Literal, TypeAlias

import numpy as np

from ..schemas.faults import FAULTS
from ..schemas.frames import Tally, empty_frame
from ..schemas.labels import Phase
from ..schemas.records import Finding, Leg, Period, Repair, Status, Words
from ..schemas.status import Row
from . import health
from .advisor import advise, new_advisor
from .alerts import Condition
from .chain import run_frames
from .charge.state import new_gauge
from .diagnosis.string import forget_cell, new_diagnosis
from .readings import CELL_C, CELL_V, GAP_S
from .state import TRACES, Totals, model_of, new_output, new_state

Result: TypeAlias = Status | Period | Finding

_KINDS = list(FAULTS)
_COUNTS = list(typing.get_type_hints(Tally))
_COLUMNS = list(typing.get_type_hints(Row))
_WHOLE = [column for column, kind in enumerate(typing.get_type_hints(Row).values()) if kind is int]
_HYBRID = {"demand_kw", "airspeed_m_s", "advice_mode", "advice_engine_kw", "advice_motor_kw"}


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
        self.frame, self._out = empty_frame(pack.series), new_output(pack.series)
        hybrid = "demand_kw" in leg.signals and pack.hybrid is not None
        self.advisor = new_advisor(pack, "power_share" in leg.signals) if hybrid else None
        self._columns = [(name, at) for at, name in enumerate(_COLUMNS) if hybrid or name not in _HYBRID]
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
        totals, cursor, board = self.state.totals, self._out.cursor, self.state.alerts.board
        done = int(totals.frames) - words.first_frame
        if self.ended or done >= len(times_s):
            return []
        if done < 0:
            totals.lost_frames, totals.frames, done = -done, words.first_frame, 0
        if math.isnan(self.state.reading.time_s):
            off_s = totals.off_s + times_s[done]
            totals.off_s = off_s if off_s > 0 else math.nan
        cursor.frame, cursor.word = done, int(counts[:done].sum()) if done else 0
        counted = totals.tally.item()  # type: ignore[attr-defined]
        results: list[Result] = []
        parts: list[tuple[Any, ...]] = []
        while True:
            run_frames(self.model, self.state, self.frame, times_s, counts, packed, self._out)
            frame, _, rows, traces, period_due = cursor.item()  # type: ignore[attr-defined]
            if rows or traces:
                parts.append(self._take_output(rows, traces))
            if board.changes:
                results += self._take_findings()
            if period_due:
                results.append(self._period(final=False))
            if frame == len(times_s):
                break
        tally = {name: now - then for name, now, then in zip(_COUNTS, totals.tally.item(), counted, strict=True)}  # type: ignore[attr-defined]
        return [*results, self._status(words, len(times_s) - done, parts, tally)]

    def end(self, frames: int | None = None) -> list[Result]:
        """Close the leg. `frames` is how many the producer sent."""
        if self.ended:
            return []
        self.ended = True
        if frames is not None:
            self.state.totals.lost_frames = max(frames - self.state.totals.frames, 0)
        return [self._period(final=True)]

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

    def _take_output(self, rows: int, traces: int) -> tuple[Any, ...]:
        out = self._out
        out.cursor.rows = out.cursor.traces = 0
        if self.advisor:
            advise(self.advisor, out.rows[:rows])
        raw = np.frombuffer(out.rows, np.float64, rows * len(_COLUMNS)).reshape(rows, len(_COLUMNS))
        table = raw.T.copy()
        table[_WHOLE] = raw.view(np.int64).T[_WHOLE]
        return table, out.trace_times_s[:traces].tobytes(), *(values[:traces].tobytes() for values in out.traces)

    def _take_findings(self) -> list[Finding]:
        alerts, reading, findings = self.state.alerts, self.state.reading, []
        time_s = float(np.nan_to_num(reading.time_s))
        for change in alerts.changes[: alerts.board.changes]:
            state: Literal["raised", "cleared"] = "raised" if change.raised else "cleared"
            if change.raised:
                text = repr((*self._source, _key(change), time_s))
                self.open_ids[_key(change)] = hashlib.sha256(text.encode()).hexdigest()[:16]
            alert_id = self.open_ids[_key(change)] if change.raised else self.open_ids.pop(_key(change))
            what = _KINDS[change.kind], int(change.cell) or None, state, float(change.amount), float(change.threshold)
            phase = Phase(reading.phase).name.lower()
            findings.append(Finding(*self._source, alert_id, time_s, *what, int(change.occurrences), phase))
        alerts.board.changes = 0
        return findings

    def _status(self, words: Words, frames: int, parts: list[tuple[Any, ...]], tally: dict[str, int]) -> Status:
        rows, traces, times_s, last_counts, last_words = {}, {}, b"", b"", b""
        if parts:
            tables, *columns = zip(*parts, strict=True)
            table = np.concatenate(tables, axis=1)
            rows = {name: table[at].tobytes() for name, at in self._columns}
            times_s, *values = map(b"".join, columns)
        if times_s:
            measured = (self.model.settings.has_cell_v, self.model.settings.has_cell_c, self.model.settings.has_cell_v)
            traces = {name: data for name, data, there in zip(TRACES, values, measured, strict=True) if there}
            last_counts = words.counts[-2 * self.schedule.channels :]
            last_words = words.words[len(words.words) - 4 * int(np.frombuffer(last_counts, "<u2").sum()) :]
        valid_s = max(GAP_S, 2.5 / self.schedule.rate_hz)
        return Status(
            *self._source, frames, words.due_epoch_s, valid_s, rows, times_s, traces, last_counts, last_words, tally
        )

    def _period(self, final: bool) -> Period:
        state, totals, string, needle = (
            self.state,
            self.state.totals,
            self.state.diagnosis.string,
            self.state.gauge.needle,
        )
        self._out.cursor.period_due = False
        figures, cells = health.close_period(
            state.health, self.model.health, state.tick.temp_c, self.frame.cells[CELL_C]
        )
        figures |= {name: float(getattr(totals, name)) for name in ("drawn_ah", "discharged_ah", "frames", "gaps")}
        figures |= {"monitored_s": float(totals.monitored_s), "lost_frames": float(totals.lost_frames)}
        figures |= {name: float(getattr(totals.tally, name)) for name in _COUNTS} | {"soc": float(state.row.soc)}
        present = {
            "cell_v": self.frame.cells[CELL_V],
            "cell_c": self.frame.cells[CELL_C],
            "soc": np.clip(state.gauge.lead + np.float32(needle.soc), 0, 1),
            "soc_sd": np.full(self.pack.series, needle.soc_sd, np.float32),
            "residual_v": string.residual_v,
            "offset_v": string.offset_v,
            "resistance_ohm": string.extra_ohms + np.float32(needle.ohms),
        }
        columns = {name: values.astype("<f4", copy=False).tobytes() for name, values in (present | cells).items()}
        return Period(*self._source, float(np.nan_to_num(state.reading.time_s)), final, figures, columns)


def _key(condition: Condition) -> str:
    return f"{_KINDS[condition.kind]}/{condition.cell}"
