"""When the bank opens an account for a sensor that may have failed, or recovered; and how a sound one is zeroed."""

from ...models.circuit import Circuit, resistances
from ...schemas.kernel import kernel
from ..settings import Settings
from . import filter as ekf
from .bank import ACCOUNTS, LEAST_FAULT_C, Bank, branch, rank
from .filter import BIAS, CURRENT_OFF, SLOW, SOC, SOUND, VOLTAGE_OFF
from .steps import Block

_CREEP_EVERY_S = 120.0
_STEP_SD_C, _STEP_SD_V = 1.0, 0.15
_RECOVERY_ODDS, _JUMP_ODDS = -4.0, 9.0


@kernel
def zero_sensor(bank: Bank, reading_c: float, unsteady_c2: float) -> None:
    """A rest that reads within a sound sensor's offset is taken to show that offset."""
    tuning, h, ph = bank.tuning, bank.work[0], bank.work[1]
    h[:] = 0
    h[BIAS] = 1
    for slot in range(ACCOUNTS if abs(reading_c) < 2.5 * tuning.offset_c else 0):
        if bank.accounts[slot].kind == SOUND:
            variance = ekf.spread(bank.p[slot], h, ph) + tuning.zero_sd_c**2 + 4 * unsteady_c2
            ekf.correct(bank.x[slot], bank.p[slot], ph, reading_c - bank.x[slot, BIAS], variance, tuning.tails)


@kernel
def suspect_step(bank: Bank, settings: Settings) -> None:
    """The next reading is a surprise. A sensor may have failed, or recovered."""
    tuning, faulty = bank.tuning, bank.accounts[bank.ledger.best].kind != SOUND
    _open(bank, CURRENT_OFF, tuning.step_odds, 0.0, _STEP_SD_C)
    if settings.series == 1 or not settings.has_cell_v:  # with neighbours, the string finds it
        _open(bank, VOLTAGE_OFF, tuning.step_odds, 0.0, _STEP_SD_V)
    if faulty:
        _open(bank, SOUND, _RECOVERY_ODDS, 0.0, tuning.offset_c)


@kernel
def accept_jump(bank: Bank, bias_c: float, jump_c: float) -> None:
    """The current sensor has plainly jumped, to this bias."""
    if abs(bias_c) < max(LEAST_FAULT_C, 0.35 * abs(jump_c)):
        _open(bank, SOUND, _JUMP_ODDS, 0.0, bank.tuning.offset_c)
    else:
        bank.accounts[_open(bank, CURRENT_OFF, _JUMP_ODDS, bias_c, 0.15 * abs(jump_c))].jumped = True
    rank(bank)


@kernel
def suspect_creep(bank: Bank, circuit: Circuit, block: Block) -> None:
    """A change that went unseen has been taken for model error, so the two must be allowed to trade places."""
    tuning, best = bank.tuning, bank.ledger.best
    bank.ledger.since_creep_s += block.step_s
    if not (block.in_step and block.weight and bank.ledger.since_creep_s >= _CREEP_EVERY_S):
        return
    bank.ledger.since_creep_s = 0.0
    volts_per_c = resistances(circuit, bank.x[best, SOC], block.temp_c)[0] * block.scale * circuit.capacity_ah
    if bank.accounts[best].kind == SOUND:
        slot = _open(bank, CURRENT_OFF, tuning.creep_odds, bank.x[best, BIAS], tuning.fault_sd_c)
        p, per_bias = bank.p[slot], _CREEP_EVERY_S / 7200
        for state, slope in ((SLOW, -volts_per_c), (SOC, per_bias)):
            p[BIAS, state] = p[state, BIAS] = slope * p[BIAS, BIAS]
            p[state, state] += slope**2 * p[BIAS, BIAS]
        p[SOC, SLOW] = p[SLOW, SOC] = p[SOC, SLOW] - volts_per_c * per_bias * p[BIAS, BIAS]
        bank.accounts[slot].age_s = _CREEP_EVERY_S / 2
    elif bank.accounts[best].kind == CURRENT_OFF:
        slot = _open(bank, SOUND, _RECOVERY_ODDS, 0.0, tuning.offset_c)
        bank.x[slot, SLOW] += volts_per_c * bank.x[best, BIAS]


@kernel
def _open(bank: Bank, kind: int, log_odds: float, bias: float, sd: float) -> int:
    slot = branch(bank, bank.ledger.best, log_odds)
    bank.accounts[slot].kind, bank.accounts[slot].jumped = kind, False
    ekf.restart(bank.x[slot], bank.p[slot], BIAS, bias, sd)
    return slot
