"""A case for each cell that stands out: opened, fed with evidence, judged and closed.

Only these few cells cost more than the vector loops of `residuals`.
"""

import math
from typing import Any, NamedTuple

from ...schemas.frames import Frame
from ...schemas.kernel import Cells, kernel
from ...schemas.struct import Struct
from ..alerts import Alerts, Kind, is_raised, latched_near, report
from ..readings import CELL_C, CELL_V, Reading
from ..settings import Settings
from .crowd import is_crowd
from .heat import Heat, excess_heat_c
from .residuals import noise_of, threshold_of
from .sums import Agreement, sum_error_v
from .terms import String, at_rest
from .verdicts import HOT_C, UNDECIDED, Case, is_resistive, judge, resistance_change, shift_v

_CASES = 64
_MEMORY_S = 10.0
_GONE = 6.0  # the doubt that closes a case; one frame adds at most half of it
_TIME_OUT_S, _LONG_TIME_OUT_S = 30.0, 120.0  # after which an unexplained difference is learnt as the cell's own
_WORRYING_V = 0.04  # an unexplained residual this large withholds dispatch
_AGREEING_V, _OPEN_WIRE_V = 0.01, 0.05
_SINKING_V = 0.0005
_WARMING_C, _VIOLENT_C = 0.3, 20.0


class Docket(Struct):
    open: int
    worrying: bool
    culprit: int  # from 1: a cell whose short is so violent that the other readings mean nothing


class Cases(NamedTuple):
    docket: Docket
    cases: Any  # the first `open` count
    agreement: Agreement


def new_cases() -> Cases:
    return Cases(Docket.new(), Case.array(_CASES), Agreement.new())


@kernel
def open_cases(cases: Cases, string: String, cell_v: Cells) -> None:
    """For the trusted cells that stand out. When there is no room, the next frame tries again."""
    docket, residual_v = cases.docket, string.residual_v
    for cell in range(cell_v.size):
        if residual_v[cell] ** 2 <= string.common.shared_v2 or not string.trusted[cell]:
            continue
        if abs(residual_v[cell]) > threshold_of(string, cell) and docket.open < _CASES:
            case = cases.cases[docket.open]
            docket.open, string.trusted[cell] = docket.open + 1, 0
            case.cell, case.verdict, case.frames, case.age_s, case.doubt = cell, UNDECIDED, 0, 0.0, 0.0
            case.n = case.r = case.rr = case.rx = case.xx = case.rm = case.noise_v2 = case.heat_c = 0.0
            case.miswired = False
            case.sudden, case.frozen = abs(string.recent_v[cell]) < 0.3 * abs(residual_v[cell]), True


@kernel
def hear_cases(
    cases: Cases, string: String, heat: Heat, alerts: Alerts, settings: Settings, reading: Reading, frame: Frame
) -> None:
    docket, common = cases.docket, string.common
    for slot in range(docket.open - 1, -1, -1):
        case = cases.cases[slot]
        residual_v = string.residual_v[case.cell]
        if residual_v != residual_v:
            continue
        volts = frame.cells[CELL_V, case.cell]
        case.frozen &= volts == string.last_v[case.cell]
        named = case.verdict != UNDECIDED and is_raised(alerts, case.verdict, case.cell + 1)
        case.felt = settings.has_cell_c
        explained = named and case.verdict == Kind.OVER_CHARGE.value and case.age_s > _MEMORY_S
        case.heat_c = 0.0 if explained else excess_heat_c(heat, settings, reading, frame.cells[CELL_C], case.cell)
        brimming = max(common.amps, common.lag_a) < 0 < residual_v and volts > common.brim_v
        case.at_end = brimming or (common.drained and volts < common.centre_v)
        if _weigh(case, string, residual_v, _own_mismatch_v(cases, string, case.cell), reading.step_s):
            verdict = judge(case, sum_error_v(cases.agreement), at_rest(common), settings.series > 2)
            # One cause keeps one name, unless it turns out to be a short.
            case.verdict = verdict if not named or verdict == Kind.INTERNAL_SHORT.value else case.verdict
        if _is_over(case, string, reading, volts) or (not named and is_crowd(string, case.cell)):
            string.trusted[case.cell], string.recent_v[case.cell] = 1, 0
            docket.open -= 1
            cases.cases[slot] = cases.cases[docket.open]
    docket.worrying = False
    _find_culprit(cases, alerts)
    for case in cases.cases[: docket.open]:
        # In a slow log one frame is minutes of persistence, so it takes more of them.
        if case.frames > (2 if reading.step_s > 2 else 0) and docket.culprit in (0, case.cell + 1):
            _report(cases, case, string, alerts)


@kernel
def _own_mismatch_v(cases: Cases, string: String, cell: int) -> float:
    """The broken sum, less what the wrong sensors of other cells explain."""
    mismatch_v = cases.agreement.mismatch_v
    for other in cases.cases[: cases.docket.open]:
        if other.cell != cell and other.verdict == Kind.VOLTAGE_SENSOR.value:
            mismatch_v -= string.residual_v[other.cell]
    return mismatch_v


@kernel
def _find_culprit(cases: Cases, alerts: Alerts) -> None:
    if not (cases.docket.culprit and alerts.board.latched):
        cases.docket.culprit, lowest = 0, lowest_suspect(cases)
        for case in cases.cases[: cases.docket.open]:
            if case.cell + 1 == lowest and case.verdict == Kind.INTERNAL_SHORT.value and case.heat_c >= _VIOLENT_C:
                cases.docket.culprit = lowest


@kernel
def _weigh(case: Case, string: String, residual_v: float, mismatch_v: float, step_s: float) -> bool:
    """Add a frame to the evidence, unless it speaks for a healthy cell or, at rest, for nothing."""
    drop_v, noise_v2 = string.common.ohms * string.common.amps, noise_of(string, case.cell)
    threshold_v = threshold_of(string, case.cell)
    case.age_s += step_s if case.frames else 0.0
    if case.verdict == Kind.STUCK_SENSOR.value and not case.frozen:
        case.doubt = _GONE
        return False
    if case.frames and not case.frozen:
        loadlike = is_resistive(case.verdict) or (case.verdict == UNDECIDED and case.rx**2 > 0.9 * case.rr * case.xx)
        fault_v = -resistance_change(case) * drop_v if loadlike else shift_v(case)
        healthier = ((residual_v - fault_v) ** 2 - residual_v**2) / (2 * noise_v2 + (threshold_v / 3) ** 2)
        if (
            not loadlike
            and abs(residual_v) < (min(threshold_v, abs(fault_v)) if case.verdict != UNDECIDED else threshold_v) / 2
        ):
            healthier = _GONE
        elif (
            abs(residual_v) > max(threshold_v, 0.25 * abs(fault_v) * loadlike) and healthier > 0
        ):  # smaller than it was, but still there
            healthier = -_GONE
        case.doubt = max(case.doubt + min(healthier, _GONE / 2), 0.0)
        if healthier > 0 or max(abs(fault_v), abs(residual_v)) < threshold_v / 2:
            return False
    # Frames within a second are not independent, so together they count as about two.
    kept, weight = _MEMORY_S / (_MEMORY_S + min(step_s, 2.0)), min(max(2 * step_s, 0.1), 1.0)
    case.now_v += (residual_v - case.now_v) * (step_s / (step_s + 0.7) if case.frames else 1.0)
    case.frames += 1
    case.n = kept * case.n + weight
    case.r = kept * case.r + weight * residual_v
    case.rr = kept * case.rr + weight * residual_v**2
    case.rx = kept * case.rx + weight * residual_v * drop_v
    case.xx = kept * case.xx + weight * drop_v**2
    mismatch_v = mismatch_v if mismatch_v == mismatch_v else residual_v / 2  # which says neither
    case.rm = kept * case.rm + weight * residual_v * mismatch_v
    case.noise_v2 += (noise_v2 - case.noise_v2) * weight / case.n
    return True


@kernel
def _is_over(case: Case, string: String, reading: Reading, volts: float) -> bool:
    residual_v = string.residual_v[case.cell]
    if case.doubt >= _GONE:
        if is_resistive(case.verdict):  # it has warmed or cooled meanwhile, and that is its own for now
            string.offset_v[case.cell] += residual_v
            string.noise_v2[case.cell] += min(residual_v**2 / 4, 0.02**2)
        return True
    if reading.gap_s != 0 and abs(volts - reading.cell_mean_v) < _AGREEING_V:  # it is what was learnt that is wrong
        string.offset_v[case.cell] += residual_v
        return True
    sinking = at_rest(string.common) and case.now_v < shift_v(case) - _SINKING_V
    grave = abs(residual_v) > _WORRYING_V or case.heat_c > _WARMING_C or sinking
    time_out_s = _LONG_TIME_OUT_S if grave else _TIME_OUT_S
    if case.verdict == UNDECIDED and (case.age_s > max(time_out_s, 4 * reading.step_s) or reading.gap_s != 0):
        string.offset_v[case.cell] += residual_v
        string.noise_v2[case.cell] += min(residual_v**2 / 9, 0.01**2)
        return True
    return False


@kernel
def _report(cases: Cases, case: Case, string: String, alerts: Alerts) -> None:
    """One cause gives one alert: a short or an open wire also upsets the readings next to it."""
    if latched_near(alerts, case.cell + 1, 1):
        return
    case.miswired = False
    cell, shift, threshold_v = case.cell + 1, shift_v(case), threshold_of(string, case.cell)
    for other in cases.cases[: cases.docket.open]:
        if abs(other.cell - case.cell) == 1 and other.frames:
            opposed = abs(shift) > _OPEN_WIRE_V and abs(shift + shift_v(other)) < 0.25 * abs(shift)
            if opposed and max(case.heat_c, other.heat_c) < HOT_C:
                case.miswired = True
                report(alerts, Kind.OPEN_WIRE.value, min(case.cell, other.cell) + 1, abs(shift), threshold_v)
                return
            if other.verdict == Kind.INTERNAL_SHORT.value and shift_v(other) < shift:
                return
    if case.verdict == UNDECIDED:
        cases.docket.worrying |= abs(shift) > _WORRYING_V
    elif is_resistive(case.verdict):
        report(alerts, case.verdict, cell, resistance_change(case), math.nan)
    else:
        report(
            alerts, case.verdict, cell, shift if case.verdict == Kind.VOLTAGE_SENSOR.value else abs(shift), threshold_v
        )


@kernel
def correct_sensors(cases: Cases, string: String, cell_v: Cells) -> bool:
    """Put what its neighbours imply in the place of each reading that is known to be wrong."""
    corrected = False
    for case in cases.cases[: cases.docket.open]:
        if case.miswired or case.verdict == Kind.VOLTAGE_SENSOR.value or case.verdict == Kind.STUCK_SENSOR.value:
            cell_v[case.cell], corrected = cell_v[case.cell] - string.residual_v[case.cell], True
    return corrected


@kernel
def lowest_suspect(cases: Cases) -> int:
    """The cell, from 1, whose voltage has fallen furthest; 0 if none has."""
    cell, lowest_v = 0, 0.0
    for case in cases.cases[: cases.docket.open]:
        if case.frames and shift_v(case) < lowest_v:
            cell, lowest_v = case.cell + 1, shift_v(case)
    return cell
