"""The equivalent circuit of one series element. Discharge is positive.

    V = OCV(z) + h·M(z) − R₀·I − R₁·i₁ − R₂·i₂

i₁ and i₂ are the currents in the resistors of two RC branches: τ·di/dt = I − i. The hysteresis state h moves
toward −1 with discharge and +1 with charge. z is the charge at the electrodes' surface, which runs ahead of
the state of charge under load: z = SoC − D·i_d / Q, with i_d a third lagged current. The resistances depend on
state of charge and temperature, and D on temperature.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from ..schemas.cell import CellModel
from ..schemas.kernel import Floats, kernel
from ..schemas.struct import Struct

ROOM_C = 25.0
_KELVIN = 273.15
_OCV_GRID = np.linspace(0, 1, 1001)
_SOC_GRID = np.linspace(0, 1, 41)
_COLDEST_C, _TEMP_STEP_C = -40.0, 2.5
_TEMP_GRID = np.arange(_COLDEST_C, 81, _TEMP_STEP_C)


class Circuit(NamedTuple):
    """A cell model scaled to a capacity, on even grids so that a look-up needs no search."""

    ocv: Floats  # [soc, (mid-curve, hysteresis)]
    ohms: Floats  # [temperature, soc, (R₀, R₁, R₂, D)]
    capacity_ah: float
    tau1_s: float
    tau2_s: float
    diffusion_tau_s: float
    hysteresis_soc: float


class Lags(Struct):
    """The circuit's fast state."""

    branch1_a: float
    branch2_a: float
    diffusion_a: float
    hysteresis: float


@functools.lru_cache(maxsize=64)
def circuit_of(cell: CellModel, capacity_ah: float) -> Circuit:
    """Resistances scale inversely with capacity, as for more or larger cells in parallel."""
    ocv, given = cell.ocv, cell.circuit
    curves = np.column_stack([np.interp(_OCV_GRID, ocv.soc, volts) for volts in (ocv.volts, ocv.hysteresis_v)])
    ohms = np.empty((len(_TEMP_GRID), len(_SOC_GRID), 4))
    for which, table in enumerate((given.r0_ohm, given.r1_ohm, given.r2_ohm)):
        at_room = np.log(np.array(table) / arrhenius(np.array(given.temp_c), given.activation_k)[:, None])
        spread = np.exp(hats(_TEMP_GRID, np.array(given.temp_c)) @ at_room @ hats(_SOC_GRID, np.array(given.soc)).T)
        ohms[:, :, which] = spread * arrhenius(_TEMP_GRID, given.activation_k)[:, None] * cell.capacity_ah / capacity_ah
    ohms[:, :, 3] = given.diffusion_s * arrhenius(_TEMP_GRID, given.diffusion_activation_k)[:, None]
    taus_s = given.tau1_s, given.tau2_s, given.diffusion_tau_s
    return Circuit(curves, ohms, float(capacity_ah), *taus_s, ocv.hysteresis_soc)


def arrhenius(temp_c: Floats, activation_k: float) -> Floats:
    """How many times larger a resistance is than at room temperature."""
    return np.exp(activation_k * (1 / (temp_c + _KELVIN) - 1 / (ROOM_C + _KELVIN)))


def hats(at: Floats, knots: Floats) -> Floats:
    """Weights [point, knot] of linear interpolation, held level beyond the ends."""
    return np.column_stack([np.interp(at, knots, unit) for unit in np.eye(len(knots))])


@kernel
def _locate(position: float, points: int) -> tuple[int, float]:
    below = int(min(max(position, 0.0), points - 2.0))
    return below, position - below


@kernel
def open_circuit_v(circuit: Circuit, soc: float, hysteresis: float) -> float:
    """Beyond empty and full the curve goes on for a little at its last slope."""
    table = circuit.ocv
    row, share = _locate(min(max(soc, -0.01), 1.03) * (len(table) - 1), len(table))
    below, above = table[row, 0] + hysteresis * table[row, 1], table[row + 1, 0] + hysteresis * table[row + 1, 1]
    return float(below + share * (above - below))


@kernel
def ocv_slope(circuit: Circuit, soc: float, hysteresis: float, span: float) -> float:
    """Volts per unit of charge, over `span` either side."""
    low, high = min(max(soc - span, 0.0), 1.0 - span), max(min(soc + span, 1.0), span)
    return (open_circuit_v(circuit, high, hysteresis) - open_circuit_v(circuit, low, hysteresis)) / (high - low)


@kernel
def soc_at_rest(circuit: Circuit, volts: float, hysteresis: float) -> float:
    """The inverse of `open_circuit_v`, within 0 and 1."""
    low, high = 0.0, 1.0
    for _ in range(20):
        middle = (low + high) / 2
        low, high = (middle, high) if open_circuit_v(circuit, middle, hysteresis) < volts else (low, middle)
    return (low + high) / 2


@kernel
def resistances(circuit: Circuit, soc: float, temp_c: float) -> tuple[float, float, float, float]:
    """R₀, R₁ and R₂ in ohms, and D in seconds. A missing temperature counts as room temperature."""
    table = circuit.ohms
    warmth = ((temp_c if temp_c == temp_c else ROOM_C) - _COLDEST_C) / _TEMP_STEP_C
    row, down = _locate(min(max(warmth, 0.0), len(table) - 1.0), len(table))
    column, across = _locate(min(max(soc, 0.0), 1.0) * (table.shape[1] - 1), table.shape[1])

    def blend(which: int) -> float:
        colder = table[row, column, which] * (1 - across) + table[row, column + 1, which] * across
        warmer = table[row + 1, column, which] * (1 - across) + table[row + 1, column + 1, which] * across
        return float(colder * (1 - down) + warmer * down)

    return blend(0), blend(1), blend(2), blend(3)


@kernel
def decays(circuit: Circuit, step_s: float) -> tuple[float, float, float]:
    """What is left of each lag after a step. Many cells can share the result."""
    return (
        math.exp(-step_s / circuit.tau1_s),
        math.exp(-step_s / circuit.tau2_s),
        math.exp(-step_s / circuit.diffusion_tau_s),
    )


@kernel
def relax(lags: Lags, circuit: Circuit, current_a: float, step_s: float, left: tuple[float, float, float]) -> None:
    """Advance under a held current: i ← I + a·(i − I), with a from `decays`."""
    lags.branch1_a = current_a + _flushed(left[0] * (lags.branch1_a - current_a))
    lags.branch2_a = current_a + _flushed(left[1] * (lags.branch2_a - current_a))
    lags.diffusion_a = current_a + _flushed(left[2] * (lags.diffusion_a - current_a))
    # Linear in charge between the two branches, so that a brief reversal is undone when the load returns.
    moved = 2 * current_a * step_s / (3600 * circuit.capacity_ah * circuit.hysteresis_soc)
    lags.hysteresis = min(max(lags.hysteresis - moved, -1.0), 1.0)


@kernel
def _flushed(amps: float) -> float:
    """Zero before it turns denormal, which is slow."""
    return amps if abs(amps) > 1e-12 else 0.0


@kernel
def voltage_parts(circuit: Circuit, lags: Lags, soc: float, current_a: float, temp_c: float) -> tuple[float, float]:
    """The open-circuit voltage at the surface, and the drop across the resistances."""
    r0_ohm, r1_ohm, r2_ohm, diffusion_s = resistances(circuit, soc, temp_c)
    surface = soc - diffusion_s * lags.diffusion_a / (3600 * circuit.capacity_ah)
    drop_v = r0_ohm * current_a + r1_ohm * lags.branch1_a + r2_ohm * lags.branch2_a
    return open_circuit_v(circuit, min(max(surface, 0.0), 1.0), lags.hysteresis), drop_v


@kernel
def stranded_soc(circuit: Circuit, cut_off_v: float, current_a: float, temp_c: float, scale: float) -> float:
    """The charge that is left when a steady current reaches the cut-off. `scale` multiplies the resistances."""
    low, high = 0.0, 1.0
    for _ in range(12):
        soc = (low + high) / 2
        r0_ohm, r1_ohm, r2_ohm, diffusion_s = resistances(circuit, soc, temp_c)
        surface = soc - diffusion_s * current_a / (3600 * circuit.capacity_ah)
        volts = open_circuit_v(circuit, max(surface, 0.0), -1.0) - scale * (r0_ohm + r1_ohm + r2_ohm) * current_a
        low, high = (soc, high) if volts < cut_off_v else (low, soc)
    return low
