"""From a decoded frame to checked readings: the clock, the current, and the span of the cells."""

import math

import numpy as np

from ..schemas.frames import Frame
from ..schemas.kernel import Cells, kernel, summing_kernel
from ..schemas.labels import QUANTITIES, SIGNALS, Phase
from ..schemas.struct import Struct
from .settings import Settings

CELL_V, CELL_C, BALANCE_A = (QUANTITIES[name] for name in ("cell_v", "cell_c", "cell_balance_a"))
_CURRENT_A, _PACK_V, _TEMP_C, _PHASE = (SIGNALS[name] for name in ("current_a", "pack_v", "temp_c", "phase"))
_CELL_MIN_V, _CELL_MAX_V = SIGNALS["cell_min_v"], SIGNALS["cell_max_v"]

GAP_S = 5.0  # a longer step is a power-off, unless such steps are usual in the log
DEAD_V, _HIGHEST_V = 0.02, 5.5  # no lithium cell reads outside these
_COLDEST_C, _HOTTEST_C = -70.0, 1000.0
_FIXED_POINT = 1 << 15


class Reading(Struct):
    """The pack in the present frame. NaN marks what is missing."""

    time_s: float = math.nan
    step_s: float  # 0 in the first frame of a leg and after a gap
    gap_s: float  # the power-off just before this frame; NaN if its length is not known
    last_step_s: float
    sensed_a: float  # as the sensor reads, and held for a moment when the reading is missing
    current_a: float  # the same, corrected for a sensor fault
    blind_s: float = math.inf  # since the current was last read
    pack_v: float = math.nan
    cell_sum_v: float = math.nan  # only when every cell was read
    cell_mean_v: float = math.nan
    cell_min_v: float = math.nan
    cell_max_v: float = math.nan
    temp_c: float = math.nan
    temp_min_c: float = math.nan
    temp_max_c: float = math.nan
    phase: int
    missing: int
    impossible: int


@kernel
def advance_clock(reading: Reading, settings: Settings, time_s: float, off_s: float) -> None:
    """`off_s` is the time since the leg before, for the first frame of a leg."""
    step_s = time_s - reading.time_s
    usual_s = max(settings.step_s, reading.last_step_s if reading.last_step_s <= 60 else 0.0)
    if step_s <= max(GAP_S, 2.5 * usual_s):
        reading.step_s, reading.gap_s = step_s, 0.0
    else:
        reading.step_s, reading.gap_s = 0.0, step_s if step_s == step_s else off_s
    reading.time_s, reading.last_step_s = time_s, step_s


@summing_kernel
def screen(values: Cells, lowest: float, highest: float) -> tuple[int, int, float, float, float]:
    """Blank what is out of bounds. Returns how many are good and how many were blanked; their sum, least and most.

    It works in fixed point, because a floating minimum that passes over NaN does not vectorise.
    """
    low, high = np.float32(lowest), np.float32(highest)
    good, read, total = np.int32(0), np.int32(0), np.float32(0)
    least, most = np.int32(1 << 30), np.int32(-1 << 30)
    for cell in range(values.size):
        value = values[cell]
        fits = (value >= low) & (value <= high)
        kept = value if fits else np.float32(0)
        steps = np.int32(kept * np.float32(_FIXED_POINT))
        values[cell] = value if fits else np.float32(np.nan)
        good, read, total = np.int32(good + fits), np.int32(read + (value == value)), total + kept
        least, most = min(least, steps if fits else np.int32(1 << 30)), max(most, steps if fits else np.int32(-1 << 30))
    unit = 1 / _FIXED_POINT if good else math.nan
    return int(good), int(read - good), float(total) if good else math.nan, float(least * unit), float(most * unit)


@kernel
def take_readings(reading: Reading, settings: Settings, frame: Frame, bias_a: float, lowest_v: float) -> None:
    """A cell that reads below `lowest_v` is taken for a dead sensor."""
    reading.missing = reading.impossible = 0
    _take_current(reading, frame.signals[_CURRENT_A], bias_a)
    _take_voltages(reading, settings, frame, lowest_v)
    _take_temperatures(reading, settings, frame)
    phase, c_rate = frame.signals[_PHASE], reading.current_a / settings.capacity_ah
    if 0 <= phase <= Phase.LOAD_TEST.value:
        reading.phase = int(phase)
    elif c_rate > 0.05:
        reading.phase = Phase.FLIGHT.value
    else:
        reading.phase = Phase.CHARGE.value if c_rate < -0.05 else Phase.PARKED.value


@kernel
def _take_current(reading: Reading, amps: float, bias_a: float) -> None:
    if amps != amps:
        reading.missing += 1
        reading.blind_s += reading.step_s if reading.gap_s == 0 else math.inf
        amps = reading.sensed_a if reading.blind_s <= GAP_S else math.nan
    else:
        reading.blind_s = 0.0
    reading.sensed_a, reading.current_a = amps, amps - bias_a


@kernel
def _checked(reading: Reading, scheduled: bool, value: float, lowest: float, highest: float) -> float:
    if lowest <= value <= highest:
        return value
    reading.missing += scheduled and value != value
    reading.impossible += value == value
    return math.nan


@kernel
def _take_voltages(reading: Reading, settings: Settings, frame: Frame, lowest_v: float) -> None:
    series, signals = settings.series, frame.signals
    reading.pack_v = _checked(reading, settings.has_pack_v, signals[_PACK_V], lowest_v * series, _HIGHEST_V * series)
    if settings.has_cell_v:
        good, blanked, sum_v, reading.cell_min_v, reading.cell_max_v = screen(frame.cells[CELL_V], lowest_v, _HIGHEST_V)
        reading.missing += series - good - blanked
        reading.impossible += blanked
        reading.cell_sum_v, reading.cell_mean_v = sum_v if good == series else math.nan, sum_v / good
        return
    reading.cell_mean_v = reading.cell_min_v = reading.cell_max_v = reading.pack_v / series
    if settings.has_extremes:
        reading.cell_min_v = _checked(reading, True, signals[_CELL_MIN_V], lowest_v, _HIGHEST_V)
        reading.cell_max_v = _checked(reading, True, signals[_CELL_MAX_V], lowest_v, _HIGHEST_V)
        if reading.pack_v != reading.pack_v:
            reading.cell_mean_v = (reading.cell_min_v + reading.cell_max_v) / 2


@kernel
def _take_temperatures(reading: Reading, settings: Settings, frame: Frame) -> None:
    pack_c = _checked(reading, settings.has_temp_c, frame.signals[_TEMP_C], _COLDEST_C, _HOTTEST_C)
    reading.temp_c = reading.temp_min_c = reading.temp_max_c = pack_c
    if settings.has_cell_c:
        good, blanked, sum_c, least_c, most_c = screen(frame.cells[CELL_C], _COLDEST_C, _HOTTEST_C)
        reading.missing += settings.series - good - blanked
        reading.impossible += blanked
        if good:
            reading.temp_c = sum_c / good
            reading.temp_min_c, reading.temp_max_c = np.fmin(least_c, pack_c), np.fmax(most_c, pack_c)


@kernel
def index_of(values: Cells, value: float) -> int:
    """The cell, from 1, whose value `screen` reported; 0 if there is none."""
    for cell in range(values.size):
        if abs(values[cell] - value) <= 1 / _FIXED_POINT:
            return cell + 1
    return 0
