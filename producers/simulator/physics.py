"""The simulated cells. Discharge is positive. Each cell of each parallel group has its own state:

    v = U(soc − lag) + h·H(soc) − R₀·i − η − Σ dₖ

U and H are the open-circuit voltage and its hysteresis. They are read at the particles' surface, whose charge
trails the bulk's by `lag`. η settles to R₁·i at low current, but part of it follows Butler-Volmer and grows
only as asinh(i). The three dₖ share R₂ over a decade of time constants, as diffusion does.
The tables come from the cell file, as the monitor's do; the dynamics are not the monitor's.

Over one step the voltage is linear in the current, v = emf − ohm·i, with the step's own effect on every state
counted in `ohm`. That makes sharing between parallel cells, and constant-voltage charging, stable at any step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...models.circuit import Circuit, circuit_of, ocv_slope, open_circuit_v, resistances
from ...schemas.kernel import Floats, kernel
from ...schemas.pack import Pack
from ...schemas.struct import Struct
from .scenario import Scenario

_KELVIN = 273.15
_THERMAL_V_PER_K = 2 * 8.617e-5  # 2k/e
_TRANSFER_SHARE = 0.3  # of R₁
_LEAST_LEAD_S = 3.0
_PAST_EMPTY_SOC = 0.1
_HEAT_J_PER_K_AH = 25.0
_NEIGHBOUR_S = 1500.0  # time constant of the heat flow between two cells that touch
_SENSOR_S = 4.0
_RUNAWAY_C, _RUNAWAY_RISE_K = 150.0, 500.0
_RESISTANCE_PER_FADE = 1.5  # a cell at 80% health has 30% more resistance
_MONTH_S = 30 * 86400


class Cell(Struct):
    new_ah: float
    new_resistance: float  # over the cell file's
    start_soh: float
    leak_per_s: float
    cooling_per_s: float
    wear_per_ah: float

    soc: float
    soh: float
    wear: float  # 1 when it has lost a fifth of its capacity
    temp_c: float
    burnt: float  # the share of a thermal runaway's heat that is out
    hysteresis: float
    lag_soc: float
    transfer_v: float
    fast_v: float
    middle_v: float
    slow_v: float
    current_a: float

    emf_v: float  # these hold for the coming step
    ohm: float
    rest_v: float
    r1_ohm: float
    r2_ohm: float
    lead_s: float  # the surface ends up this many seconds of current ahead of the bulk
    warming_k: float


class Element(Struct):
    """A parallel group: the faults put into it, and what its terminals show over the coming step."""

    ohmic_ratio: float = 1.0
    short_siemens: float
    leak_per_s: float
    forced_k_per_s: float
    emf_v: float
    ohm: float


class Gains(Struct):
    """How far each state moves toward its goal in one step."""

    step_s: float
    transfer: float
    fast: float
    middle: float
    slow: float
    surface: float
    sensor: float


class Battery(NamedTuple):
    cells: Any  # Cell[series, parallel]
    elements: Any  # Element[series]
    circuit: Circuit  # the tables of one new cell
    efficiency: float
    volts: Floats  # this and the rest: one value for each element
    sensed_c: Floats
    balance_a: Floats


def new_battery(scenario: Scenario, pack: Pack, dice: np.random.Generator) -> Battery:
    given, model, shape = scenario.cells, pack.cell, (pack.series, pack.parallel)

    def spread(deviation: float) -> Floats:
        return np.asarray(np.exp(deviation * dice.standard_normal(shape).clip(-3, 3)))

    cells = Cell.array(pack.series * pack.parallel, temp_c=scenario.ambient_c, start_soh=given.soh).reshape(shape)
    rated_ah = pack.capacity_ah / pack.parallel
    cells.new_ah = rated_ah * spread(given.capacity_spread)
    cells.new_resistance = spread(given.resistance_spread)
    cells.soc = (given.soc + given.soc_spread * dice.standard_normal((pack.series, 1))).clip(0, 1)
    cells.leak_per_s = given.self_discharge_per_month / _MONTH_S * spread(0.3)
    inside = np.sin(np.pi * (np.arange(pack.series) + 0.5) / pack.series)[:, None]
    cells.cooling_per_s = (1.1 - 0.2 * inside) / given.cooling_s * spread(0.03)
    cells.wear_per_ah = spread(0.05) / (2 * rated_ah * (given.life_cycles or math.inf))
    for module in scenario.module:
        cells.new_resistance[module.cell - 1] *= module.resistance_ratio
        for field, value in (("soc", module.soc), ("start_soh", module.soh)):
            if value is not None:
                cells[field][module.cell - 1] = value
    cells.soh, cells.hysteresis = cells.start_soh, 1.0 if given.soc > 0.95 else 0.0
    readings = np.zeros(pack.series), np.full(pack.series, scenario.ambient_c), np.zeros(pack.series)
    return Battery(
        cells, Element.array(pack.series), circuit_of(model, rated_ah), model.coulombic_efficiency, *readings
    )


def gains_for(battery: Battery, step_s: float) -> Gains:
    circuit, tau2_s = battery.circuit, battery.circuit.tau2_s
    taus_s = {"transfer": circuit.tau1_s, "fast": tau2_s / 3, "middle": tau2_s, "slow": 3 * tau2_s}
    taus_s |= {"surface": circuit.diffusion_tau_s, "sensor": _SENSOR_S}
    return Gains.new(step_s=step_s, **{name: -math.expm1(-step_s / tau_s) for name, tau_s in taus_s.items()})


@kernel
def prepare(battery: Battery, gains: Gains) -> None:
    """Work out each element's `emf_v` and `ohm` for the coming step."""
    for index, element in enumerate(battery.elements):
        siemens, amps = element.short_siemens, 0.0
        for cell in battery.cells[index]:
            _prepare_cell(battery, gains, cell, element.ohmic_ratio)
            siemens, amps = siemens + 1 / cell.ohm, amps + cell.emf_v / cell.ohm
        element.emf_v, element.ohm = amps / siemens, 1 / siemens


@kernel
def _prepare_cell(battery: Battery, gains: Gains, cell: Cell, ohmic_ratio: float) -> None:
    circuit, surface = battery.circuit, cell.soc - (1 - gains.surface) * cell.lag_soc
    # A cell that is driven past empty loses its voltage altogether.
    left = min(max(1 + surface / _PAST_EMPTY_SOC, 0.0), 1.0) * (1 - cell.burnt)
    cell.rest_v = open_circuit_v(circuit, surface, cell.hysteresis) * left

    r0_ohm, r1_ohm, r2_ohm, diffusion_s = resistances(circuit, cell.soc, cell.temp_c)
    scale = cell.new_resistance * (1 + _RESISTANCE_PER_FADE * max(1 - cell.soh, 0.0))
    r0_ohm, r1_ohm, cell.r2_ohm = scale * r0_ohm, scale * r1_ohm, scale * r2_ohm
    cell.lead_s = diffusion_s * cell.new_resistance + _LEAST_LEAD_S
    drive = abs(cell.current_a) * r1_ohm / (_THERMAL_V_PER_K * (cell.temp_c + _KELVIN)) + 1e-6
    cell.r1_ohm = r1_ohm * (1 - _TRANSFER_SHARE + _TRANSFER_SHARE * math.asinh(drive) / drive)

    held_v = (1 - gains.fast) * cell.fast_v + (1 - gains.middle) * cell.middle_v + (1 - gains.slow) * cell.slow_v
    cell.emf_v = cell.rest_v - (1 - gains.transfer) * cell.transfer_v - held_v
    soc_per_a = (gains.step_s + gains.surface * cell.lead_s) / (3600 * cell.new_ah * cell.soh)
    cell.ohm = ohmic_ratio * r0_ohm + gains.transfer * cell.r1_ohm
    cell.ohm += (gains.fast + 2 * gains.middle + gains.slow) / 4 * cell.r2_ohm
    cell.ohm += max(ocv_slope(circuit, surface, cell.hysteresis, 0.002), 0.0) * soc_per_a


@kernel
def advance(battery: Battery, gains: Gains, current_a: float, ambient_c: float) -> None:
    """Take the step that `prepare` set up. Each element carries the string's current and its own `balance_a`."""
    parallel = battery.cells.shape[1]
    for index, element in enumerate(battery.elements):
        volts = battery.volts[index] = element.emf_v - element.ohm * (current_a + battery.balance_a[index])
        for cell in battery.cells[index]:
            cell.current_a = (cell.emf_v - volts) / cell.ohm
            _flow(battery, gains, cell, element.leak_per_s)
            watts = cell.current_a * (cell.rest_v - volts) + volts**2 * element.short_siemens / parallel
            cell.warming_k = gains.step_s * watts / (_HEAT_J_PER_K_AH * cell.new_ah)
            _burn(cell, element.forced_k_per_s, gains.step_s)
    _spread_heat(battery, gains, ambient_c)


@kernel
def _flow(battery: Battery, gains: Gains, cell: Cell, leak_per_s: float) -> None:
    amps, capacity_as = cell.current_a, 3600 * cell.new_ah * cell.soh
    drawn = amps * gains.step_s / capacity_as * (battery.efficiency if amps < 0 else 1.0)
    cell.soc -= drawn + (cell.leak_per_s + leak_per_s) * gains.step_s * (cell.soc > 0)
    turned = -math.expm1(-2 * abs(drawn) / battery.circuit.hysteresis_soc)
    cell.hysteresis -= turned * (cell.hysteresis + math.copysign(1, amps))
    cell.lag_soc += gains.surface * (amps * cell.lead_s / capacity_as - cell.lag_soc)
    cell.transfer_v += gains.transfer * (amps * cell.r1_ohm - cell.transfer_v)
    cell.fast_v += gains.fast * (amps * cell.r2_ohm / 4 - cell.fast_v)
    cell.middle_v += gains.middle * (amps * cell.r2_ohm / 2 - cell.middle_v)
    cell.slow_v += gains.slow * (amps * cell.r2_ohm / 4 - cell.slow_v)
    if cell.wear_per_ah:
        # Not the monitor's law, on purpose: a quick early loss, a straight stretch and a knee.
        severity = 2 ** ((min(cell.temp_c, 80.0) - 25) / 15) * (0.8 + 0.2 * abs(amps) / cell.new_ah)
        cell.wear += cell.wear_per_ah * severity * abs(amps) * gains.step_s / 3600
        cell.soh = max(cell.start_soh - 0.06 * math.sqrt(cell.wear) - 0.1 * cell.wear - 0.04 * cell.wear**3, 0.1)


@kernel
def _burn(cell: Cell, forced_k_per_s: float, step_s: float) -> None:
    """Thermal runaway: a hot cell heats itself, ever faster, until it is spent. It may set off its neighbours."""
    own_k_per_s = math.exp(min((cell.temp_c - _RUNAWAY_C) / 15, 4.0)) if cell.temp_c > 90 else 0.0
    burning = min((own_k_per_s + forced_k_per_s) * step_s / _RUNAWAY_RISE_K, 1 - cell.burnt)
    cell.burnt += burning
    cell.warming_k += burning * _RUNAWAY_RISE_K


@kernel
def _spread_heat(battery: Battery, gains: Gains, ambient_c: float) -> None:
    """Cells stand in a grid. Each trades heat with the four beside it, and with the air."""
    cells, (series, parallel) = battery.cells, battery.cells.shape
    for row in range(series):
        for column in range(parallel):
            beside_c = cells[max(row - 1, 0), column].temp_c + cells[min(row + 1, series - 1), column].temp_c
            beside_c += cells[row, max(column - 1, 0)].temp_c + cells[row, min(column + 1, parallel - 1)].temp_c
            cell = cells[row, column]
            cell.warming_k += (beside_c - 4 * cell.temp_c) * gains.step_s / _NEIGHBOUR_S
    for row in range(series):
        mean_c = 0.0
        for cell in cells[row]:
            cooling = cell.cooling_per_s * gains.step_s
            cell.temp_c = (cell.temp_c + cell.warming_k + cooling * ambient_c) / (1 + cooling)
            mean_c += cell.temp_c / parallel
        battery.sensed_c[row] += gains.sensor * (mean_c - battery.sensed_c[row])
