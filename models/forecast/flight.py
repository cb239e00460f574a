"""The fast time scale: one flight, the charge after it and the rest until the next, with damage held still.

Each cell is the circuit of `models/circuit.py` with its own capacity, resistance and temperature. A step's own
effect on the voltage is counted in `ohm`, which keeps the sharing between parallel cells stable at long steps.
"""

import math
from typing import Any, NamedTuple

from ...schemas.kernel import Floats, kernel
from ...schemas.struct import Struct
from ..aging import Law, calendar_wear, wear_per_s
from ..circuit import Circuit, decays, open_circuit_v, relax, resistances
from .network import Cell, share_in_groups, share_in_strings

# What a flight had to spare, by its place in `margins`.
HEALTH, RESERVE, VOLTAGE, CURRENT, TEMPERATURE = range(5)

_HEAT_J_PER_K_AH = 25.0
_NEIGHBOUR_S = 1500.0  # time constant of the heat flow between two cells that touch
_CHARGE_STEP_SOC, _CHARGED_SOC, _MOST_CHARGE_STEPS = 0.025, 0.005, 80
_SLOPE_SOC = 0.02


class Step(Struct):
    step_s: float
    load: float
    in_watts: bool  # otherwise the load is in amperes
    current_a: float  # of the pack, in the latest flight


class Terms(Struct):
    """The use, and the limits of one cell."""

    in_strings: bool
    coupled: bool = True  # otherwise cells share the current evenly and trade no heat
    ambient_c: float
    cooling_s: float
    charge_soc: float
    charge_c_rate: float
    every_s: float  # from one take-off to the next
    end_soh: float
    reserve_soc: float
    full_v: float
    min_v: float
    max_v: float
    max_a: float
    max_c: float


class Service(NamedTuple):
    circuit: Circuit  # of one new cell
    law: Law
    terms: Terms
    steps: Any  # an array of Step


@kernel
def fly(service: Service, cells: Any, margins: Floats) -> tuple[float, float]:
    """Sets each `flight_wear` and the margins. Returns the pack's discharge in Ah, and the time to the next flight."""
    terms, discharged_ah, busy_s = service.terms, 0.0, 0.0
    for cell in cells.flat:
        cell.soc, cell.temp_c, cell.flight_wear, lags = terms.charge_soc, terms.ambient_c, 0.0, cell.lags
        lags.branch1_a, lags.branch2_a, lags.diffusion_a, lags.hysteresis = 0.0, 0.0, 0.0, 1.0
    margins[RESERVE:] = math.inf
    for step in service.steps:
        take_step(service, cells, step)
        _note_margins(terms, cells, margins)
        discharged_ah, busy_s = discharged_ah + max(step.current_a, 0.0) * step.step_s / 3600, busy_s + step.step_s
    busy_s += _recharge(service, cells)
    rest_s = max(terms.every_s - busy_s, 0.0)
    for cell in cells.flat:
        cell.flight_wear += calendar_wear(service.law, terms.charge_soc, terms.ambient_c, rest_s)
        cell.flight_wear *= cell.aging_rate
    return discharged_ah, busy_s + rest_s


@kernel
def take_step(service: Service, cells: Any, step: Step) -> None:
    left = decays(service.circuit, step.step_s)
    for cell in cells.flat:
        _prepare(service.circuit, cell, step.step_s, left)
    if not service.terms.coupled:
        for cell in cells.flat:
            cell.current_a = step.current_a / cells.shape[1]
    elif service.terms.in_strings:
        step.current_a = share_in_strings(cells, step.load, step.in_watts)
    else:
        step.current_a = share_in_groups(cells, step.load, step.in_watts)
    _advance(service, cells, step.step_s, left)


@kernel
def _recharge(service: Service, cells: Any) -> float:
    """CC-CV, each cell on its own. Returns how long it took."""
    circuit, terms = service.circuit, service.terms
    step_s = 3600 * _CHARGE_STEP_SOC / terms.charge_c_rate
    left = decays(circuit, step_s)
    for steps in range(_MOST_CHARGE_STEPS):
        most_a = 0.0
        for cell in cells.flat:
            _prepare(circuit, cell, step_s, left)
            to_target_a = (terms.charge_soc - cell.soc) * 3600 * circuit.capacity_ah * cell.soh / step_s
            amps = min(terms.charge_c_rate * circuit.capacity_ah, (terms.full_v - cell.emf_v) / cell.ohm, to_target_a)
            cell.current_a, most_a = -max(amps, 0.0), max(most_a, amps)
        _advance(service, cells, step_s, left)
        if most_a * step_s < _CHARGED_SOC * 3600 * circuit.capacity_ah:
            return (steps + 1) * step_s
    return _MOST_CHARGE_STEPS * step_s


@kernel
def _prepare(circuit: Circuit, cell: Cell, step_s: float, left: tuple[float, float, float]) -> None:
    """Work out `emf_v` and `ohm`, for the voltage at the step's end."""
    r0_ohm, r1_ohm, r2_ohm, diffusion_s = resistances(circuit, cell.soc, cell.temp_c)
    lags, capacity_as = cell.lags, 3600 * circuit.capacity_ah * cell.soh
    surface = cell.soc - diffusion_s * left[2] * lags.diffusion_a / capacity_as
    rest_v = open_circuit_v(circuit, surface, lags.hysteresis)
    slope_v = max(rest_v - open_circuit_v(circuit, surface - _SLOPE_SOC, lags.hysteresis), 0.0) / _SLOPE_SOC
    cell.held_v = cell.resistance * (r1_ohm * left[0] * lags.branch1_a + r2_ohm * left[1] * lags.branch2_a)
    cell.lossy_ohm = cell.resistance * (r0_ohm + r1_ohm * (1 - left[0]) + r2_ohm * (1 - left[1]))
    cell.emf_v = rest_v - cell.held_v
    cell.ohm = cell.lossy_ohm + slope_v * (step_s + diffusion_s * (1 - left[2])) / capacity_as


@kernel
def _advance(service: Service, cells: Any, step_s: float, left: tuple[float, float, float]) -> None:
    circuit, terms, (series, parallel) = service.circuit, service.terms, cells.shape
    touch = min(step_s / _NEIGHBOUR_S, 0.2) if terms.coupled else 0.0
    for row in range(series):
        for column in range(parallel):
            cell = cells[row, column]
            amps = cell.current_a
            drawn = amps * step_s / (3600 * circuit.capacity_ah * cell.soh)
            wear = wear_per_s(service.law, cell.soc - drawn / 2, cell.temp_c, amps / circuit.capacity_ah)
            cell.soc, cell.flight_wear = cell.soc - drawn, cell.flight_wear + wear * step_s
            relax(cell.lags, circuit, amps, step_s, left)
            heat_w = amps * (cell.held_v + cell.lossy_ohm * amps)
            beside_c = cells[max(row - 1, 0), column].temp_c + cells[min(row + 1, series - 1), column].temp_c
            beside_c += cells[row, max(column - 1, 0)].temp_c + cells[row, min(column + 1, parallel - 1)].temp_c
            cell.warming_k = heat_w * step_s / (_HEAT_J_PER_K_AH * circuit.capacity_ah)
            cell.warming_k += touch * (beside_c - 4 * cell.temp_c)
    cooling = step_s / terms.cooling_s
    for cell in cells.flat:
        cell.temp_c = (cell.temp_c + cell.warming_k + cooling * terms.ambient_c) / (1 + cooling)


@kernel
def _note_margins(terms: Terms, cells: Any, margins: Floats) -> None:
    for cell in cells.flat:
        volts = cell.emf_v - cell.ohm * cell.current_a
        margins[RESERVE] = min(margins[RESERVE], cell.soc - terms.reserve_soc)
        margins[VOLTAGE] = min(margins[VOLTAGE], volts - terms.min_v, terms.max_v - volts)
        margins[CURRENT] = min(margins[CURRENT], terms.max_a - cell.current_a)
        margins[TEMPERATURE] = min(margins[TEMPERATURE], terms.max_c - cell.temp_c)
