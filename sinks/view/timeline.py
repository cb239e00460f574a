"""States over time as lanes of bars: phase, verdicts, alerts, the BMU's protection and the advised mode."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...schemas.faults import FAULTS, Severity
from ...schemas.hybrid import Mode
from ...schemas.labels import Phase, Protection
from ...schemas.status import Reason
from ..store.alerts import Case
from ..store.history import Columns
from ..store.store import StoredLeg
from ..verdict import only_needs_charge
from .board import AMBER, BLUE, GREEN, GREY, RED, TEAL, VIOLET, Board
from .thinning import Series, runs
from .wording import MODES, PHASES, PROTECTIONS

_MOST_ALERT_LANES, _MOST_MARKS = 8, 30
_SOLID = 0.9
_SEVERITIES = {Severity.WARNING: RED, Severity.CAUTION: AMBER, Severity.ADVISORY: GREY}
_PHASE_COLOURS: dict[int, str] = {
    Phase.PARKED: GREY,
    Phase.TAXI: "#6b7fa3",
    Phase.TAKE_OFF: "#6474d8",
    Phase.CRUISE: "#3b94cf",
    Phase.CHARGE: TEAL,
    Phase.LOAD_TEST: VIOLET,
}
_MODE_COLOURS = dict(zip(Mode, (BLUE, "#9c7a3c", VIOLET, TEAL, "#3b94cf"), strict=True))


class Bars(NamedTuple):
    lane: str
    label: str
    colour: str
    starts_s: Series
    stops_s: Series
    held_s: Series  # less than the bar's length where short runs were joined, and then it has no label


def add_timeline(board: Board, leg: StoredLeg, rows: Columns, cases: Sequence[Case]) -> None:
    bars = [one for one in (*_states(rows), *_alerts(leg, cases)) if len(one.starts_s)]
    traces = [
        {
            "type": "bar",
            "name": one.label,
            "y": [one.lane] * len(one.starts_s),
            "text": np.where(one.held_s > _SOLID * (one.stops_s - one.starts_s), one.label, "").tolist(),
            "base": board.place(one.starts_s).tolist(),
            "x": ((one.stops_s - one.starts_s) / board.step).tolist(),
            "marker": {"color": one.colour, "line": {"color": one.colour, "width": 1}},
        }
        for one in bars
    ]
    if traces:
        board.panels.append({"title": "Timeline", "lanes": list({one.lane: 0 for one in bars}), "traces": traces})


def mark_alerts(board: Board, leg: StoredLeg, cases: Sequence[Case]) -> None:
    """Of very many, only those that are still open: the timeline has them all."""
    for case in cases if len(cases) <= _MOST_MARKS else [case for case in cases if case.open][:_MOST_MARKS]:
        start, stop = map(board.place, _open_between(leg, case))
        board.marks.append({"start": start, "stop": stop, "colour": _SEVERITIES[case.fault.severity]})


def _open_between(leg: StoredLeg, case: Case) -> tuple[float, float]:
    start_s = case.alert.time_s if case.leg_id == leg.id else leg.first_s or 0.0
    stop_s = case.cleared_s if case.cleared_leg_id == leg.id else leg.last_s
    return start_s, max(start_s, stop_s or start_s)


def _states(rows: Columns) -> Iterator[Bars]:
    times_s = rows["time_s"]
    if not len(times_s):
        return
    absent = np.full(len(times_s), np.nan)
    phase, start, mode = (rows.get(name, absent) for name in ("phase", "clear_to_start", "advice_mode"))
    clear, flat = rows["dispatch"] == 1, only_needs_charge(rows["reasons"].astype(np.int64))
    settling = rows["reasons"] == Reason.SETTLING
    protection = np.nan_to_num(rows.get("protection", absent)).astype(np.int64)
    # Within a lane, what is worse comes later, and so lies on top.
    states = [("Phase", name, _PHASE_COLOURS.get(value, BLUE), phase == value) for value, name in PHASES.items()]
    states += [("Dispatch", "Clear", GREEN, clear), ("Dispatch", "No: settling", GREY, settling)]
    states += [("Dispatch", "No: charge is low", GREY, flat), ("Dispatch", "No", RED, ~(clear | flat | settling))]
    states += [("Start", "Clear", GREEN, start == 1), ("Start", "No", RED, start == 0)]
    for bit, name in PROTECTIONS.items():
        colour = TEAL if bit < Protection.DERATED else AMBER if bit < Protection.SHUT_DOWN else RED
        states.append((f"BMU: {name}", name, colour, protection & bit != 0))
    states += [("Advised mode", MODES[one], colour, mode == one) for one, colour in _MODE_COLOURS.items()]
    for lane, label, colour, holds in states:
        if holds.any():
            yield Bars(lane, label, colour, *runs(times_s, holds))


def _alerts(leg: StoredLeg, cases: Sequence[Case]) -> Iterator[Bars]:
    lanes: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for case in cases:
        title = case.fault.title if case.alert.kind in FAULTS else "Unknown alert"
        lane = title if case.alert.cell is None else f"{title}, module {case.alert.cell}"
        key = lane, _SEVERITIES[case.fault.severity]
        if key not in lanes and len(lanes) >= _MOST_ALERT_LANES:
            key = "Other alerts", key[1]
        lanes.setdefault(key, []).append(_open_between(leg, case))
    for (lane, colour), spans in lanes.items():
        starts_s, stops_s = np.array(spans).T
        yield Bars(lane, "Alert", colour, starts_s, stops_s, stops_s - starts_s)
