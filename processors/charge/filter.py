"""One account of the pack's charge: an extended Kalman filter that also tracks the circuit's own errors.

    V = OCV(z) − scale·drop(I − bias) + slow·σ_slow + load·share·drop + past

A textbook filter takes the model's error for white noise, so an hour of it outweighs the count of charge.
Here the error has states of its own, which change only as charge is drawn or the load changes. The voltage
then corrects the count only where the curve is steep against that error. This is Boost's weighting by
differential capacity, with the weight worked out at each step.
"""

import math

from ...models.circuit import Circuit, Lags, decays, ocv_slope, open_circuit_v, relax, resistances
from ...schemas.kernel import Floats, kernel
from ...schemas.struct import Struct
from ..settings import Settings

SOC, GAIN, SCALE, BIAS, SLOW, LOAD, PAST = range(7)  # GAIN is rated over real capacity; BIAS is in C, or volts
STATES = 7
UNUSED, SOUND, CURRENT_OFF, VOLTAGE_OFF = range(4)


class Tuning(Struct):
    """How the errors behave. They were chosen on the measured drives; docs/methods.md has the scores."""

    slow_soc: float = 0.1  # the slow error is new after this much charge,
    slow_s: float = 3000.0  # or this much time
    load_s: float = 100.0  # the load error is new after this much time,
    load_swing_c: float = 10.0  # or these changes of load in all
    shift_soc: float = 0.01  # how far the curve may lie to the side,
    shift_share: float = 0.5  # with this share of the surface's lead
    recent_share: float = 0.3  # of the slow branch's drop, which also counts as slow error
    noise_share: float = 0.02  # of the drop
    offset_c: float = 0.003  # of a sound current sensor
    gain_sd: float = 0.008
    past_share: float = 0.7
    tails: float = 4.0  # degrees of freedom of the innovations
    tempering: float = 0.5  # errors that the model leaves are not independent, so evidence counts for less
    fault_sd_c: float = 0.4
    step_odds: float = -14.0  # natural logarithms: that a sensor fails in a given second,
    creep_odds: float = -9.0  # or has failed unseen in the last minutes


class Account(Struct):
    """A hypothesis about the sensors, and what it has made of the readings."""

    kind: int
    log_weight: float
    age_s: float
    worn: bool
    lags: Lags


class Sample(Struct):
    """One tick, as all accounts see it."""

    step_s: float
    mean_a: float  # over the step; currents are as the sensor reads them
    now_a: float
    swing_a: float  # how far the current has moved
    volts: float
    temp_c: float
    noise_v2: float


@kernel
def bias_a(account: Account, x: Floats, circuit: Circuit) -> float:
    return 0.0 if account.kind == VOLTAGE_OFF else float(x[BIAS] * circuit.capacity_ah)


@kernel
def predict(
    account: Account, x: Floats, p: Floats, circuit: Circuit, settings: Settings, tuning: Tuning, sample: Sample
) -> None:
    """Count the charge, and let the errors wander."""
    step_s, amps = sample.step_s, sample.mean_a - bias_a(account, x, circuit)
    left = decays(circuit, step_s)
    relax(account.lags, circuit, amps, step_s, left)
    account.age_s += step_s
    drawn = amps * step_s / (3600 * circuit.capacity_ah) * (settings.efficiency if amps < 0 else 1.0)
    x[SOC] = min(max(x[SOC] - drawn * x[GAIN], -0.02), 1.005)
    per_bias = 0.0 if account.kind == VOLTAGE_OFF else x[GAIN] * step_s / 3600
    for state in range(STATES):
        p[SOC, state] += per_bias * p[BIAS, state] - drawn * p[GAIN, state]
    for state in range(STATES):
        p[state, SOC] += per_bias * p[state, BIAS] - drawn * p[state, GAIN]
    p[SOC, SOC] += (2e-4 * sample.swing_a / circuit.capacity_ah * step_s / 3) ** 2 + 1e-6 * abs(drawn)
    p[GAIN, GAIN] += 1e-6 * abs(drawn)
    p[SCALE, SCALE] += 0.1 * (settings.resistance_error_share * x[SCALE]) ** 2 * abs(drawn)
    p[BIAS, BIAS] += step_s * (tuning.offset_c**2 / 1e5 if account.kind == SOUND else 1e-8)
    swing_c = sample.swing_a / circuit.capacity_ah
    _fade(x, p, SLOW, math.exp(-abs(drawn) / tuning.slow_soc - step_s / tuning.slow_s), 1.0)
    _fade(x, p, LOAD, math.exp(-swing_c / tuning.load_swing_c - step_s / tuning.load_s), 1.0)
    _fade(x, p, PAST, left[1], 1e-12)


@kernel
def _fade(x: Floats, p: Floats, state: int, kept: float, settled: float) -> None:
    x[state] *= kept
    for other in range(STATES):
        p[state, other] *= kept
        p[other, state] *= kept
    p[state, state] += settled * (1 - kept * kept)


@kernel
def restart(x: Floats, p: Floats, state: int, value: float, sd: float) -> None:
    """Give a state a value that owes nothing to the others."""
    for other in range(STATES):
        p[state, other] = p[other, state] = 0.0
    x[state], p[state, state] = value, sd * sd


@kernel
def expect(
    account: Account,
    x: Floats,
    p: Floats,
    circuit: Circuit,
    settings: Settings,
    tuning: Tuning,
    sample: Sample,
    h: Floats,
) -> tuple[float, float]:
    """The voltage and its white variance. `h` receives its derivative by each state."""
    lags, capacity_ah = account.lags, circuit.capacity_ah
    r0_ohm, r1_ohm, r2_ohm, diffusion_s = resistances(circuit, x[SOC], sample.temp_c)
    amps = sample.now_a - bias_a(account, x, circuit)
    drop_v = r0_ohm * amps + r1_ohm * lags.branch1_a + r2_ohm * lags.branch2_a
    lead = diffusion_s * lags.diffusion_a / (3600 * capacity_ah)
    surface, span = min(max(x[SOC] - lead, 0.0), 1.005), min(max(math.sqrt(p[SOC, SOC]), 0.002), 0.1)
    rest_v = open_circuit_v(circuit, surface, lags.hysteresis)
    shift = tuning.shift_soc * min(1.05 - surface, 1.0) + tuning.shift_share * abs(lead)
    slope_v = ocv_slope(circuit, surface, lags.hysteresis, span)
    bend_v = slope_v * span - (rest_v - open_circuit_v(circuit, max(surface - span, 0.0), lags.hysteresis))

    h[SOC], h[GAIN], h[SCALE], h[PAST] = slope_v, 0.0, -drop_v, 1.0
    h[BIAS] = 1.0
    if account.kind != VOLTAGE_OFF:
        age_s = account.age_s if account.kind == CURRENT_OFF else math.inf
        branches = r1_ohm * age_s / (age_s + circuit.tau1_s) + r2_ohm * age_s / (age_s + circuit.tau2_s)
        h[BIAS] = x[SCALE] * capacity_ah * (r0_ohm + (branches if branches == branches else r1_ohm + r2_ohm))
    sideways_v = shift * ocv_slope(circuit, surface, lags.hysteresis, max(2 * shift, 0.005))
    recent_v = tuning.recent_share * x[SCALE] * r2_ohm * lags.branch2_a
    h[SLOW] = math.sqrt(settings.rest_error_v**2 + sideways_v**2 + recent_v**2)
    h[LOAD] = settings.load_error_share * x[SCALE] * drop_v
    volts = rest_v - x[SCALE] * drop_v + h[SLOW] * x[SLOW] + h[LOAD] * x[LOAD] + x[PAST]
    white_v2 = sample.noise_v2 + (tuning.noise_share * x[SCALE] * drop_v) ** 2 + bend_v**2
    return volts + (x[BIAS] if account.kind == VOLTAGE_OFF else 0.0), white_v2


@kernel
def spread(p: Floats, h: Floats, ph: Floats) -> float:
    """h·P·h, leaving P·h in `ph`."""
    total = 0.0
    for row in range(STATES):
        part = 0.0
        for column in range(STATES):
            part += p[row, column] * h[column]
        ph[row], total = part, total + part * h[row]
    return total


@kernel
def correct(x: Floats, p: Floats, ph: Floats, innovation_v: float, variance_v2: float, tails: float) -> float:
    """Apply one reading, with less weight the odder it is. Returns its log-likelihood under Student's t."""
    oddness = innovation_v**2 / variance_v2
    per_v2 = min((tails + 1) / (tails + oddness), 1.0) / variance_v2
    for row in range(STATES):
        x[row] += ph[row] * innovation_v * per_v2
        for column in range(STATES):
            p[row, column] -= ph[row] * ph[column] * per_v2
    x[SOC], x[GAIN], x[SCALE] = (
        min(max(x[SOC], -0.02), 1.005),
        min(max(x[GAIN], 0.2), 5.0),
        min(max(x[SCALE], 0.05), 20.0),
    )
    return -0.5 * (math.log(variance_v2) + (tails + 1) * math.log1p(oddness / tails))
