"""Heat that the load does not explain, and thermal runaway."""

import math
from typing import NamedTuple

import numpy as np

from ...schemas.kernel import Cells, kernel
from ...schemas.struct import Struct
from ..readings import Reading
from ..settings import Settings

_SETTLE_S = 60.0
_RUNAWAY_C_PER_S = 0.5
_RUNAWAY_TICKS = 2  # one step up is a sensor's jump


class Warmth(Struct):
    settled_c: float = math.nan  # the mean temperature, lagged
    hottest_c: float = math.nan  # at the last tick
    rising_ticks: int


class Heat(NamedTuple):
    pack: Warmth
    settled_c: Cells


def new_heat(series: int) -> Heat:
    return Heat(Warmth.new(), np.full(series, np.nan, np.float32))


@kernel
def follow_heat(heat: Heat, settings: Settings, reading: Reading, cell_c: Cells, step_s: float) -> None:
    """Once a tick."""
    pack, rate = heat.pack, step_s / (step_s + _SETTLE_S) if step_s else 1.0
    rising = step_s > 0 and reading.temp_max_c - pack.hottest_c > _RUNAWAY_C_PER_S * step_s
    pack.rising_ticks, pack.hottest_c = pack.rising_ticks + 1 if rising else 0, reading.temp_max_c
    lagged_c = pack.settled_c + rate * (reading.temp_c - pack.settled_c)
    pack.settled_c = lagged_c if lagged_c == lagged_c else np.fmax(reading.temp_c, pack.settled_c)
    settled_c, share = heat.settled_c, np.float32(rate)
    for cell in range(cell_c.size if settings.has_cell_c else 0):
        lagged = settled_c[cell] + share * (cell_c[cell] - settled_c[cell])
        settled_c[cell] = lagged if lagged == lagged else cell_c[cell]


@kernel
def running_away(heat: Heat, settings: Settings, reading: Reading) -> bool:
    return heat.pack.rising_ticks > _RUNAWAY_TICKS and reading.temp_max_c > settings.max_c


@kernel
def excess_heat_c(heat: Heat, settings: Settings, reading: Reading, cell_c: Cells, cell: int) -> float:
    """How much more a cell has lately warmed than it should. With one sensor, the load may explain some of it."""
    pack_rise_c = reading.temp_c - heat.pack.settled_c
    own_c = cell_c[cell] - heat.settled_c[cell] - pack_rise_c - 0.3 * abs(pack_rise_c) / settings.series
    c_rate = abs(reading.current_a) / settings.capacity_ah
    excess_c = own_c if own_c == own_c and settings.series > 1 else pack_rise_c - min(4 * c_rate, 8.0)
    return float(excess_c) if excess_c == excess_c else 0.0
