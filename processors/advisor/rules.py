"""The upper level: 27 fuzzy rules that choose a mode from charge, airspeed and demand.

Kamal and Adouane print one of their rules (low demand, high charge, high speed: electric). The rest are ours.
In any mode the motor adds what the engine cannot give, so a low pack is kept for take-offs and missed approaches.
"""

from typing import NamedTuple

import numpy as np

from ...schemas.hybrid import Hybrid, Mode
from ...schemas.kernel import Floats, Ints, kernel

RULES = """
    charge   airspeed   low demand   medium demand   high demand
    low      low        recharge     recharge        engine
    low      medium     recharge     recharge        engine
    low      high       recharge     recharge        engine
    medium   low        electric     engine          hybrid
    medium   medium     electric     recharge        hybrid
    medium   high       electric     recharge        hybrid
    high     low        electric     electric        hybrid
    high     medium     electric     electric        hybrid
    high     high       electric     electric        hybrid
"""
RULE_COUNT = 27
_STAYING_BONUS = 0.15  # for the mode in force, so that an input near a boundary does not chatter


class Peaks(NamedTuple):
    """Each input has three triangular sets (low, medium, high) whose memberships add up to 1."""

    soc: Floats
    airspeed_m_s: Floats
    demand_kw: Floats


class Rules(NamedTuple):
    modes: Ints  # rule 9·charge + 3·airspeed + demand
    peaks: Peaks


def rules_for(hybrid: Hybrid, economy_kw: float) -> Rules:
    modes = [Mode[name.upper()] for line in RULES.strip().splitlines()[1:] for name in line.split()[2:]]
    target, floor = hybrid.target_soc, hybrid.floor_soc
    peaks = Peaks(
        soc=np.array([(floor + target) / 2, target, target + 0.35]),
        airspeed_m_s=hybrid.cruise_m_s * np.array([0.2, 0.65, 1.0]),
        demand_kw=economy_kw * np.array([0.1, 0.8, 1.25]),
    )
    return Rules(np.array(modes, np.int64), peaks)


@kernel
def membership(peaks: Floats, which: int, value: float) -> float:
    """Of a triangular set that reaches to its neighbours' peaks. The outer sets stay at 1 beyond their own."""
    beside = which - 1 if value < peaks[which] else which + 1
    if not 0 <= beside < peaks.size:
        return 1.0
    return max(1 - float((value - peaks[which]) / (peaks[beside] - peaks[which])), 0.0)


@kernel
def fire(peaks: Peaks, soc: float, airspeed_m_s: float, demand_kw: float, strengths: Floats) -> None:
    """Each rule's strength: the product of its three memberships."""
    for rule in range(RULE_COUNT):
        strengths[rule] = (
            membership(peaks.soc, rule // 9, soc)
            * membership(peaks.airspeed_m_s, rule // 3 % 3, airspeed_m_s)
            * membership(peaks.demand_kw, rule % 3, demand_kw)
        )


@kernel
def select(rules: Rules, strengths: Floats, present: int, may_stop_engine: bool) -> int:
    """Whether to stop the engine is put to the vote first; if not, the strongest of the other modes wins."""
    if may_stop_engine and _support(rules, strengths, Mode.ELECTRIC.value, present) > 0.5 + _STAYING_BONUS / 2:
        return Mode.ELECTRIC.value
    best, most = Mode.ENGINE.value, 0.0
    for mode in (Mode.ENGINE.value, Mode.HYBRID.value, Mode.RECHARGE.value):
        support = _support(rules, strengths, mode, present)
        if support > most:
            best, most = mode, support
    return best


@kernel
def _support(rules: Rules, strengths: Floats, mode: int, present: int) -> float:
    total = _STAYING_BONUS if mode == present else 0.0
    for rule in range(RULE_COUNT):
        total += strengths[rule] * (rules.modes[rule] == mode)
    return total
