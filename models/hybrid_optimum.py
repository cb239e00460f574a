"""The best split for a mission that is known ahead, by dynamic programming over charge and the engine's state."""

import math
from typing import NamedTuple

import numpy as np

from ..schemas.kernel import Floats, kernel
from .hybrid import CEILING_SOC, Powertrain, fuel_flow, look_up, pack_current, settlement_kg, shaft_kw, wear_flow

_SOC_POINTS, _ENGINE_POINTS = 181, 20
_UNMET_KG_KWH = 100.0  # so dear that demand goes unmet only where nothing could meet it
_FLOOR_MARGIN_SOC = 0.01  # for what the steady-state model leaves out


class Plan(NamedTuple):
    demand_kw: Floats  # for each step
    step_s: float
    to_go_kg: Floats  # [step, engine stopped or running, state of charge]


def plan(train: Powertrain, demand_kw: Floats, step_s: float) -> Plan:
    """Minimises fuel, with the final charge settled at the target and damage at its weight."""
    made = Plan(demand_kw, step_s, np.empty((len(demand_kw) + 1, 2, _SOC_POINTS)))
    _work_back(train, made)
    return made


@kernel
def _work_back(train: Powertrain, made: Plan) -> None:
    for point in range(_SOC_POINTS):
        made.to_go_kg[-1, :, point] = settlement_kg(train, _soc_at(train, point))
    for step in range(made.demand_kw.size - 1, -1, -1):
        for point in range(_SOC_POINTS):
            stopped_kg, running_kg, _, _ = _choices(train, made, step, _soc_at(train, point))
            made.to_go_kg[step, 0, point] = min(stopped_kg, running_kg + train.start_kg)
            made.to_go_kg[step, 1, point] = min(stopped_kg, running_kg)


@kernel
def best_split(train: Powertrain, made: Plan, step: int, soc: float, running: bool) -> tuple[float, float]:
    """The engine's and the motor's power."""
    stopped_kg, running_kg, engine_kw, motor_kw = _choices(train, made, step, soc)
    if running_kg + (0.0 if running else train.start_kg) < stopped_kg:
        return engine_kw, motor_kw
    least_kw, most_kw = _motor_range(train, soc, made.step_s)
    return 0.0, min(max(made.demand_kw[step], least_kw), most_kw)


@kernel
def _choices(train: Powertrain, made: Plan, step: int, soc: float) -> tuple[float, float, float, float]:
    """The cost to go with the engine stopped, and with it running at the split that is returned."""
    demand_kw, (least_kw, most_kw) = made.demand_kw[step], _motor_range(train, soc, made.step_s)
    stopped_kg = _cost(train, made, step, soc, 0.0, min(max(demand_kw, least_kw), most_kw))
    running_kg, best_engine_kw, best_motor_kw = math.inf, 0.0, 0.0
    for point in range(_ENGINE_POINTS + 2):  # a grid, and the two powers where the cost has a corner
        wanted_kw = train.engine_kw * point / _ENGINE_POINTS if point else demand_kw
        wanted_kw = train.economy_kw if point > _ENGINE_POINTS else wanted_kw
        motor_kw = min(max(demand_kw - wanted_kw, least_kw), most_kw)
        engine_kw = min(max(demand_kw - motor_kw, 1e-3), train.engine_kw)
        cost_kg = _cost(train, made, step, soc, engine_kw, motor_kw)
        if cost_kg < running_kg:
            running_kg, best_engine_kw, best_motor_kw = cost_kg, engine_kw, motor_kw
    return stopped_kg, running_kg, best_engine_kw, best_motor_kw


@kernel
def _cost(train: Powertrain, made: Plan, step: int, soc: float, engine_kw: float, motor_kw: float) -> float:
    current_a, unmet_kw = pack_current(train, soc, motor_kw), max(made.demand_kw[step] - engine_kw - motor_kw, 0.0)
    flow_kg_s = fuel_flow(train, engine_kw) + wear_flow(train, current_a) + _UNMET_KG_KWH * unmet_kw / 3600
    after, lowest = soc - current_a * made.step_s / (3600 * train.capacity_ah), _soc_at(train, 0)
    return flow_kg_s * made.step_s + look_up(
        made.to_go_kg[step + 1, int(engine_kw > 0)], (after - lowest) / (1 - lowest)
    )


@kernel
def _soc_at(train: Powertrain, point: int) -> float:
    lowest = train.floor_soc + _FLOOR_MARGIN_SOC
    return lowest + (1 - lowest) * point / (_SOC_POINTS - 1)


@kernel
def _motor_range(train: Powertrain, soc: float, step_s: float) -> tuple[float, float]:
    volts, ohm, amps_per_soc = (
        look_up(train.pack_v, soc),
        look_up(train.pack_ohm, soc),
        3600 * train.capacity_ah / step_s,
    )
    out_a = min(train.max_discharge_a, max(soc - _soc_at(train, 0), 0.0) * amps_per_soc, volts / (2 * ohm))
    in_a = min(train.max_charge_a, max(CEILING_SOC - soc, 0.0) * amps_per_soc)
    return shaft_kw(train, -in_a * (volts + ohm * in_a) / 1000), shaft_kw(train, out_a * (volts - ohm * out_a) / 1000)
