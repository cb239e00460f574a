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
from .filter import BIAS, CURRENT_OFF, PAST, SLOW, SOC, SOUND, STATES, UNUSED, VOLTAGE_OFF, Account, Sample, Tuning

ACCOUNTS = 16
_HOPELESS = -30.0  # log weight, against the best
_ODD = 9.0  # an innovation of three standard deviations may be a sensor's step
_CREEP_EVERY_S = 120.0
_STEP_SD_C, _STEP_SD_V = 1.0, 0.15
_RECOVERY_ODDS = -6.0


class Ledger(Struct):
    best: int
    since_creep_s: float
    noise_v2: float = 0.002**2  # learnt: of a reading at a steady load,
    skew2: float = 0.3**2  # and as a share of the last change in the drop
    innovation_v: float = math.nan  # of the best account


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
        worth = account.log_weight + (10.0 if account.age_s < 10 else 0.0) + (8.0 if account.kind == SOUND else 0.0)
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
def advance(bank: Bank, circuit: Circuit, settings: Settings, sample: Sample, ohms: float) -> None:
    """One tick: count, raise new suspicions, and weigh every account on the voltage."""
    ledger, tuning, h, ph = bank.ledger, bank.tuning, bank.work[0], bank.work[1]
    swing_v2 = (ohms * sample.swing_a) ** 2
    sample.noise_v2 = ledger.noise_v2 + ledger.skew2 * swing_v2
    for slot in range(ACCOUNTS):
        if bank.accounts[slot].kind != UNUSED:
            ekf.predict(bank.accounts[slot], bank.x[slot], bank.p[slot], circuit, settings, tuning, sample)
    if sample.volts != sample.volts:
        ledger.innovation_v = math.nan
        return
    best = ledger.best
    volts, white_v2 = ekf.expect(bank.accounts[best], bank.x[best], bank.p[best], circuit, settings, tuning, sample, h)
    variance_v2, ledger.innovation_v = white_v2 + ekf.spread(bank.p[best], h, ph), sample.volts - volts
    oddness = ledger.innovation_v**2 / variance_v2
    surprise = 0.03 * (min(oddness, 6.0) - 1) / variance_v2
    ledger.noise_v2 = max(ledger.noise_v2 * (1 + surprise * ledger.noise_v2), 0.0005**2)
    ledger.skew2 = max(ledger.skew2 * (1 + surprise * ledger.skew2 * swing_v2), 0.03**2)
    if settings.model_trusted:
        _suspect(bank, settings, sample, h, oddness)
    for slot in range(ACCOUNTS):
        account, x, p = bank.accounts[slot], bank.x[slot], bank.p[slot]
        if account.kind != UNUSED:
            volts, white_v2 = ekf.expect(account, x, p, circuit, settings, tuning, sample, h)
            variance_v2 = white_v2 + ekf.spread(p, h, ph)
            likelihood = ekf.correct(x, p, ph, sample.volts - volts, variance_v2, tuning.tails)
            account.log_weight += tuning.tempering * likelihood
    rank(bank)


@kernel
def _suspect(bank: Bank, settings: Settings, sample: Sample, h: Floats, oddness: float) -> None:
    ledger, tuning, best = bank.ledger, bank.tuning, bank.ledger.best
    kind = bank.accounts[best].kind
    ledger.since_creep_s += sample.step_s
    if oddness > _ODD and sample.step_s > 0:
        _open(bank, CURRENT_OFF, tuning.step_odds, 0.0, _STEP_SD_C)
        if settings.series == 1 or not settings.has_cell_v:  # with neighbours, the string finds it
            _open(bank, VOLTAGE_OFF, tuning.step_odds, 0.0, _STEP_SD_V)
        if kind != SOUND:
            _open(bank, SOUND, _RECOVERY_ODDS, 0.0, tuning.offset_c)
    elif ledger.since_creep_s >= _CREEP_EVERY_S:
        ledger.since_creep_s = 0.0
        if kind == VOLTAGE_OFF:
            return
        # A change that went unseen has been taken for model error, so the two must be allowed to trade places.
        per_bias, moved = -h[BIAS] / h[SLOW], 0.0
        if kind == SOUND:
            slot = _open(bank, CURRENT_OFF, tuning.creep_odds, bank.x[best, BIAS], tuning.fault_sd_c)
            p = bank.p[slot]
            p[BIAS, SLOW] = p[SLOW, BIAS] = per_bias * p[BIAS, BIAS]
            p[SLOW, SLOW] += per_bias**2 * p[BIAS, BIAS]
        else:
            slot, moved = _open(bank, SOUND, _RECOVERY_ODDS, 0.0, tuning.offset_c), -bank.x[best, BIAS]
            bank.x[slot, SLOW] += per_bias * moved
        bank.accounts[slot].age_s = _CREEP_EVERY_S / 2
        bank.p[slot, PAST, PAST] += 0.0005**2


@kernel
def _open(bank: Bank, kind: int, log_odds: float, bias: float, sd: float) -> int:
    slot = branch(bank, bank.ledger.best, log_odds)
    bank.accounts[slot].kind = kind
    ekf.restart(bank.x[slot], bank.p[slot], BIAS, bias, sd)
    return slot


@kernel
def rank(bank: Bank) -> None:
    """Find the best account. Drop the hopeless, and fold into it the sound ones that have come to agree."""
    accounts, best, highest = bank.accounts, 0, -math.inf
    for slot in range(ACCOUNTS):
        if accounts[slot].kind != UNUSED and accounts[slot].log_weight > highest:
            best, highest = slot, accounts[slot].log_weight
    bank.ledger.best = best
    for slot in range(ACCOUNTS):
        account = accounts[slot]
        account.log_weight -= highest
        alike = account.kind == accounts[best].kind == SOUND and account.worn == accounts[best].worn
        agrees = alike and (bank.x[slot, SOC] - bank.x[best, SOC]) ** 2 < 0.04 * bank.p[best, SOC, SOC]
        if slot != best and (agrees or not account.log_weight > _HOPELESS):
            account.kind = UNUSED


@kernel
def blend(bank: Bank, state: int) -> tuple[float, float]:
    """The mean and standard deviation of a state over all accounts."""
    total = mean = square = 0.0
    for slot in range(ACCOUNTS):
        if bank.accounts[slot].kind != UNUSED:
            weight, value = math.exp(bank.accounts[slot].log_weight), bank.x[slot, state]
            total, mean = total + weight, mean + weight * value
            square += weight * (value * value + bank.p[slot, state, state])
    return mean / total, math.sqrt(max(square / total - (mean / total) ** 2, 0.0))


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
