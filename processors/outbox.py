"""What the chain has put out, as records of the health topic."""

import typing
from typing import Any

import numpy as np

from ..schemas.frames import Frame, Tally
from ..schemas.records import Leg, Period, Status, Words
from ..schemas.schedule import Schedule
from ..schemas.status import Row
from .health import close_period
from .readings import CELL_C, CELL_V, GAP_S
from .state import TRACES, Model, State, new_output

_COUNTS = list(typing.get_type_hints(Tally))
_COLUMNS = list(typing.get_type_hints(Row))
_WHOLE = np.array([column for column, kind in enumerate(typing.get_type_hints(Row).values()) if kind is int])
_HYBRID = {"demand_kw", "airspeed_m_s", "advice_mode", "advice_engine_kw", "advice_motor_kw"}
_TOTALS = ("drawn_ah", "discharged_ah", "frames", "gaps", "monitored_s", "lost_frames")


class Outbox:
    """Holds the chain's output buffers, and gathers what they held while one record of words is worked through."""

    def __init__(self, leg: Leg, schedule: Schedule, hybrid: bool) -> None:
        self.output, self._schedule = new_output(schedule.series), schedule
        self._source = leg.aircraft, leg.leg, leg.pack
        self._table = np.frombuffer(self.output.rows, np.float64).reshape(-1, len(_COLUMNS))
        self._columns = [(name, at) for at, name in enumerate(_COLUMNS) if hybrid or name not in _HYBRID]
        measured = {*schedule.quantities, *(["residual_v"] if "cell_v" in schedule.quantities else [])}
        self._traced = [(name, at) for at, name in enumerate(TRACES) if name in measured]
        self._parts: list[tuple[Any, ...]] = []

    def take(self, rows: int, traces: int) -> None:
        """Copy this many from the buffers, which the chain then fills anew."""
        table, output = self._table[:rows].T.copy(), self.output
        table[_WHOLE] = table.view(np.int64)[_WHOLE]
        values = (output.traces[at, :traces].tobytes() for _, at in self._traced)
        self._parts.append((table, output.trace_times_s[:traces].tobytes(), *values))

    def status(self, words: Words, frames: int, counts: list[int]) -> Status:
        """`counts` are the record's share of the tally."""
        rows, traces, times_s, last_counts, last_words = {}, {}, b"", b"", b""
        if self._parts:
            tables, *columns = zip(*self._parts, strict=True)
            table, self._parts = np.concatenate(tables, axis=1), []
            rows = {name: table[at].tobytes() for name, at in self._columns}
            times_s, *values = map(b"".join, columns)
        if times_s:
            traces = {name: data for (name, _), data in zip(self._traced, values, strict=True)}
            last_counts = words.counts[-2 * self._schedule.channels :]
            last_words = words.words[len(words.words) - 4 * int(np.frombuffer(last_counts, "<u2").sum()) :]
        timing = frames, words.due_epoch_s, max(GAP_S, 2.5 / self._schedule.rate_hz)
        tally = dict(zip(_COUNTS, counts, strict=True))
        return Status(*self._source, *timing, rows, times_s, traces, last_counts, last_words, tally)

    def period(self, model: Model, state: State, frame: Frame, final: bool) -> Period:
        totals, string, needle = state.totals, state.diagnosis.string, state.gauge.needle
        figures, cells = close_period(state.health, model.health, state.tick.temp_c, frame.cells[CELL_C])
        figures |= {name: float(getattr(totals, name)) for name in _TOTALS} | {"soc": float(state.row.soc)}
        figures |= {name: float(getattr(totals.tally, name)) for name in _COUNTS}
        present = {
            "cell_v": frame.cells[CELL_V],
            "cell_c": frame.cells[CELL_C],
            "soc": np.clip(state.gauge.lead + np.float32(needle.soc), 0, 1),
            "soc_sd": np.full(self._schedule.series, needle.soc_sd, np.float32),
            "residual_v": string.residual_v,
            "offset_v": string.offset_v,
            "resistance_ohm": string.extra_ohms + np.float32(needle.ohms),
        }
        columns = {name: values.astype("<f4", copy=False).tobytes() for name, values in (present | cells).items()}
        return Period(*self._source, float(np.nan_to_num(state.reading.time_s)), final, figures, columns)
