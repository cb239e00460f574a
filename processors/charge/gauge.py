"""The charge gauge: what the bank of filters comes to, once a tick."""

import math

from ...models import observer
from ...models.circuit import Circuit, ocv_slope, open_circuit_v, resistances, soc_at_rest, voltage_parts
from ...schemas.kernel import kernel
from ..settings import Settings
from ..tick import Tick
from .bank import (
    ACCOUNTS,
    LEAST_FAULT_C,
    LEAST_FAULT_V,
    advance,
    belief,
    blend,
)
from .fault import follow_fault
from .filter import CURRENT_OFF, GAIN, SOC, SOUND, VOLTAGE_OFF, counted, restart
from .jumps import follow_jump
from .start import first_account, take_up
from .state import Gauge, Needle, sum_lags
from .steps import add_to_block, clear_block, close_block, follow_steps
from .suspicion import accept_jump, suspect_creep, suspect_step, zero_sensor

_FULL_WITHIN_V, _TAPER_C, _FULL_AFTER_S = 0.03, 0.07, 10.0
_SURE, _UNLIKELY = 0.99, 0.2
_ZEROING_S, _LOST_S = 20.0, 90.0
_LEAST_JUMP_C, _LOWEST_JUMP_SOC = 0.15, 0.3
_UNKNOWN_GAP_S = 86400.0


@kernel
def follow_charge(gauge: Gauge, circuit: Circuit, gains: observer.Gains, settings: Settings, tick: Tick) -> None:
    """`gauge.sample` holds the tick's readings."""
    needle, bank, sample, steps, block = gauge.needle, gauge.bank, gauge.sample, gauge.steps, gauge.block
    needle.missed_s += tick.gap_s if tick.gap_s == tick.gap_s else _UNKNOWN_GAP_S
    resuming = needle.missed_s > 0 or not needle.started
    if math.isnan(sample.now_a + sample.mean_a) or (resuming and sample.volts != sample.volts):
        needle.missed_s += tick.step_s
        return
    if resuming or (bank.ledger.lost_s > _LOST_S and sample.volts == sample.volts):
        bank.ledger.lost_s = 0.0
        _weigh_block(gauge, circuit, settings)
        gap_s, sample.step_s = needle.missed_s if needle.started else math.inf, 0.0 if resuming else sample.step_s
        gauge.jump.ticks = 0
        take_up(bank, steps, circuit, settings, sample, gap_s)
        needle.started, needle.missed_s, needle.steady_s, needle.taper_s, needle.calm_s = True, 0.0, 0.0, 0.0, 0.0
        _weigh_block(gauge, circuit, settings)
    _watch_sensors(gauge, circuit, settings)
    add_to_block(block, steps, bank.tuning, sample)
    tick.full = _is_full(gauge, circuit, settings)
    # After a surprise the blocks start short, so that the verdict comes soon.
    needle.calm_s += sample.step_s
    if tick.full or block.step_s >= min(needle.calm_s / 3, bank.tuning.block_s):
        _weigh_block(gauge, circuit, settings)
    follow_fault(gauge, circuit, gains)
    _move_needle(gauge, circuit, settings)


@kernel
def _soc_now(gauge: Gauge, circuit: Circuit, settings: Settings) -> float:
    needle, bank, best = gauge.needle, gauge.bank, gauge.bank.ledger.best
    drawn = counted(bank.accounts[best], bank.x[best], circuit, settings, gauge.block)
    return needle.block_soc - needle.block_gain * drawn


@kernel
def _watch_sensors(gauge: Gauge, circuit: Circuit, settings: Settings) -> None:
    needle, bank, sample, steps, capacity_ah = gauge.needle, gauge.bank, gauge.sample, gauge.steps, circuit.capacity_ah
    soc = _soc_now(gauge, circuit, settings)
    surprised = follow_steps(steps, circuit, settings, bank.tuning, sample, soc, needle.slope_v)
    jump_a = follow_jump(gauge.jump, steps, sample, surprised, needle.bias_a, needle.ohms)
    if surprised or jump_a:
        _weigh_block(gauge, circuit, settings)
        needle.calm_s = 0.0
    if abs(jump_a) > _LEAST_JUMP_C * capacity_ah and soc > _LOWEST_JUMP_SOC:
        accept_jump(bank, (gauge.jump.bias_a + jump_a) / capacity_ah, jump_a / capacity_ah)
    elif surprised:
        suspect_step(bank, settings)
    if steps.zero_s - sample.step_s < _ZEROING_S <= steps.zero_s:
        zero_sensor(bank, steps.zero_a / capacity_ah, (steps.zero_a2 - steps.zero_a**2) / capacity_ah**2)


@kernel
def _weigh_block(gauge: Gauge, circuit: Circuit, settings: Settings) -> None:
    needle, bank, block = gauge.needle, gauge.bank, gauge.block
    if block.step_s or block.weight:
        close_block(block)
        advance(bank, circuit, settings, block)
        suspect_creep(bank, circuit, block)
        clear_block(block)
    for slot in range(ACCOUNTS if needle.taper_s >= _FULL_AFTER_S else 0):
        restart(bank.x[slot], bank.p[slot], SOC, needle.full_soc, 0.005)
    fault, needle.leader = SOUND, -1
    for kind, least in ((CURRENT_OFF, LEAST_FAULT_C), (VOLTAGE_OFF, LEAST_FAULT_V)):
        probability, slot = belief(bank, kind, least)
        if probability > (_UNLIKELY if needle.fault == kind else _SURE):
            fault, needle.leader = kind, slot
    needle.fault_is_new, needle.fault = needle.fault_is_new or fault != needle.fault, fault
    needle.block_soc, needle.soc_sd = blend(bank, fault)
    needle.block_gain = bank.x[bank.ledger.best, GAIN]
    needle.slope_v = ocv_slope(circuit, needle.block_soc, 0.0, 0.01)


@kernel
def _move_needle(gauge: Gauge, circuit: Circuit, settings: Settings) -> None:
    needle, bank, sample, best = gauge.needle, gauge.bank, gauge.sample, gauge.bank.ledger.best
    soc, amps = _soc_now(gauge, circuit, settings), sample.now_a - needle.bias_a
    needle.steady_a += (amps - needle.steady_a) * sample.step_s / (sample.step_s + 10)
    steady = amps > 0.1 * circuit.capacity_ah and abs(amps - needle.steady_a) < 0.1 * amps and needle.fault == SOUND
    needle.steady_s = needle.steady_s + sample.step_s if steady else 0.0
    # A gauge that climbs under a steady load loses the pilot's trust, so it waits for the truth to come down.
    needle.soc = min(max(soc, 0.0), needle.soc if needle.steady_s > 10 else 1.0)
    needle.scale = gauge.steps.scale
    needle.ohms = needle.scale * resistances(circuit, needle.soc, sample.temp_c)[0]
    sum_lags(needle.lags, gauge.steps.lags, bank.accounts[best])
    rest_v, drop_v = voltage_parts(circuit, needle.lags, needle.soc, amps, sample.temp_c)
    needle.rested_v = sample.volts - needle.bias_v + needle.scale * drop_v
    needle.common_residual_v = needle.rested_v - rest_v


@kernel
def set_capacity(gauge: Gauge, settings: Settings, ratio: float, ratio_sd: float, assumed: bool) -> None:
    """Take the capacity over the rated one from the health estimate. While that is assumed, the filters learn it."""
    needle, bank = gauge.needle, gauge.bank
    bank.ledger.maybe_worn = assumed and not settings.capacity_guessed
    if not needle.started:
        needle.gain = 1 / ratio
        gauge.steps.scale_v2 = settings.resistance_error_share**2
        first_account(bank, 1 / ratio, 0.3 if settings.capacity_guessed else 0.0 if assumed else ratio_sd)
    elif not assumed and abs(needle.gain * ratio - 1) > 0.002 and ratio_sd < 0.04:
        needle.gain = 1 / ratio
        for slot in range(ACCOUNTS):
            bank.accounts[slot].worn = False
            restart(bank.x[slot], bank.p[slot], GAIN, needle.gain, max(ratio_sd, bank.tuning.gain_sd))


@kernel
def _is_full(gauge: Gauge, circuit: Circuit, settings: Settings) -> bool:
    """Boost's reset: a charge that has tapered off at the full voltage leaves the pack full."""
    needle, sample = gauge.needle, gauge.sample
    c_rate = (needle.bias_a - sample.now_a) / circuit.capacity_ah
    # A charger holds the highest cell at the full voltage. The others count as full if they are on the last rise.
    level = sample.volts - needle.bias_v > min(open_circuit_v(circuit, 0.985, 1.0), settings.full_v - _FULL_WITHIN_V)
    tapered = 0.002 < c_rate < _TAPER_C and sample.highest_v > settings.full_v - _FULL_WITHIN_V and level
    if tapered:
        needle.full_soc = soc_at_rest(
            circuit, open_circuit_v(circuit, 1.0, 1.0) - (sample.highest_v - sample.volts), 1.0
        )
    needle.taper_s = needle.taper_s + sample.step_s if tapered else 0.0
    return needle.taper_s >= _FULL_AFTER_S


@kernel
def knee_v(needle: Needle, circuit: Circuit) -> float:
    """How far apart in voltage a common spread of charge puts healthy cells, beyond what a straight curve would."""
    span = 0.025 + min(needle.soc_sd, 0.02)
    low, high = max(needle.soc - span, 0.0), min(needle.soc + span, 1.0)
    rise_v = open_circuit_v(circuit, high, 0.0) - open_circuit_v(circuit, low, 0.0)
    return 0.35 * max(rise_v - 1.5 * (high - low), 0.0) if needle.started else 0.0
