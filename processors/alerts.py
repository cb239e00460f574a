"""Persistence: turns what is seen in each frame into alerts that are raised once and cleared once.

Detectors `report` a condition in every frame that has it. `settle` then applies the fault table.
"""

from enum import IntEnum
from typing import Any, NamedTuple, cast

import numpy as np

from ..schemas.faults import FAULTS, KINDS, REASONS
from ..schemas.kernel import kernel
from ..schemas.status import Reason
from ..schemas.struct import Struct

SLOTS = 128
_LEAST_FRAMES = 3  # however slow the log, one or two odd frames raise nothing
_FLICKER_S = 1.0
_MEMORY = 10.0  # a cleared alert is remembered for this many times its folding time

Kind = cast(Any, IntEnum)("Kind", {kind.upper(): row for kind, row in KINDS.items()}, module=__name__)

_RAISE_S, _CLEAR_S, _FOLD_S, _LATCHES = (
    np.array([getattr(fault, name) for fault in FAULTS.values()])
    for name in ("raise_after_s", "clear_after_s", "fold_s", "latches")
)
_REASON = np.array([REASONS[fault.category] if fault.withdraws_dispatch else 0 for fault in FAULTS.values()])


class Condition(Struct):
    kind: int
    cell: int  # from 1; 0 for the pack
    amount: float  # not "size", which every numpy record has
    threshold: float
    seen: bool  # in this frame
    raised: bool
    frames: int  # in which it was seen, since it came
    present_s: float
    absent_s: float
    occurrences: int
    times_raised: int


class Board(Struct):
    used: int
    changes: int
    open: int
    latched: int
    reasons: int
    overflowed: bool


class Alerts(NamedTuple):
    board: Board
    conditions: Any  # the first `used` count
    changes: Any  # copies of the conditions that were raised or cleared, until the caller takes them


def new_alerts() -> Alerts:
    return Alerts(Board.new(), Condition.array(SLOTS), Condition.array(SLOTS))


@kernel
def report(alerts: Alerts, kind: int, cell: int, size: float, threshold: float) -> None:
    """A kind that folds has one alert for the pack, which names the first cell. Others have one for each cell."""
    board, slot = alerts.board, 0
    while slot < board.used:
        if alerts.conditions[slot].kind == kind and (alerts.conditions[slot].cell == cell or _FOLD_S[kind] > 0):
            break
        slot += 1
    if slot == SLOTS:
        board.overflowed = True
        return
    condition = alerts.conditions[slot]
    if slot == board.used:
        board.used += 1
        condition.kind, condition.raised, condition.frames, condition.times_raised = kind, False, 0, 0
    if not condition.raised:
        condition.cell = cell
    condition.amount, condition.threshold, condition.seen = size, threshold, True


@kernel
def is_raised(alerts: Alerts, kind: int, cell: int) -> bool:
    for condition in alerts.conditions[: alerts.board.used]:
        if condition.raised and condition.kind == kind and condition.cell == cell:
            return True
    return False


@kernel
def latched_near(alerts: Alerts, cell: int, reach: int) -> int:
    """A cell within `reach` of this one that has a latched alert, or 0."""
    for condition in alerts.conditions[: alerts.board.used if alerts.board.latched else 0]:
        if condition.raised and _LATCHES[condition.kind] and condition.cell and abs(condition.cell - cell) <= reach:
            return int(condition.cell)
    return 0


@kernel
def settle(alerts: Alerts, step_s: float) -> None:
    """Close the frame. A condition withdraws dispatch as soon as it is seen, before its alert is raised."""
    board = alerts.board
    board.open = board.latched = 0
    board.reasons, board.overflowed = Reason.DATA.value if board.overflowed else 0, False
    for slot in range(board.used - 1, -1, -1):
        condition = alerts.conditions[slot]
        kind, was_raised = condition.kind, condition.raised
        if condition.seen:
            _persist(condition, step_s)
        elif not _fade(condition, step_s) and not was_raised:
            board.used -= 1
            alerts.conditions[slot] = alerts.conditions[board.used]
            continue
        if condition.raised != was_raised:
            alerts.changes[board.changes] = condition
            board.changes += 1
        latched = condition.raised and _LATCHES[kind]
        if latched or condition.seen or (condition.raised and condition.absent_s < _CLEAR_S[kind]):
            board.reasons |= _REASON[kind]
        board.open += condition.raised
        board.latched += latched
        condition.seen = False


@kernel
def _persist(condition: Condition, step_s: float) -> None:
    if condition.frames == 0:
        condition.present_s = 0.0
        condition.occurrences = condition.occurrences + 1 if condition.raised else 1
    else:
        condition.present_s += step_s
    condition.frames, condition.absent_s = condition.frames + 1, 0.0
    wait_s = _RAISE_S[condition.kind]
    lasted = wait_s == 0 or (condition.present_s >= wait_s - 1e-6 and condition.frames >= _LEAST_FRAMES)
    if lasted and not condition.raised:
        condition.raised, condition.times_raised = True, condition.times_raised + 1


@kernel
def _fade(condition: Condition, step_s: float) -> bool:
    """False once there is nothing left to remember. Each recurrence doubles the time for which an alert folds."""
    kind = condition.kind
    condition.absent_s += step_s
    if condition.absent_s >= (_CLEAR_S[kind] if condition.raised else _FLICKER_S):
        condition.frames = 0
    fold_s = _FOLD_S[kind] * (2.0 ** min(condition.times_raised - 1, 30) - 1)
    if condition.absent_s >= max(_CLEAR_S[kind], fold_s) and not _LATCHES[kind]:
        condition.raised = False
    remembered = condition.times_raised > 0 and condition.absent_s < _MEMORY * max(fold_s, _FOLD_S[kind])
    return condition.raised or condition.frames > 0 or remembered
