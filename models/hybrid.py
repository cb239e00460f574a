"""An illustrative parallel hybrid in steady state: what a split of shaft power costs in fuel, charge and life.

Motor power is at the shaft, and negative when the motor generates. An engine at zero power is stopped.
"""

import math
from typing import NamedTuple

import numpy as np

from ..schemas.errors import InputError
from ..schemas.kernel import Floats, kernel
from ..schemas.pack import Pack
from .aging import life_used_per_s
from .circuit import circuit_of, open_circuit_v, resistances

CEILING_SOC = 0.95  # nothing is charged in flight above this
WORKING_C = 30.0  # the pack's temperature, as far as plans are concerned
_GRID = np.linspace(0, 1, 101)


class Powertrain(NamedTuple):
    """Each table runs evenly from 0 to 1."""

    engine_kw: float
    motor_kw: float
    economy_kw: float  # where the engine burns least for its work
    start_kg: float
    capacity_ah: float
    max_discharge_a: float
    max_charge_a: float
    floor_soc: float
    target_soc: float
    surplus_kg_kwh: float  # the fuel that stored energy would save an engine at its best
    shortfall_kg_kwh: float  # and the fuel that such an engine would burn to store it
    life_weight_kg: float
    fuel_kg_s: Floats  # by the engine's load
    efficiency: Floats  # by the motor's load
    pack_v: Floats  # by state of charge, at rest
    pack_ohm: Floats
    stored_kwh: Floats
    life_per_s: Floats  # by the current, over max_discharge_a


def powertrain_of(pack: Pack) -> Powertrain:
    if (hybrid := pack.hybrid) is None:
        raise InputError("the pack has no engine or motor to work with. Add a hybrid table; it may be empty.")
    circuit, limits = circuit_of(pack.cell, pack.capacity_ah), pack.limits
    pack_v = pack.series * np.array([open_circuit_v(circuit, soc, 0.0) for soc in _GRID])
    pack_ohm = pack.series * np.array([sum(resistances(circuit, soc, WORKING_C)[:3]) for soc in _GRID])
    capacity_ah, max_discharge_a = pack.capacity_ah * (pack.soh or 1.0), limits.max_discharge_c_rate * pack.capacity_ah
    flow = np.interp(_GRID, hybrid.engine_load, hybrid.fuel_kg_h_per_kw)
    best = 1 + int(np.argmin(flow[1:] / _GRID[1:]))
    one_way = max(hybrid.motor_efficiency) * max(1 - capacity_ah * pack_ohm[50] / pack_v[50], 0.5)  # at 1C
    return Powertrain(
        engine_kw=hybrid.engine_kw,
        motor_kw=hybrid.motor_kw,
        economy_kw=hybrid.engine_kw * _GRID[best],
        start_kg=hybrid.start_s * hybrid.engine_kw * flow[0] / 3600,
        capacity_ah=capacity_ah,
        max_discharge_a=max_discharge_a,
        max_charge_a=limits.max_charge_c_rate * pack.capacity_ah,
        floor_soc=hybrid.floor_soc,
        target_soc=hybrid.target_soc,
        surplus_kg_kwh=flow[best] / _GRID[best] * one_way,
        shortfall_kg_kwh=flow[best] / _GRID[best] / one_way,
        life_weight_kg=hybrid.life_weight_kg,
        fuel_kg_s=hybrid.engine_kw * flow / 3600,
        efficiency=np.interp(_GRID, hybrid.motor_load, hybrid.motor_efficiency),
        pack_v=pack_v,
        pack_ohm=pack_ohm,
        stored_kwh=(np.cumsum(pack_v) - (pack_v + pack_v[0]) / 2) * _GRID[1] * capacity_ah / 1000,
        life_per_s=life_per_s(pack, np.full(_GRID.size, 0.5), np.full(_GRID.size, WORKING_C), _GRID * max_discharge_a),
    )


def life_per_s(pack: Pack, soc: Floats, temp_c: Floats, current_a: Floats) -> Floats:
    """The share of a new pack's life that one second takes, at each of these points."""
    return np.array([life_used_per_s(pack, *point) for point in zip(soc, temp_c, current_a, strict=True)])


@kernel
def look_up(table: Floats, share: float) -> float:
    place = min(max(share, 0.0), 1.0) * (table.size - 1)
    below = min(int(place), table.size - 2)
    return float(table[below] + (place - below) * (table[below + 1] - table[below]))


@kernel
def fuel_flow(train: Powertrain, engine_kw: float) -> float:
    """In kg/s."""
    return look_up(train.fuel_kg_s, engine_kw / train.engine_kw) if engine_kw > 0 else 0.0


@kernel
def electric_kw(train: Powertrain, motor_kw: float) -> float:
    """The power at the pack's terminals."""
    efficiency = look_up(train.efficiency, abs(motor_kw) / train.motor_kw)
    return motor_kw / efficiency if motor_kw > 0 else motor_kw * efficiency


@kernel
def shaft_kw(train: Powertrain, pack_kw: float) -> float:
    """The inverse of `electric_kw`, within the motor's rating."""
    motor_kw = pack_kw
    for _ in range(6):
        efficiency = look_up(train.efficiency, abs(motor_kw) / train.motor_kw)
        motor_kw = pack_kw * efficiency if pack_kw > 0 else pack_kw / efficiency
    return min(max(motor_kw, -train.motor_kw), train.motor_kw)


@kernel
def pack_current(train: Powertrain, soc: float, motor_kw: float) -> float:
    """Beyond the most power that the pack has, the current goes on rising, so that such a split looks dear."""
    volts, ohm, watts = look_up(train.pack_v, soc), look_up(train.pack_ohm, soc), 1000 * electric_kw(train, motor_kw)
    return 2 * watts / (volts + math.sqrt(max(volts**2 - 4 * ohm * watts, 0.0)))


@kernel
def wear_flow(train: Powertrain, current_a: float) -> float:
    """The damage that a current does, as kg/s of fuel."""
    return train.life_weight_kg * look_up(train.life_per_s, abs(current_a) / train.max_discharge_a)


@kernel
def equivalent_flow(train: Powertrain, soc: float, engine_kw: float, motor_kw: float, price_kg_kwh: float) -> float:
    """Fuel, charge and damage together, as kg/s of fuel."""
    current_a = pack_current(train, soc, motor_kw)
    drawn_kwh_s = current_a * look_up(train.pack_v, soc) / 3.6e6
    return fuel_flow(train, engine_kw) + price_kg_kwh * drawn_kwh_s + wear_flow(train, current_a)


@kernel
def settlement_kg(train: Powertrain, soc: float) -> float:
    """The fuel that brings a flight's final charge to the target. Missing it either way never pays."""
    short_kwh = look_up(train.stored_kwh, train.target_soc) - look_up(train.stored_kwh, soc)
    return short_kwh * (train.shortfall_kg_kwh if short_kwh > 0 else train.surplus_kg_kwh)
