"""The charge gauge: what the bank of filters comes to, once a tick."""

import math
from typing import NamedTuple

import numpy as np

from ...models import observer
from ...models.circuit import Circuit, Lags, ocv_slope, open_circuit_v, resistances, voltage_parts
from ...schemas.kernel import Cells, kernel
from ...schemas.struct import Struct
from ..settings import Settings
from ..tick import Tick
from .bank import ACCOUNTS, LEAST_FAULT_C, LEAST_FAULT_V, Bank, advance, belief, blend, new_bank, suspect_step, zero_sensor
from .filter import BIAS, CURRENT_OFF, GAIN, SOC, SOUND, VOLTAGE_OFF, Account, counted, restart
from .start import first_account, take_up
from .steps import Block, Sample, Steps, add_to_block, clear_block, close_block, follow_steps

_FULL_WITHIN_V, _TAPER_C, _FULL_AFTER_S = 0.03, 0.07, 10.0
_SURE, _UNLIKELY = 0.99, 0.2
_ZEROING_S = 20.0
_UNKNOWN_GAP_S = 86400.0


class Needle(Struct):
    started: bool
    soc: float = math.nan  # of the average cell
    soc_sd: float = math.nan
    ohms: float  # ohmic, of the average cell at present
    scale: float = 1.0
    gain: float = 1.0  # as health last gave it
    maybe_worn: bool  # health is assumed
    missed_s: float  # time without the readings to go on
    steady_a: float  # the current, lagged
    steady_s: float
    taper_s: float
    calm_s: float  # since the last surprise
    block_soc: float  # these three are as the last block left them
    block_gain: float
    slope_v: float
    lags: Lags
    fault: int = SOUND
    fault_is_new: bool
    leader: int  # the account that argues for the fault
    bias_a: float
    bias_v: float
    common_residual_v: float = math.nan


class Gauge(NamedTuple):
    needle: Needle
    bank: Bank
    sample: Sample
    steps: Steps
    block: Block
    estimate: observer.Estimate
    lead: Cells


def new_gauge(series: int) -> Gauge:
    parts = Needle.new(), new_bank(), Sample.new(), Steps.new(), Block.new(), observer.Estimate.new()
    return Gauge(*parts, np.zeros(series, np.float32))


@kernel
def follow_charge(gauge: Gauge, circuit: Circuit, gains: observer.Gains, settings: Settings, tick: Tick) -> None:
    """`gauge.sample` holds the tick's readings."""
    needle, bank, sample, steps, block = gauge.needle, gauge.bank, gauge.sample, gauge.steps, gauge.block
    needle.missed_s += tick.gap_s if tick.gap_s == tick.gap_s else _UNKNOWN_GAP_S
    resuming = needle.missed_s > 0 or not needle.started
    if math.isnan(sample.now_a + sample.mean_a) or (resuming and sample.volts != sample.volts):
        needle.missed_s += tick.step_s
        return
    if resuming:
        _weigh_block(gauge, circuit, settings)
        gap_s, sample.step_s = needle.missed_s if needle.started else math.inf, 0.0
        take_up(bank, steps, circuit, settings, sample, gap_s, needle.maybe_worn)
        needle.started, needle.missed_s, needle.steady_s, needle.taper_s, needle.calm_s = True, 0.0, 0.0, 0.0, 0.0
        _weigh_block(gauge, circuit, settings)
    soc = needle.block_soc - needle.block_gain * counted(
        bank.accounts[bank.ledger.best], bank.x[bank.ledger.best], circuit, settings, block
    )
    if follow_steps(steps, circuit, settings, bank.tuning, sample, soc, needle.slope_v) and settings.model_trusted:
        _weigh_block(gauge, circuit, settings)
        suspect_step(bank, settings)
        needle.calm_s = 0.0
    if steps.zero_s - sample.step_s < _ZEROING_S <= steps.zero_s:
        zero_sensor(bank, steps.zero_a / circuit.capacity_ah, (steps.zero_a2 - steps.zero_a**2) / circuit.capacity_ah**2)
    add_to_block(block, steps, bank.tuning, sample)
    tick.full = _is_full(gauge, circuit, settings)
    # After a surprise the blocks start short, so that the verdict comes soon.
    needle.calm_s += sample.step_s
    if tick.full or block.step_s >= min(needle.calm_s / 3, bank.tuning.block_s):
        _weigh_block(gauge, circuit, settings)
    _follow_fault(gauge, circuit, gains)
    _move_needle(gauge, circuit, settings)


@kernel
def _weigh_block(gauge: Gauge, circuit: Circuit, settings: Settings) -> None:
    needle, bank, block = gauge.needle, gauge.bank, gauge.block
    if block.step_s or block.weight:
        close_block(block)
        advance(bank, circuit, settings, block)
        clear_block(block)
    for slot in range(ACCOUNTS if needle.taper_s >= _FULL_AFTER_S else 0):
        restart(bank.x[slot], bank.p[slot], SOC, 1.0, 0.003)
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
    soc = needle.block_soc - needle.block_gain * counted(
        bank.accounts[best], bank.x[best], circuit, settings, gauge.block
    )
    amps = sample.now_a - needle.bias_a
    needle.steady_a += (amps - needle.steady_a) * sample.step_s / (sample.step_s + 10)
    steady = amps > 0.1 * circuit.capacity_ah and abs(amps - needle.steady_a) < 0.1 * amps and needle.fault == SOUND
    needle.steady_s = needle.steady_s + sample.step_s if steady else 0.0
    # A gauge that climbs under a steady load loses the pilot's trust, so it waits for the truth to come down.
    needle.soc = min(max(soc, 0.0), needle.soc if needle.steady_s > 10 else 1.0)
    needle.scale = gauge.steps.scale
    needle.ohms = needle.scale * resistances(circuit, needle.soc, sample.temp_c)[0]
    _sum_lags(needle.lags, gauge.steps.lags, bank.accounts[best])
    rest_v, drop_v = voltage_parts(circuit, needle.lags, needle.soc, amps, sample.temp_c)
    needle.common_residual_v = sample.volts - needle.bias_v - rest_v + needle.scale * drop_v


@kernel
def _sum_lags(lags: Lags, sensed: Lags, account: Account) -> None:
    lags.branch1_a = sensed.branch1_a + account.unseen.branch1_a
    lags.branch2_a = sensed.branch2_a + account.unseen.branch2_a
    lags.diffusion_a, lags.hysteresis = sensed.diffusion_a + account.unseen.diffusion_a, account.hysteresis


@kernel
def set_capacity(gauge: Gauge, settings: Settings, ratio: float, ratio_sd: float, assumed: bool) -> None:
    """Take the capacity over the rated one from the health estimate. While that is assumed, the filters learn it."""
    needle, bank = gauge.needle, gauge.bank
    if not needle.started:
        needle.gain, needle.maybe_worn = 1 / ratio, assumed and not settings.capacity_guessed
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
    tapered = 0.002 < c_rate < _TAPER_C and sample.volts - needle.bias_v > settings.full_v - _FULL_WITHIN_V
    needle.taper_s = needle.taper_s + sample.step_s if tapered else 0.0
    return needle.taper_s >= _FULL_AFTER_S


@kernel
def _follow_fault(gauge: Gauge, circuit: Circuit, gains: observer.Gains) -> None:
    """The bank decides whether a sensor is wrong. From there the observer follows the size of the fault."""
    needle, bank, sample, estimate = gauge.needle, gauge.bank, gauge.sample, gauge.estimate
    if needle.fault != SOUND:
        amps, bias = (sample.mean_a, sample.now_a), bank.x[needle.leader, BIAS]
        observer.observe(estimate, gains, circuit, amps, sample.volts, sample.temp_c, sample.step_s)
        # The observer knows nothing of model error. Where that has led it away, it starts afresh from the bank.
        if gauge.block.step_s == 0 and (needle.fault_is_new or abs(estimate.fault - bias) > 0.05 * abs(bias)):
            estimate.sensor = observer.CURRENT if needle.fault == CURRENT_OFF else observer.VOLTAGE
            estimate.soc, estimate.fault, estimate.scale = bank.x[needle.leader, SOC], bias, gauge.steps.scale
            _sum_lags(estimate.lags, gauge.steps.lags, bank.accounts[needle.leader])
            estimate.trim_v, needle.fault_is_new = 0.0, False
            trim_v = sample.volts - observer.expected_v(estimate, circuit, sample.now_a, sample.temp_c)
            estimate.trim_v = trim_v if trim_v == trim_v else 0.0
    needle.bias_a = estimate.fault * circuit.capacity_ah if needle.fault == CURRENT_OFF else 0.0
    needle.bias_v = estimate.fault if needle.fault == VOLTAGE_OFF else 0.0


@kernel
def knee_v(needle: Needle, circuit: Circuit) -> float:
    """How far apart in voltage a common spread of charge puts healthy cells, beyond what a straight curve would."""
    span = 0.025 + min(needle.soc_sd, 0.02)
    low, high = max(needle.soc - span, 0.0), min(needle.soc + span, 1.0)
    rise_v = open_circuit_v(circuit, high, 0.0) - open_circuit_v(circuit, low, 0.0)
    return 0.35 * max(rise_v - 1.5 * (high - low), 0.0) if needle.started else 0.0
