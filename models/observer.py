"""Kamal and Adouane's Takagi-Sugeno observer, which follows the size of a sensor fault.

The state is (V₁, V₂, SoC, f), with f in C for the current sensor and in volts for the voltage sensor. Each
local model has one slope of the OCV curve, and the gain is their blend at the present slope:

    ẋ = A·x + B·(I − f) + Σ μᵢ·Lᵢ·(V − V̂)

`fitting/gains.py` finds the Lᵢ.
"""

from typing import NamedTuple

import numpy as np

from ..schemas.cell import CellModel
from ..schemas.kernel import Floats, kernel
from ..schemas.struct import Struct
from .circuit import Circuit, Lags, decays, ocv_slope, relax, resistances, voltage_parts

CURRENT, VOLTAGE = 0, 1
_LONGEST_CORRECTION_S = 5.0  # the gains are for continuous time


class Gains(NamedTuple):
    slopes_v: Floats
    table: Floats  # [sensor, local model, state]


class Estimate(Struct):
    sensor: int
    soc: float
    fault: float
    scale: float = 1.0  # of the resistances
    trim_v: float  # the model's error when the observer started
    lags: Lags


def gains_of(cell: CellModel) -> Gains:
    if cell.observer is None:
        return Gains(np.array([0.0, 1.0]), np.zeros((2, 2, 4)))
    return Gains(np.array(cell.observer.slopes_v), np.array([cell.observer.current_gains, cell.observer.voltage_gains]))


@kernel
def expected_v(estimate: Estimate, circuit: Circuit, amps: float, temp_c: float) -> float:
    """What the voltage sensor should read while the current sensor reads `amps`."""
    fault_a, fault_v = (
        (estimate.fault * circuit.capacity_ah, 0.0) if estimate.sensor == CURRENT else (0.0, estimate.fault)
    )
    rest_v, drop_v = voltage_parts(circuit, estimate.lags, estimate.soc, amps - fault_a, temp_c)
    return rest_v - estimate.scale * drop_v + fault_v + estimate.trim_v


@kernel
def observe(
    estimate: Estimate,
    gains: Gains,
    circuit: Circuit,
    amps: tuple[float, float],
    volts: float,
    temp_c: float,
    step_s: float,
) -> None:
    """One step. `amps` are the sensor's mean over the step and its reading now."""
    true_a = amps[0] - (estimate.fault * circuit.capacity_ah if estimate.sensor == CURRENT else 0.0)
    relax(estimate.lags, circuit, true_a, step_s, decays(circuit, step_s))
    estimate.soc -= true_a * step_s / (3600 * circuit.capacity_ah)
    error_v_s = (volts - expected_v(estimate, circuit, amps[1], temp_c)) * min(step_s, _LONGEST_CORRECTION_S)
    if error_v_s != error_v_s:
        return
    slopes_v, table, rule = gains.slopes_v, gains.table[estimate.sensor], 0
    slope_v = min(max(ocv_slope(circuit, estimate.soc, 0.0, 0.02), slopes_v[0]), slopes_v[-1])
    while slopes_v[rule + 1] < slope_v:
        rule += 1
    membership = (slope_v - slopes_v[rule]) / (slopes_v[rule + 1] - slopes_v[rule])

    def correction(state: int) -> float:
        return float((table[rule, state] * (1 - membership) + table[rule + 1, state] * membership) * error_v_s)

    _, r1_ohm, r2_ohm, _ = resistances(circuit, estimate.soc, temp_c)
    estimate.lags.branch1_a += correction(0) / r1_ohm
    estimate.lags.branch2_a += correction(1) / r2_ohm
    estimate.soc = min(max(estimate.soc + correction(2), 0.0), 1.0)
    estimate.fault += correction(3)
