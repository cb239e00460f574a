"""The diagnosis of one frame, step by step."""

import math
from typing import NamedTuple

from ...schemas.frames import Frame
from ...schemas.kernel import kernel
from ..alerts import Alerts, Kind, latched_near, report
from ..readings import BALANCE_A, CELL_C, CELL_V, Reading, index_of, screen
from ..settings import Settings
from .cases import Cases, correct_sensors, hear_cases, lowest_suspect, new_cases, open_cases
from .heat import Heat, new_heat, running_away
from .learning import forget
from .residuals import compare, remember
from .sums import check_sum
from .terms import String, new_string
from .weak import Drift, new_drift

_ABLAZE_C = 20.0  # above the limit; with a short to vouch for the sensor, no rate of rise is needed


class Diagnosis(NamedTuple):
    string: String
    cases: Cases
    heat: Heat
    drift: Drift


def new_diagnosis(series: int) -> Diagnosis:
    return Diagnosis(new_string(series), new_cases(), new_heat(series), new_drift(series))


@kernel
def diagnose(diagnosis: Diagnosis, alerts: Alerts, settings: Settings, reading: Reading, frame: Frame) -> None:
    """Report what is wrong with the cells, and correct the readings of sensors that are known to be off."""
    if settings.has_cell_v:
        _diagnose_voltages(diagnosis, alerts, settings, reading, frame)
    ablaze = diagnosis.cases.docket.culprit > 0 and reading.temp_max_c > settings.max_c + _ABLAZE_C
    if ablaze or running_away(diagnosis.heat, settings, reading):
        cell = index_of(frame.cells[CELL_C], reading.temp_max_c) or latched_near(alerts, 0, settings.series)
        report(
            alerts, Kind.THERMAL_RUNAWAY.value, cell or lowest_suspect(diagnosis.cases), reading.temp_max_c, math.nan
        )
    watch = diagnosis.drift.watch
    if watch.cell and not latched_near(alerts, watch.cell, 1):
        report(alerts, Kind.WEAK_CELL.value, watch.cell, watch.deficit, watch.threshold)


@kernel
def _diagnose_voltages(
    diagnosis: Diagnosis, alerts: Alerts, settings: Settings, reading: Reading, frame: Frame
) -> None:
    string, cases, cell_v = diagnosis.string, diagnosis.cases, frame.cells[CELL_V]
    common = string.common
    if reading.gap_s != 0:
        forget(string, reading.gap_s)
    amps = reading.current_a
    if amps != amps:  # the voltage tells the current well enough for differences between cells
        moved_a = (common.centre_v - reading.cell_mean_v) / common.ohms
        amps = common.amps + (moved_a if abs(moved_a * common.ohms) > 0.01 and settings.series > 2 else 0.0)
    if settings.has_balance:
        _undo_balancing(frame, common.ohms)
    if compare(string, cell_v, amps, reading.step_s, settings.capacity_ah):
        open_cases(cases, string, cell_v)
    if check_sum(cases.agreement, reading, amps, settings.capacity_ah, cases.docket.open > 0):
        report(alerts, Kind.VOLTAGE_SENSOR.value, 0, -cases.agreement.mismatch_v, math.nan)
    if cases.docket.open:
        hear_cases(cases, string, diagnosis.heat, alerts, settings, reading, frame)
    remember(string, cell_v)
    if correct_sensors(cases, string, cell_v):
        good, _, sum_v, reading.cell_min_v, reading.cell_max_v = screen(cell_v, -1.0, 8.0)
        reading.cell_mean_v = sum_v / good


@kernel
def _undo_balancing(frame: Frame, ohms: float) -> None:
    """A balancer's current drops the voltage of its own cell alone, and that is no fault."""
    cell_v, balance_a = frame.cells[CELL_V], frame.cells[BALANCE_A]
    for cell in range(cell_v.size):
        cell_v[cell] += ohms * balance_a[cell] if balance_a[cell] == balance_a[cell] else 0.0


def forget_cell(diagnosis: Diagnosis, cell: int) -> None:
    """After a repair the cell, counted from 0, is expected to read as its neighbours do."""
    string, docket, cases = diagnosis.string, diagnosis.cases.docket, diagnosis.cases.cases
    others = cases[: docket.open][cases.cell[: docket.open] != cell]
    cases[: len(others)], docket.open, docket.worrying = others, len(others), False
    docket.culprit = 0
    string.trusted[cell] = 1
    for values in (string.extra_ohms, string.lag_ohms, string.offset_v, diagnosis.drift.lead, diagnosis.drift.baseline):
        values[cell] = 0
    diagnosis.drift.watch.cell = 0
