"""The two levels together: a row of the status in, advice out."""

import math
from typing import Any, NamedTuple

import numpy as np

from ...models.hybrid import Powertrain, equivalent_flow, fuel_flow, powertrain_of
from ...schemas.hybrid import Hybrid, Mode
from ...schemas.kernel import Floats, kernel
from ...schemas.pack import Pack
from ...schemas.status import Row
from ...schemas.struct import Struct
from .limits import Bounds, Reach, bounds_of, settle, update_reach
from .rules import RULE_COUNT, Rules, fire, rules_for, select
from .split import Split, engine_share, learn, untrained_split

_STOP_AFTER_S = 4.0  # a shorter dip in demand does not stop the engine
_PAYBACK_S = 45.0  # the engine is stopped only if that pays for the next start within this time


class State(Struct):
    mode: int  # as selected, before the pack's limits
    running: bool
    reach: Reach
    needed_s: float = -math.inf  # when the engine was last needed


class Advisor(NamedTuple):
    """Only `state` changes from row to row."""

    state: State
    train: Powertrain
    bounds: Bounds
    rules: Rules
    boost: Split
    recharge: Split
    stop_below_kw: float
    start_above_kw: float  # where flying on the motor alone costs more than it saves
    strengths: Floats


def new_advisor(pack: Pack, has_bmu_share: bool = True, trained: bool = True) -> Advisor:
    """`has_bmu_share` says whether the BMU sends `power_share`. Training takes milliseconds, and always ends alike."""
    train = powertrain_of(pack)
    rules = rules_for(pack.hybrid or Hybrid(), train.economy_kw)
    boost, recharge = (untrained_split(rules.peaks, train, generates) for generates in (False, True))
    if trained:
        learn(boost, train)
        learn(recharge, train)
    limits_kw = _electric_limit_kw(train, train.start_kg / _PAYBACK_S), _electric_limit_kw(train, 0.0)
    bounds = bounds_of(pack, has_bmu_share)
    return Advisor(State.new(), train, bounds, rules, boost, recharge, *limits_kw, np.empty(RULE_COUNT))


def _electric_limit_kw(train: Powertrain, saving_kg_s: float) -> float:
    """The most demand at which the motor alone saves this much, when there is charge to spare."""
    powers_kw = np.linspace(0, min(train.motor_kw, train.engine_kw), 61)
    savings = [fuel_flow(train, kw) - equivalent_flow(train, 0.6, 0.0, kw, train.surplus_kg_kwh) for kw in powers_kw]
    return float(powers_kw[np.array(savings) >= saving_kg_s].max(initial=0.0))


@kernel
def advise(advisor: Advisor, rows: Any) -> None:
    """Fill in the advice of each Row, in time order. Without a demand there is none."""
    for row in rows:
        if row.demand_kw == row.demand_kw:
            update_reach(advisor.state.reach, advisor.train, advisor.bounds, row)
            settle(advisor.train, row, _engine_kw(advisor, row), advisor.state.reach)
            advisor.state.running = row.advice_engine_kw > 0


@kernel
def _engine_kw(advisor: Advisor, row: Row) -> float:
    state, rules, rated_kw, demand_kw = advisor.state, advisor.rules, advisor.train.engine_kw, row.demand_kw
    airspeed_m_s = row.airspeed_m_s if row.airspeed_m_s == row.airspeed_m_s else rules.peaks.airspeed_m_s[1]
    if demand_kw <= 0 or row.soc != row.soc:
        state.mode = Mode.ELECTRIC.value
    else:
        fire(rules.peaks, row.soc, airspeed_m_s, demand_kw, advisor.strengths)
        most_kw = min(state.reach.most_kw, advisor.start_above_kw)
        within_reach = demand_kw <= (min(0.9 * most_kw, advisor.stop_below_kw) if state.running else most_kw)
        state.mode = select(rules, advisor.strengths, state.mode, within_reach)
    if state.mode == Mode.ELECTRIC:
        return demand_kw if state.running and 0 <= row.time_s - state.needed_s < _STOP_AFTER_S else 0.0
    state.needed_s = row.time_s
    if state.mode == Mode.ENGINE:
        return demand_kw
    split = advisor.recharge if state.mode == Mode.RECHARGE else advisor.boost
    fire(split.peaks, row.soc, airspeed_m_s, demand_kw, advisor.strengths)
    split_kw = rated_kw * engine_share(split, advisor.strengths, demand_kw / rated_kw)
    return max(split_kw, demand_kw) if state.mode == Mode.RECHARGE else min(split_kw, demand_kw)
