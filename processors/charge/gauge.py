"""The charge gauge: what the bank of filters comes to, once a tick."""

import math
from typing import NamedTuple

import numpy as np

from ...models import observer
from ...models.circuit import Circuit, open_circuit_v, resistances, voltage_parts
from ...schemas.kernel import Cells, kernel
from ...schemas.struct import Struct
from ..settings import Settings
from ..tick import Tick
from .bank import ACCOUNTS, Bank, advance, belief, blend, new_bank
from .filter import BIAS, CURRENT_OFF, GAIN, SCALE, SOC, SOUND, UNUSED, VOLTAGE_OFF, Sample, restart
from .start import first_account, take_up

_FULL_WITHIN_V, _TAPER_C, _FULL_AFTER_S = 0.03, 0.07, 10.0
_SURE, _UNLIKELY = 0.99, 0.2
_LEAST_FAULT_C, _LEAST_FAULT_V = 0.08, 0.05
_UNKNOWN_GAP_S = 86400.0


class Needle(Struct):
    started: bool
    soc: float = math.nan  # of the average cell
    soc_sd: float = math.nan
    ohms: float  # ohmic, of the average cell at present
    scale: float = 1.0
    gain: float = 1.0  # as health last gave it
    missed_s: float  # time without the readings to go on
    steady_a: float  # the current, lagged
    steady_s: float
    taper_s: float
    fault: int = SOUND
    bias_a: float
    bias_v: float
    common_residual_v: float = math.nan


class Gauge(NamedTuple):
    needle: Needle
    bank: Bank
    sample: Sample
    estimate: observer.Estimate
    lead: Cells


def new_gauge(series: int) -> Gauge:
    return Gauge(Needle.new(), new_bank(), Sample.new(), observer.Estimate.new(), np.zeros(series, np.float32))


@kernel
def follow_charge(gauge: Gauge, circuit: Circuit, gains: observer.Gains, settings: Settings, tick: Tick) -> None:
    """`gauge.sample` holds the tick's readings."""
    needle, bank, sample = gauge.needle, gauge.bank, gauge.sample
    needle.missed_s += tick.gap_s if tick.gap_s == tick.gap_s else _UNKNOWN_GAP_S
    resuming = needle.missed_s > 0 or not needle.started
    if math.isnan(sample.now_a + sample.mean_a) or (resuming and sample.volts != sample.volts):
        needle.missed_s += tick.step_s
        return
    if resuming:
        gap_s, sample.step_s = needle.missed_s if needle.started else math.inf, 0.0
        take_up(bank, circuit, settings, sample, gap_s, bank.p[0, GAIN, GAIN] < 0.01**2 and needle.gain == 1)
        needle.started, needle.missed_s, needle.steady_s, needle.taper_s = True, 0.0, 0.0, 0.0
    advance(bank, circuit, settings, sample, needle.ohms)
    tick.full = _end_of_charge(gauge, circuit, settings)
    _follow_fault(gauge, circuit, gains)

    soc, needle.soc_sd = blend(bank, SOC)
    amps, best = sample.now_a - needle.bias_a, bank.ledger.best
    needle.steady_a += (amps - needle.steady_a) * sample.step_s / (sample.step_s + 10)
    steady = amps > 0.1 * circuit.capacity_ah and abs(amps - needle.steady_a) < 0.1 * amps and needle.fault == SOUND
    needle.steady_s = needle.steady_s + sample.step_s if steady else 0.0
    # A gauge that climbs under a steady load loses the pilot's trust, so it waits for the truth to come down.
    needle.soc = min(max(soc, 0.0), needle.soc if needle.steady_s > 10 else 1.0)
    needle.scale = bank.x[best, SCALE]
    needle.ohms = needle.scale * resistances(circuit, needle.soc, sample.temp_c)[0]
    rest_v, drop_v = voltage_parts(circuit, bank.accounts[best].lags, needle.soc, amps, sample.temp_c)
    needle.common_residual_v = sample.volts - needle.bias_v - rest_v + needle.scale * drop_v


@kernel
def set_capacity(gauge: Gauge, settings: Settings, ratio: float, ratio_sd: float, assumed: bool) -> None:
    """Take the capacity over the rated one from the health estimate. While that is assumed, the filters learn it."""
    needle, bank = gauge.needle, gauge.bank
    if not needle.started:
        needle.gain = 1 / ratio
        first_account(bank, settings, 1 / ratio, 0.3 if settings.capacity_guessed else 0.0 if assumed else ratio_sd)
    elif not assumed and abs(needle.gain * ratio - 1) > 0.002 and ratio_sd < 0.04:
        needle.gain = 1 / ratio
        for slot in range(ACCOUNTS):
            bank.accounts[slot].worn = False
            restart(bank.x[slot], bank.p[slot], GAIN, needle.gain, max(ratio_sd, bank.tuning.gain_sd))


@kernel
def _end_of_charge(gauge: Gauge, circuit: Circuit, settings: Settings) -> bool:
    """Boost's reset: a charge that has tapered off at the full voltage leaves the pack full."""
    needle, bank, sample = gauge.needle, gauge.bank, gauge.sample
    c_rate = (needle.bias_a - sample.now_a) / circuit.capacity_ah
    tapered = 0.002 < c_rate < _TAPER_C and sample.volts - needle.bias_v > settings.full_v - _FULL_WITHIN_V
    needle.taper_s = needle.taper_s + sample.step_s if tapered else 0.0
    if needle.taper_s < _FULL_AFTER_S:
        return False
    for slot in range(ACCOUNTS):
        if bank.accounts[slot].kind != UNUSED:
            restart(bank.x[slot], bank.p[slot], SOC, 1.0, 0.003)
    return True


@kernel
def _follow_fault(gauge: Gauge, circuit: Circuit, gains: observer.Gains) -> None:
    """The bank decides whether a sensor is wrong. From there the observer follows the size of the fault."""
    needle, bank, sample, estimate = gauge.needle, gauge.bank, gauge.sample, gauge.estimate
    fault, leader = SOUND, -1
    for kind, least in ((CURRENT_OFF, _LEAST_FAULT_C), (VOLTAGE_OFF, _LEAST_FAULT_V)):
        probability, slot = belief(bank, kind, least)
        if probability > (_UNLIKELY if needle.fault == kind else _SURE):
            fault, leader = kind, slot
    if fault == SOUND:
        needle.fault, needle.bias_a, needle.bias_v = SOUND, 0.0, 0.0
        return
    amps = sample.mean_a, sample.now_a
    observer.observe(estimate, gains, circuit, amps, sample.volts, sample.temp_c, sample.step_s)
    bias = bank.x[leader, BIAS]
    # The observer knows nothing of model error. Where that has led it away, it starts afresh from the bank.
    if fault != needle.fault or abs(estimate.fault - bias) > 0.05 * abs(bias):
        estimate.sensor = observer.CURRENT if fault == CURRENT_OFF else observer.VOLTAGE
        estimate.soc, estimate.fault, estimate.scale = bank.x[leader, SOC], bias, bank.x[leader, SCALE]
        estimate.lags, estimate.trim_v = bank.accounts[leader].lags, 0.0
        trim_v = sample.volts - observer.expected_v(estimate, circuit, sample.now_a, sample.temp_c)
        estimate.trim_v = trim_v if trim_v == trim_v else 0.0
    needle.fault = fault
    needle.bias_a = estimate.fault * circuit.capacity_ah if fault == CURRENT_OFF else 0.0
    needle.bias_v = estimate.fault if fault == VOLTAGE_OFF else 0.0


@kernel
def knee_v(needle: Needle, circuit: Circuit) -> float:
    """How far apart in voltage a common spread of charge puts healthy cells, beyond what a straight curve would."""
    span = 0.025 + min(needle.soc_sd, 0.02)
    low, high = max(needle.soc - span, 0.0), min(needle.soc + span, 1.0)
    rise_v = open_circuit_v(circuit, high, 0.0) - open_circuit_v(circuit, low, 0.0)
    return 0.35 * max(rise_v - 1.5 * (high - low), 0.0) if needle.started else 0.0
