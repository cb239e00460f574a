"""How connected cells share a load. Over one step each cell is a source behind a resistance: v = emf − ohm·i."""

import math
from typing import Any

from ...schemas.kernel import kernel
from ...schemas.struct import Struct
from ..circuit import Lags


class Cell(Struct):
    """One of a grid [series, parallel]."""

    new_size: float = 1.0  # these three are its own, over the cell file's
    new_resistance: float = 1.0
    aging_rate: float = 1.0

    wear: float  # slow: in full cycles at 1C and 25 °C
    soh: float
    resistance: float
    flight_wear: float  # from the latest flight, with its charge and rest

    soc: float  # fast
    temp_c: float
    lags: Lags
    emf_v: float
    ohm: float
    held_v: float  # this and the next are the parts of the two above that make heat
    lossy_ohm: float
    current_a: float
    warming_k: float


@kernel
def current_for(emf_v: float, ohm: float, load: float, in_watts: bool) -> float:
    """A power that is out of reach gives a current that takes the voltage below half, which no limit allows."""
    return 2 * load / (emf_v + math.sqrt(max(emf_v**2 - 4 * ohm * load, 0.0))) if in_watts else load


@kernel
def share_in_groups(cells: Any, load: float, in_watts: bool) -> float:
    """Cells of a row have one voltage, and every row the same current. Sets each cell's, and returns the pack's."""
    emf_v = ohm = 0.0
    for group in cells:
        group_v, group_ohm = _in_parallel(group)
        emf_v, ohm = emf_v + group_v, ohm + group_ohm
    current_a = current_for(emf_v, ohm, load, in_watts)
    for group in cells:
        group_v, group_ohm = _in_parallel(group)
        for cell in group:
            cell.current_a = (cell.emf_v - group_v + group_ohm * current_a) / cell.ohm
    return current_a


@kernel
def share_in_strings(cells: Any, load: float, in_watts: bool) -> float:
    """Cells of a column have one current, and every column the same voltage."""
    siemens = shorted_a = 0.0
    for column in range(cells.shape[1]):
        string_v, string_ohm = _in_series(cells[:, column])
        siemens, shorted_a = siemens + 1 / string_ohm, shorted_a + string_v / string_ohm
    current_a = current_for(shorted_a / siemens, 1 / siemens, load, in_watts)
    for column in range(cells.shape[1]):
        string_v, string_ohm = _in_series(cells[:, column])
        for cell in cells[:, column]:
            cell.current_a = (string_v - (shorted_a - current_a) / siemens) / string_ohm
    return current_a


@kernel
def _in_parallel(cells: Any) -> tuple[float, float]:
    siemens = shorted_a = 0.0
    for cell in cells:
        siemens, shorted_a = siemens + 1 / cell.ohm, shorted_a + cell.emf_v / cell.ohm
    return shorted_a / siemens, 1 / siemens


@kernel
def _in_series(cells: Any) -> tuple[float, float]:
    emf_v = ohm = 0.0
    for cell in cells:
        emf_v, ohm = emf_v + cell.emf_v, ohm + cell.ohm
    return emf_v, ohm


@kernel
def pack_soh(cells: Any, in_strings: bool) -> float:
    """Capacities add in parallel, and the least counts in series."""
    series, parallel = cells.shape
    if in_strings:
        total = 0.0
        for column in range(parallel):
            least = math.inf
            for row in range(series):
                least = min(least, cells[row, column].soh)
            total += least
        return float(total / parallel)
    least = math.inf
    for row in range(series):
        total = 0.0
        for column in range(parallel):
            total += cells[row, column].soh
        least = min(least, total)
    return float(least / parallel)
