"""State of charge from an observer that believes its sensors, to show what fault correction is worth.

Each cell's charge is counted, and pulled toward the value that its voltage implies. The lowest cell's is used.
"""

import math
from typing import NamedTuple

import numpy as np

from ...models.circuit import Circuit, Lags, circuit_of, decays, ocv_slope, relax, soc_at_rest, voltage_parts
from ...schemas.frames import Frame
from ...schemas.kernel import Floats, kernel
from ...schemas.labels import QUANTITIES, SIGNALS
from ...schemas.pack import Pack

_PULL_S = 1800.0
_LEAST_SLOPE_V = 0.3  # on a flatter stretch of the curve the pull fades
_CURRENT, _VOLTS, _TEMP, _BALANCE = SIGNALS["current_a"], *(QUANTITIES[f"cell_{x}"] for x in ("v", "c", "balance_a"))


class Believer(NamedTuple):
    circuit: Circuit
    lags: Lags
    soc: Floats


def new_believer(pack: Pack) -> Believer:
    circuit = circuit_of(pack.cell, pack.capacity_ah * (pack.soh or 1.0))
    return Believer(circuit, Lags.new(), np.full(pack.series, np.nan))


@kernel
def believe(believer: Believer, frame: Frame, step_s: float) -> float:
    """Take in a frame, and return the lowest state of charge. The first frame must find the pack at rest."""
    circuit, current_a, lowest = believer.circuit, frame.signals[_CURRENT], math.inf
    if current_a != current_a:
        return math.nan
    relax(believer.lags, circuit, current_a, step_s, decays(circuit, step_s))
    for cell, soc in enumerate(believer.soc):
        volts, balance_a = frame.cells[_VOLTS, cell], frame.cells[_BALANCE, cell]
        own_a = current_a + (balance_a if balance_a == balance_a else 0.0)
        soc -= own_a * step_s / (3600 * circuit.capacity_ah)
        if volts == volts and soc != soc:
            soc = soc_at_rest(circuit, volts, 0.0)
        elif volts == volts:
            open_v, drop_v = voltage_parts(circuit, believer.lags, soc, own_a, frame.cells[_TEMP, cell])
            slope_v = max(ocv_slope(circuit, soc, 0.0, 0.02), _LEAST_SLOPE_V)
            soc += (volts - open_v + drop_v) / slope_v * step_s / _PULL_S
        believer.soc[cell], lowest = soc, soc if soc < lowest else lowest
    return lowest if lowest < math.inf else math.nan
