"""An illustrative hybrid aircraft: an engine and a motor on one shaft, and a crew that follows the advice."""

import math
from typing import Any, NamedTuple

from ...models.hybrid import Powertrain, electric_kw, fuel_flow, shaft_kw
from ...schemas.kernel import Floats, kernel
from ...schemas.struct import Struct
from .tracking import Tracker, new_tracker, track

_ENGINE_LAG_S, _MOTOR_LAG_S, _CRANKING_S = 0.8, 0.15, 1.5
_HANDOVER_S = 6.0  # the motor carries the load while a starting engine picks it up
_CONTROL_STEP_S = 0.05
# Neither machine gives what it is told to. The controllers have to learn that.
_THROTTLE_POWER, _MOTOR_POWER = 1.3, 1.1


class Advice(NamedTuple):
    engine_kw: float
    motor_kw: float
    demand_kw: float  # that it was given for


class Shaft(Struct):
    """Means over one sample."""

    demand_kw: float
    airspeed_m_s: float
    engine_kw: float
    motor_kw: float
    fuel_kg: float  # burnt so far


class Machines(Struct):
    engine: float  # shares of their ratings
    motor: float
    running_s: float  # 0 while the engine is stopped
    fuel_kg: float
    starts: int


class Aircraft(NamedTuple):
    train: Powertrain
    machines: Machines
    throttle: Tracker
    inverter: Tracker


def new_aircraft(train: Powertrain) -> Aircraft:
    return Aircraft(train, Machines.new(), new_tracker(_ENGINE_LAG_S), new_tracker(_MOTOR_LAG_S))


@kernel
def drive(aircraft: Aircraft, advice: Advice, samples: Any, sample_s: float, pack_w: Floats) -> None:
    """Fill in each Shaft of `samples` from its demand, and the power that it asks of the pack."""
    train, machines, steps = aircraft.train, aircraft.machines, math.ceil(sample_s / _CONTROL_STEP_S)
    for index, sample in enumerate(samples):
        for _ in range(steps):
            _step(aircraft, advice, sample.demand_kw, sample_s / steps)
            sample.engine_kw += machines.engine * train.engine_kw / steps
            sample.motor_kw += machines.motor * train.motor_kw / steps
        sample.fuel_kg, pack_w[index] = machines.fuel_kg, 1000 * electric_kw(train, sample.motor_kw)


@kernel
def hold_to_pack(aircraft: Aircraft, samples: Any, asked_w: Floats, moments: Any) -> None:
    """Where the pack gave or took less than was asked, so did the motor."""
    for index, sample in enumerate(samples):
        given_w = moments[index].current_a * moments[index].pack_v
        if abs(given_w) < 0.999 * abs(asked_w[index]):
            sample.motor_kw = shaft_kw(aircraft.train, given_w / 1000)


@kernel
def _step(aircraft: Aircraft, advice: Advice, demand_kw: float, step_s: float) -> None:
    train, machines, change_kw = aircraft.train, aircraft.machines, demand_kw - advice.demand_kw
    # Until the next advice, a change in demand falls to the engine if it runs.
    engine_kw, motor_kw = 0.0, advice.motor_kw + change_kw if advice.motor_kw else 0.0
    if advice.engine_kw > 0:
        if machines.running_s == 0:
            machines.starts, machines.fuel_kg = machines.starts + 1, machines.fuel_kg + train.start_kg
        machines.running_s += step_s
        if machines.running_s > _CRANKING_S:
            engine_kw = min(max(advice.engine_kw + change_kw, 0.0), train.engine_kw)
        motor_kw = advice.motor_kw
        if machines.running_s < _HANDOVER_S and machines.motor > 0:
            motor_kw = max(motor_kw, min(advice.engine_kw + advice.motor_kw + change_kw, demand_kw))
            motor_kw = max(motor_kw - machines.engine * train.engine_kw, advice.motor_kw)
        elif motor_kw < 0:  # it generates only from what the engine really has to spare
            motor_kw = min(max(motor_kw, demand_kw - machines.engine * train.engine_kw), 0.0)
    else:
        machines.running_s = 0.0

    throttle = max(track(aircraft.throttle, engine_kw / train.engine_kw, machines.engine, step_s), 0.0)
    torque = track(aircraft.inverter, motor_kw / train.motor_kw, machines.motor, step_s)
    machines.engine -= math.expm1(-step_s / _ENGINE_LAG_S) * (throttle**_THROTTLE_POWER - machines.engine)
    torque = math.copysign(abs(torque) ** _MOTOR_POWER, torque)
    machines.motor -= math.expm1(-step_s / _MOTOR_LAG_S) * (torque - machines.motor)
    if motor_kw == 0 and abs(machines.motor) < 1e-3:
        machines.motor = aircraft.inverter.reference.share = 0.0
    if machines.running_s:
        machines.fuel_kg += step_s * fuel_flow(train, max(machines.engine * train.engine_kw, 1e-6))
    else:  # the clutch opens
        machines.engine = aircraft.throttle.reference.share = 0.0
