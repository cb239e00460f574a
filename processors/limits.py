"""Conditions that need no model: crossed limits, data problems, and what the BMU says of itself."""

import math

from ..schemas.frames import Frame
from ..schemas.kernel import kernel
from ..schemas.labels import SIGNALS, Protection
from .alerts import Alerts, Kind, latched_near, report
from .readings import CELL_C, CELL_V, Reading, index_of
from .settings import Settings

PROTECTION = SIGNALS["protection"]
_STAGES = (Protection.DERATED.value, Protection.ESSENTIAL_ONLY.value, Protection.SHUT_DOWN.value)
_CUT_OFF, _FUSE_BLOWN = Protection.VOLTAGE_CUT_OFF.value, Protection.FUSE_BLOWN.value


@kernel
def check_limits(alerts: Alerts, settings: Settings, reading: Reading, frame: Frame) -> None:
    cell_v, cell_c = frame.cells[CELL_V], frame.cells[CELL_C]
    if reading.cell_max_v > settings.max_v:
        _limit(
            alerts, Kind.OVER_VOLTAGE.value, index_of(cell_v, reading.cell_max_v), reading.cell_max_v, settings.max_v
        )
    if reading.cell_min_v < settings.min_v:
        cell = index_of(cell_v, reading.cell_min_v)
        _limit(alerts, Kind.UNDER_VOLTAGE.value, cell, reading.cell_min_v, settings.min_v)
    if reading.temp_max_c > settings.max_c:
        cell = index_of(cell_c, reading.temp_max_c)
        _limit(alerts, Kind.OVER_TEMPERATURE.value, cell, reading.temp_max_c, settings.max_c)
    if reading.temp_min_c < settings.min_c:
        cell = index_of(cell_c, reading.temp_min_c)
        _limit(alerts, Kind.UNDER_TEMPERATURE.value, cell, reading.temp_min_c, settings.min_c)
    limit_a = settings.max_discharge_a if reading.current_a > 0 else settings.max_charge_a
    if abs(reading.current_a) > limit_a and not settings.capacity_guessed:
        report(alerts, Kind.OVER_CURRENT.value, 0, reading.current_a, math.copysign(limit_a, reading.current_a))


@kernel
def _limit(alerts: Alerts, kind: int, cell: int, size: float, threshold: float) -> None:
    """A shorted cell takes itself and its neighbours past their limits, and that is no second fault."""
    if not (cell and latched_near(alerts, cell, 1)):
        report(alerts, kind, cell, size, threshold)


@kernel
def check_data(alerts: Alerts, settings: Settings, reading: Reading, frame: Frame, bad_words: int, failed: int) -> None:
    """`failed` counts the words that carry a failure warning; their readings are among the missing."""
    if bad_words:
        report(alerts, Kind.BAD_WORDS.value, 0, float(bad_words), 0.0)
    if reading.missing or reading.impossible:
        cell, cell_v = 0, frame.cells[CELL_V]
        if settings.has_cell_v and reading.missing + reading.impossible == 1:
            for place in range(cell_v.size):
                cell = place + 1 if math.isnan(cell_v[place]) else cell
        if reading.impossible + failed:
            report(alerts, Kind.SENSOR_FAILED.value, cell, float(reading.impossible + failed), 0.0)
        if reading.missing > failed:
            report(alerts, Kind.DATA_LOST.value, cell, float(reading.missing - failed), 0.0)


@kernel
def check_protection(alerts: Alerts, frame: Frame) -> None:
    word = int(frame.signals[PROTECTION]) if frame.signals[PROTECTION] > 0 else 0
    stage = 0
    for number, bit in enumerate(_STAGES):
        stage = number + 1 if word & bit else stage
    if stage:
        report(alerts, Kind.POWER_DOWN.value, 0, float(stage), 0.0)
    if word & _CUT_OFF:
        report(alerts, Kind.CUT_OFF.value, 0, 1.0, 0.0)
    if word & _FUSE_BLOWN:
        report(alerts, Kind.FUSE_BLOWN.value, 0, 1.0, 0.0)
