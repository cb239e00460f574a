"""The lower level: a neuro-fuzzy split of power between engine and motor, and its learning rule.

The two modes that leave something to split, hybrid and recharge, each have 27 rules over their own range of
demand. Every rule has a Gaussian output set for each machine, with mean m and width σ. With rule strengths μ,

    P = Σ μ·m·σ / Σ μ·σ                                  (Kamal and Adouane, equations 16 and 17)

Learning moves each m and σ down the gradient of two errors (their equation 18): the two outputs' miss of the
demand, and the fuel, charge and damage that the split costs. Powers here are shares of the engine's rating.
"""

from typing import NamedTuple

import numpy as np

from ...models.hybrid import Powertrain, equivalent_flow, fuel_flow
from ...schemas.kernel import Floats, kernel
from .rules import RULE_COUNT, Peaks, fire

ENGINE, MOTOR = 0, 1
_PATTERNS, _EPOCHS, _FIRST_RATE = 2000, 30, 0.4
_NUDGE = 0.005  # for the slope of the cost
_WIDTHS = (0.02, 0.5)
_FIRST_SHARE = 0.25  # before learning, the motor gives or takes this share of the demand
_SPARE_SOC = 0.3  # this far above the target, charge is plainly left over
_SCARCITY = 0.1  # at the floor, charge is worth this much more than it costs to make


class Split(NamedTuple):
    peaks: Peaks
    means: Floats  # [machine, rule]
    widths: Floats
    generates: bool


def untrained_split(selector: Peaks, train: Powertrain, generates: bool) -> Split:
    ends_kw = (0.0, train.economy_kw) if generates else (train.economy_kw, train.engine_kw + train.motor_kw)
    peaks = selector._replace(demand_kw=np.interp([0, 0.5 if generates else 0.3, 1], [0, 1], ends_kw))
    demand = np.tile(peaks.demand_kw, RULE_COUNT // 3) / train.engine_kw
    motor = demand * (-_FIRST_SHARE if generates else _FIRST_SHARE)
    return Split(peaks, np.array([demand - motor, motor]), np.full((2, RULE_COUNT), 0.15), generates)


def learn(split: Split, train: Powertrain) -> None:
    """Train on operating points spread over the mode's whole range. They belong to no mission."""
    peaks = split.peaks
    lowest = train.floor_soc, 0.0, peaks.demand_kw[0]
    highest = min(peaks.soc[-1] + 0.1, 1.0), 1.1 * peaks.airspeed_m_s[-1], peaks.demand_kw[-1]
    patterns = np.random.default_rng(0).uniform(lowest, highest, (_PATTERNS, 3))
    patterns = np.column_stack([patterns, price_of_charge(train, patterns[:, 0])])
    for epoch in range(_EPOCHS):
        _epoch(split, train, patterns, _FIRST_RATE * (1 - epoch / _EPOCHS) ** 2, np.empty(RULE_COUNT))


def price_of_charge(train: Powertrain, soc: Floats) -> Floats:
    """In kg/kWh. With the mission unknown, charge is worth more the less of it there is."""
    knees = train.floor_soc, train.target_soc, train.target_soc + _SPARE_SOC
    prices = train.shortfall_kg_kwh * (1 + _SCARCITY), train.shortfall_kg_kwh, train.surplus_kg_kwh
    return np.asarray(np.interp(soc, knees, prices))


@kernel
def output(split: Split, machine: int, strengths: Floats) -> tuple[float, float]:
    """P, and its denominator."""
    moment = area = 0.0
    for rule in range(RULE_COUNT):
        weight = strengths[rule] * split.widths[machine, rule]
        moment, area = moment + weight * split.means[machine, rule], area + weight
    return moment / area, area


@kernel
def engine_share(split: Split, strengths: Floats, demand: float) -> float:
    """Each output takes half of what the two together miss the demand by."""
    return (output(split, ENGINE, strengths)[0] + demand - output(split, MOTOR, strengths)[0]) / 2


@kernel
def _cost(train: Powertrain, pattern: Floats, share: float) -> float:
    engine_kw = max(share, _NUDGE) * train.engine_kw
    flow_kg_s = equivalent_flow(train, pattern[0], engine_kw, pattern[2] - engine_kw, pattern[3])
    return flow_kg_s / fuel_flow(train, train.engine_kw)


@kernel
def _epoch(split: Split, train: Powertrain, patterns: Floats, rate: float, strengths: Floats) -> None:
    for pattern in patterns:
        demand = pattern[2] / train.engine_kw
        fire(split.peaks, pattern[0], pattern[1], pattern[2], strengths)
        share = engine_share(split, strengths, demand)
        allowed = min(max(share, demand) if split.generates else min(share, demand), 1.0 - _NUDGE)
        rise = _cost(train, pattern, allowed + _NUDGE) - _cost(train, pattern, allowed - _NUDGE)
        slope = rise / (2 * _NUDGE)
        if slope * (share - allowed) < 0:  # the cost leads further out of what the mode allows: go back to the edge
            slope = share - allowed
        miss = output(split, ENGINE, strengths)[0] + output(split, MOTOR, strengths)[0] - demand
        descend(split, ENGINE, strengths, rate * (miss + slope / 2))
        descend(split, MOTOR, strengths, rate * (miss - slope / 2))


@kernel
def descend(split: Split, machine: int, strengths: Floats, error: float) -> None:
    """Take `error` times ∂P/∂m from each mean, and times ∂P/∂σ from each width."""
    power, area = output(split, machine, strengths)
    for rule in range(RULE_COUNT):
        mean, width, step = split.means[machine, rule], split.widths[machine, rule], error * strengths[rule] / area
        split.means[machine, rule] = mean - step * width
        # Widths are small numbers, so they take small steps.
        split.widths[machine, rule] = min(max(width - step * (mean - power) * width**2, _WIDTHS[0]), _WIDTHS[1])
