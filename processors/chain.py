"""The kernel chain, from words to verdicts. Every frame takes these steps, whatever record it came in."""

import math
from typing import Any

import numpy as np

from ..schemas.frames import Frame, decode_frame
from ..schemas.kernel import Floats, WordArray, kernel
from ..schemas.labels import SIGNALS
from ..schemas.status import Reason, Row
from .alerts import Kind, report, settle
from .charge.filter import CURRENT_OFF, VOLTAGE_OFF
from .diagnosis.string import diagnose
from .dispatch import decide
from .health import Source
from .limits import check_data, check_limits, check_protection
from .readings import CELL_C, CELL_V, DEAD_V, Reading, advance_clock, take_readings
from .second import count_charge, run_tick
from .state import Model, Output, State

_PERIOD_S, _PERIOD_FRAMES = 60.0, 300  # an aging period is at least both
_PROTECTION, _POWER_SHARE, _DEMAND_KW, _AIRSPEED = (
    SIGNALS[name] for name in ("protection", "power_share", "demand_kw", "airspeed_m_s")
)


@kernel
def run_frames(
    model: Model,
    state: State,
    frame: Frame,
    times_s: Floats,
    counts: Any,
    words: WordArray,
    out: Output,
    first_frame: int,
    first_word: int,
) -> tuple[int, int, int, int, int, bool]:
    """It stops early for an alert, the end of an aging period, or a full buffer.

    Returns the next frame and word; the numbers of rows, traces and changed alerts; and whether a period has ended.
    """
    cursor, totals = out.cursor, state.totals
    cursor.frame, cursor.word, cursor.rows, cursor.traces, cursor.period_due = first_frame, first_word, 0, 0, False
    while cursor.frame < len(times_s):
        tally, time_s = totals.tally, times_s[cursor.frame]
        before = tally.words, tally.parity_errors + tally.unknown, tally.failed
        decode_frame(model.layout, words[cursor.word :], counts[cursor.frame], frame, tally)
        cursor.frame, cursor.word, totals.frames = (
            cursor.frame + 1,
            cursor.word + tally.words - before[0],
            totals.frames + 1,
        )
        if time_s <= state.reading.time_s:
            continue
        _examine(model, state, frame, time_s, tally.parity_errors + tally.unknown - before[1], tally.failed - before[2])
        ticked = count_charge(state)
        if ticked:
            run_tick(model, state, frame)
        _conclude(model, state, frame, ticked, out)
        cursor.period_due = totals.monitored_s >= totals.next_period_s and totals.frames >= totals.next_period_frame
        if cursor.period_due:
            totals.next_period_s, totals.next_period_frame = (
                totals.monitored_s + _PERIOD_S,
                totals.frames + _PERIOD_FRAMES,
            )
        full = cursor.rows == len(out.rows) or cursor.traces == len(out.trace_times_s)
        if full or cursor.period_due or state.alerts.board.changes:
            break
    return cursor.frame, cursor.word, cursor.rows, cursor.traces, state.alerts.board.changes, cursor.period_due


@kernel
def _examine(model: Model, state: State, frame: Frame, time_s: float, bad_words: int, failed: int) -> None:
    settings, reading, alerts, needle = model.settings, state.reading, state.alerts, state.gauge.needle
    advance_clock(reading, settings, time_s, state.totals.off_s)
    # Zero volts is a dead sensor, unless the pack is hot enough for it to be a dead cell.
    burning = alerts.board.latched > 0 or reading.temp_max_c > state.diagnosis.heat.pack.settled_c + 10
    take_readings(reading, settings, frame, needle.bias_a, -1.0 if burning else DEAD_V)
    diagnose(state.diagnosis, alerts, settings, reading, frame)
    if needle.fault == CURRENT_OFF:
        report(alerts, Kind.CURRENT_SENSOR.value, 0, needle.bias_a, math.nan)
    elif needle.fault == VOLTAGE_OFF:
        report(alerts, Kind.VOLTAGE_SENSOR.value, int(settings.has_cell_v), needle.bias_v * settings.series, math.nan)
        reading.cell_mean_v -= needle.bias_v
        reading.cell_min_v, reading.cell_max_v = reading.cell_min_v - needle.bias_v, reading.cell_max_v - needle.bias_v
    check_limits(alerts, settings, reading, frame)
    check_data(alerts, settings, reading, frame, bad_words, failed)
    check_protection(alerts, frame)
    if state.totals.lost_frames:
        report(alerts, Kind.RECORDS_LOST.value, 0, float(state.totals.lost_frames), 0.0)
        state.totals.lost_frames = 0
    if state.health.pack.replace_soon:
        report(alerts, Kind.REPLACE_SOON.value, 0, state.health.pack.soh, settings.end_of_life_soh)


@kernel
def _conclude(model: Model, state: State, frame: Frame, ticked: bool, out: Output) -> None:
    reading, board, row, cursor = state.reading, state.alerts.board, state.row, out.cursor
    settle(state.alerts, reading.step_s)
    reasons = board.reasons | (Reason.DATA.value if state.diagnosis.cases.docket.worrying else 0)
    reasons |= 0 if state.flow.mission_in_reach else Reason.MISSION.value
    before = row.reasons
    decide(state.gate, model.settings, row, reasons, state.health.pack.source == Source.ASSUMED.value, reading.step_s)
    common = state.diagnosis.string.common
    row.cell_min_v, row.cell_max_v = (
        np.fmin(row.cell_min_v, reading.cell_min_v),
        np.fmax(row.cell_max_v, reading.cell_max_v),
    )
    row.residual_min_v = np.fmin(row.residual_min_v, common.least_v)
    row.residual_max_v = np.fmax(row.residual_max_v, common.most_v)
    row.temp_max_c = np.fmax(row.temp_max_c, reading.temp_max_c)
    if ticked or row.reasons != before or board.changes:
        row.open_alerts, row.latched_alerts = board.open, board.latched
        _copy_readings(row, reading, frame)
        out.rows[cursor.rows] = row
        cursor.rows += 1
        row.cell_min_v = row.cell_max_v = row.residual_min_v = row.residual_max_v = row.temp_max_c = math.nan
    if board.changes or (ticked and reading.time_s >= state.totals.next_trace_s):
        _trace(state, frame, out)


@kernel
def _copy_readings(row: Row, reading: Reading, frame: Frame) -> None:
    row.time_s, row.phase, row.cell_mean_v = reading.time_s, reading.phase, reading.cell_mean_v
    row.current_a = reading.current_a if reading.blind_s == 0 else math.nan
    row.pack_v = reading.pack_v if reading.pack_v == reading.pack_v else reading.cell_sum_v
    row.protection, row.power_share = frame.signals[_PROTECTION], frame.signals[_POWER_SHARE]
    row.demand_kw, row.airspeed_m_s = frame.signals[_DEMAND_KW], frame.signals[_AIRSPEED]


@kernel
def _trace(state: State, frame: Frame, out: Output) -> None:
    """Every cell, each second for up to 32 cells and down to every 10 s for a large pack."""
    at, residual_v, time_s = out.cursor.traces, state.diagnosis.string.residual_v, state.reading.time_s
    out.trace_times_s[at], out.cursor.traces = time_s, at + 1
    for cell in range(residual_v.size):
        out.traces[0, at, cell], out.traces[1, at, cell] = frame.cells[CELL_V, cell], frame.cells[CELL_C, cell]
        out.traces[2, at, cell] = residual_v[cell]
    state.totals.next_trace_s = math.floor(time_s) + min(max(residual_v.size // 32, 1), 10)
