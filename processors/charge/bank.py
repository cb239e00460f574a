"""Rival accounts of the pack, weighed by how well each foretells the voltage.

A filter with a bias state that is always free takes model error for a sensor fault. Here a sound sensor and a
faulty one are separate accounts. The faulty ones start at long odds, and count only once they have earned it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from ...models.circuit import Circuit
from ...schemas.kernel import Floats, kernel
from ...schemas.struct import Struct
from ..settings import Settings
from . import filter as ekf
from .filter import BIAS, CURRENT_OFF, GAIN, SLOW, SOC, SOUND, STATES, UNUSED, Account
from .steps import Block
from .tuning import Tuning

ACCOUNTS = 16
LEAST_FAULT_C, LEAST_FAULT_V = 0.08, 0.05
_LEAST_WORN_GAIN, _WORST_WEAR = 1.08, 0.5
_TOO_SLIGHT = 0.1  # the handicap, for each second, of a fault that is surely smaller than that
_HOPELESS = -30.0  # log weight, against the best
_PROVEN_S = 300.0
_LOST_SIGMAS, _LOST_V, _LIGHT_C = 4.0, 0.15, 0.3
_UNPROVEN = 0.003  # the weight, in the charge, of an account whose kind of fault has not been declared


class Ledger(Struct):
    best: int
    since_creep_s: float
    maybe_worn: bool  # health is assumed
    lost_s: float  # for which even the best account has been far off


class Bank(NamedTuple):
    ledger: Ledger
    tuning: Tuning
    accounts: Any
    x: Floats  # [account, state]
    p: Floats  # [account, state, state]
    work: Floats


def new_bank() -> Bank:
    arrays = np.zeros((ACCOUNTS, STATES)), np.zeros((ACCOUNTS, STATES, STATES)), np.zeros((2, STATES))
    return Bank(Ledger.new(), Tuning.new(), Account.array(ACCOUNTS), *arrays)


@kernel
def branch(bank: Bank, source: int, log_odds: float) -> int:
    """Copy an account into a free place, or over the least likely other one."""
    accounts, target, lowest = bank.accounts, 0, math.inf
    for slot in range(ACCOUNTS):
        account = accounts[slot]
        # The young have not had their chance, and the best sound account is what the others are held against.
        worth = account.log_weight + (5.0 if account.age_s < 10 else 0.0) + (8.0 if account.kind == SOUND else 0.0)
        worth = -math.inf if account.kind == UNUSED else worth
        if worth < lowest and slot != source and slot != bank.ledger.best:
            target, lowest = slot, worth
    accounts[target] = accounts[source]
    accounts[target].log_weight, accounts[target].age_s = accounts[source].log_weight + log_odds, 0.0
    for row in range(STATES):
        bank.x[target, row] = bank.x[source, row]
        for column in range(STATES):
            bank.p[target, row, column] = bank.p[source, row, column]
    return target


@kernel
def advance(bank: Bank, circuit: Circuit, settings: Settings, block: Block) -> None:
    """Count a block's charge, and weigh every account on its voltage."""
    tuning, h, ph = bank.tuning, bank.work[0], bank.work[1]
    for slot in range(ACCOUNTS):
        account, x, p = bank.accounts[slot], bank.x[slot], bank.p[slot]
        if account.kind == UNUSED:
            continue
        ekf.predict(account, x, p, circuit, settings, tuning, block)
        if block.weight:
            volts, white_v2 = ekf.expect(account, x, p, circuit, settings, tuning, block, h)
            variance_v2 = white_v2 + ekf.spread(p, h, ph)
            before = x[SOC]
            likelihood = ekf.correct(x, p, ph, block.volts - volts, variance_v2, tuning.tails)
            x[SOC] = ekf.without_overshoot(circuit, account, before, x[SOC], block.volts - volts)
            if slot == bank.ledger.best:
                lost = _is_lost(
                    block, block.volts - volts + x[SLOW], variance_v2 + account.slow_v**2, circuit.capacity_ah
                )
                bank.ledger.lost_s = bank.ledger.lost_s + block.step_s if lost else 0.0
            x[GAIN] = max(x[GAIN], _LEAST_WORN_GAIN) if account.worn else x[GAIN]
            account.log_weight += tuning.tempering * likelihood - _handicap(bank, slot, block, circuit.capacity_ah)
    rank(bank)


@kernel
def _is_lost(block: Block, off_v: float, variance_v2: float, capacity_ah: float) -> bool:
    """Under a heavy load, a voltage that is far off says more about the circuit than about the charge."""
    light, resting = abs(block.now_a) < _LIGHT_C * capacity_ah, block.rest_s > 0.9 * block.step_s
    return (light and off_v**2 > _LOST_SIGMAS**2 * variance_v2) or (resting and abs(off_v) > _LOST_V)


@kernel
def _handicap(bank: Bank, slot: int, block: Block, capacity_ah: float) -> float:
    """Over hours, any slight advantage adds up to a certainty. So the freer accounts must win by a margin."""
    account, x, p, tuning = bank.accounts[slot], bank.x[slot], bank.p[slot], bank.tuning
    seconds = min(block.step_s, tuning.block_s)
    if account.kind == SOUND:
        return tuning.worn_handicap * seconds if account.worn else 0.0
    if abs(x[BIAS]) + math.sqrt(p[BIAS, BIAS]) < (LEAST_FAULT_C if account.kind == CURRENT_OFF else LEAST_FAULT_V):
        return _TOO_SLIGHT * seconds
    # Under load, a sensor that reads a little low looks like a worn pack, and that is far more common.
    like_wear = -_WORST_WEAR * block.branch2_a < x[BIAS] * capacity_ah < 0 and account.kind == CURRENT_OFF
    if like_wear and bank.ledger.maybe_worn and not account.jumped:
        return _TOO_SLIGHT * seconds
    # In a long rest, a falling voltage may be a load that a dead sensor misses. A rising one is the cell relaxing.
    zero_s = (block.rest_s if x[BIAS] > 0 else block.zero_s) * (account.kind == CURRENT_OFF)
    zero_s *= 1.0 if account.age_s < _PROVEN_S else 0.1  # a load may happen to cancel an old fault
    return float(tuning.fault_handicap * seconds + tuning.zero_handicap * zero_s)


@kernel
def rank(bank: Bank) -> None:
    """Find the best account. Drop the hopeless, and fold into it the sound ones that have come to agree."""
    accounts, best, highest = bank.accounts, 0, -math.inf
    for slot in range(ACCOUNTS):
        if accounts[slot].kind != UNUSED and accounts[slot].log_weight > highest:
            best, highest = slot, accounts[slot].log_weight
    bank.ledger.best, spared = best, False
    for slot in range(ACCOUNTS):
        account = accounts[slot]
        account.log_weight -= highest
        alike = account.kind == accounts[best].kind == SOUND and account.worn == accounts[best].worn
        own_p, best_p = bank.p[slot, SOC, SOC], bank.p[best, SOC, SOC]
        agrees = alike and own_p > 0.25 * best_p and (bank.x[slot, SOC] - bank.x[best, SOC]) ** 2 < 0.04 * best_p
        if account.kind == SOUND and account.worn != accounts[best].worn and not spared:
            # Wear shows late in a discharge, so one account of the other opinion is kept for then.
            account.log_weight, spared = max(account.log_weight, bank.tuning.worn_floor), True
        if slot != best and (agrees or not account.log_weight > _HOPELESS):
            account.kind = UNUSED


@kernel
def blend(bank: Bank, kind: int) -> tuple[float, float]:
    """The charge according to the accounts of one kind, and how far all accounts put the truth from it."""
    total = mean = square = trusted = trusted_mean = 0.0
    for slot in range(ACCOUNTS):
        if bank.accounts[slot].kind != UNUSED:
            weight, soc = math.exp(bank.accounts[slot].log_weight), bank.x[slot, SOC]
            total, mean = total + weight, mean + weight * soc
            square += weight * (soc * soc + bank.p[slot, SOC, SOC])
            weight *= 1.0 if bank.accounts[slot].kind == kind else _UNPROVEN
            trusted, trusted_mean = trusted + weight, trusted_mean + weight * soc
    soc = trusted_mean / trusted
    return soc, math.sqrt(max(square / total - 2 * soc * mean / total + soc * soc, 0.0))


@kernel
def belief(bank: Bank, kind: int, least: float) -> tuple[float, int]:
    """The probability that a sensor is off by more than `least`, and the likeliest account that says so."""
    total, share, heaviest, leader = 0.0, 0.0, 0.0, -1
    for slot in range(ACCOUNTS):
        if bank.accounts[slot].kind != UNUSED:
            weight = math.exp(bank.accounts[slot].log_weight)
            total += weight
            if bank.accounts[slot].kind == kind and abs(bank.x[slot, BIAS]) > least:
                share += weight
                heaviest, leader = (weight, slot) if weight > heaviest else (heaviest, leader)
    return share / total, leader
