"""The lower level: a neuro-fuzzy split of power between engine and motor, and its learning rule.

Every rule has a Gaussian output set for each machine, with mean m and width σ. With rule strengths μ,

    P = Σ μ·m·σ / Σ μ·σ                                  (Kamal and Adouane, equations 16 and 17)

Learning moves each m and σ down the gradient of two errors (their equation 18): the two outputs' miss of the
demand, and the fuel, charge and damage that the split costs. Powers here are shares of the engine's rating.
"""

from typing import NamedTuple

import numpy as np

from ...models.hybrid import Powertrain, equivalent_flow, fuel_flow
from ...schemas.hybrid import Mode
from ...schemas.kernel import Floats, kernel
from .rules import RULE_COUNT, Rules, fire, select

ENGINE, MOTOR = 0, 1
_PATTERNS, _EPOCHS, _FIRST_RATE = 4000, 25, 0.3
_NUDGE = 0.01  # for the slope of the cost
_WIDTHS = (0.02, 0.5)
# Before learning, a rule gives the motor this share of its demand.
_FIRST_SHARES = {Mode.ELECTRIC: 1.0, Mode.ENGINE: 0.0, Mode.HYBRID: 0.25, Mode.RECHARGE: -0.25}


class Sets(NamedTuple):
    means: Floats  # [machine, rule]
    widths: Floats


def untrained_sets(rules: Rules, train: Powertrain) -> Sets:
    demand = np.tile(rules.demand_kw, RULE_COUNT // 3) / train.engine_kw
    motor = demand * [_FIRST_SHARES[Mode(mode)] for mode in rules.modes]
    return Sets(np.array([demand - motor, motor]), np.full((2, RULE_COUNT), 0.15))


def learn(sets: Sets, rules: Rules, train: Powertrain) -> None:
    """Train on operating points spread over the whole envelope. They belong to no mission."""
    lowest = train.floor_soc, 0.0, 0.0
    highest = min(rules.soc[-1] + 0.2, 1.0), 1.2 * rules.airspeed_m_s[-1], 1.1 * train.engine_kw
    patterns = np.random.default_rng(0).uniform(lowest, highest, (_PATTERNS, 3))
    for epoch in range(_EPOCHS):
        _epoch(sets, rules, train, patterns, _FIRST_RATE * (1 - epoch / _EPOCHS), np.empty(RULE_COUNT))


@kernel
def output(sets: Sets, machine: int, strengths: Floats) -> tuple[float, float]:
    """P, and its denominator."""
    moment = area = 0.0
    for rule in range(RULE_COUNT):
        weight = strengths[rule] * sets.widths[machine, rule]
        moment, area = moment + weight * sets.means[machine, rule], area + weight
    return moment / area, area


@kernel
def engine_share(sets: Sets, strengths: Floats, demand: float) -> float:
    """Each output takes half of what the two together miss the demand by."""
    return (output(sets, ENGINE, strengths)[0] + demand - output(sets, MOTOR, strengths)[0]) / 2


@kernel
def price_of_charge(train: Powertrain, soc: float) -> float:
    """In kg/kWh. With the mission unknown, charge is worth more the less of it there is."""
    if soc < train.target_soc:
        return train.shortfall_kg_kwh * (1 + 0.5 * (train.target_soc - soc) / (train.target_soc - train.floor_soc))
    spare = min((soc - train.target_soc) / 0.2, 1.0)
    return train.shortfall_kg_kwh + spare * (train.surplus_kg_kwh - train.shortfall_kg_kwh)


@kernel
def _cost(train: Powertrain, soc: float, demand_kw: float, share: float) -> float:
    engine_kw = min(max(share, _NUDGE), 1.0) * train.engine_kw
    flow_kg_s = equivalent_flow(train, soc, engine_kw, demand_kw - engine_kw, price_of_charge(train, soc))
    return flow_kg_s / fuel_flow(train, train.engine_kw)


@kernel
def _epoch(sets: Sets, rules: Rules, train: Powertrain, patterns: Floats, rate: float, strengths: Floats) -> None:
    for pattern in patterns:
        soc, demand_kw, demand = pattern[0], pattern[2], pattern[2] / train.engine_kw
        fire(rules, soc, pattern[1], demand_kw, strengths)
        mode = select(rules, strengths, 0, True)
        if mode != Mode.HYBRID and mode != Mode.RECHARGE:  # the other modes leave nothing to split
            continue
        share = min(engine_share(sets, strengths, demand), 1.0)
        slope = (_cost(train, soc, demand_kw, share + _NUDGE) - _cost(train, soc, demand_kw, share - _NUDGE)) / (
            2 * _NUDGE
        )
        miss = output(sets, ENGINE, strengths)[0] + output(sets, MOTOR, strengths)[0] - demand
        descend(sets, ENGINE, strengths, rate * (miss + slope / 2))
        descend(sets, MOTOR, strengths, rate * (miss - slope / 2))


@kernel
def descend(sets: Sets, machine: int, strengths: Floats, error: float) -> None:
    """Take `error` times ∂P/∂m from each mean, and times ∂P/∂σ from each width."""
    power, area = output(sets, machine, strengths)
    for rule in range(RULE_COUNT):
        mean, width, step = sets.means[machine, rule], sets.widths[machine, rule], error * strengths[rule] / area
        sets.means[machine, rule] = mean - step * width
        # Widths are small numbers, so they take small steps.
        sets.widths[machine, rule] = min(max(width - step * (mean - power) * width**2, _WIDTHS[0]), _WIDTHS[1])
