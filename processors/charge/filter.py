"""One account of the pack's charge: an extended Kalman filter that also tracks the circuit's own errors.

    V = OCV(z) − drop(I − bias)·(1 − load·share) + slow + past

A textbook filter takes the model's error for white noise, so an hour of it outweighs the count of charge.
Here the error has states of its own, which change only as charge is drawn. The voltage then corrects the
count only where the curve is steep against that error. This is Boost's weighting by differential capacity,
with the weight worked out for each block of readings.
"""

import math

from ...models.circuit import Circuit, Lags, decays, ocv_slope, open_circuit_v, relax, resistances, soc_at_rest
from ...schemas.kernel import Floats, kernel
from ...schemas.struct import Struct
from ..settings import Settings
from .steps import Block
from .tuning import Tuning

SOC, GAIN, BIAS, SLOW, LOAD, PAST = range(6)  # GAIN is rated over real capacity; BIAS is in C, or volts
STATES = 6
_MILD_C = 10.0
UNUSED, SOUND, CURRENT_OFF, VOLTAGE_OFF = range(4)


class Account(Struct):
    """A hypothesis about the sensors, and what it has made of the readings."""

    kind: int
    log_weight: float
    age_s: float
    worn: bool
    jumped: bool  # its fault was seen to begin
    slow_v: float  # the standard deviation that the slow error tends to
    hysteresis: float
    unseen: Lags  # what the sensor's lags lack: its bias, and the time before the log


@kernel
def bias_a(account: Account, x: Floats, circuit: Circuit) -> float:
    return 0.0 if account.kind == VOLTAGE_OFF else float(x[BIAS] * circuit.capacity_ah)


@kernel
def counted(account: Account, x: Floats, circuit: Circuit, settings: Settings, block: Block) -> float:
    """The share of the rated capacity that the block has drawn."""
    drawn = (block.sensed_ah - bias_a(account, x, circuit) * block.step_s / 3600) / circuit.capacity_ah
    return drawn * (settings.efficiency if drawn < 0 else 1.0)


@kernel
def predict(
    account: Account, x: Floats, p: Floats, circuit: Circuit, settings: Settings, tuning: Tuning, block: Block
) -> None:
    """Count the charge, and let the errors wander."""
    step_s, drawn, left = block.step_s, counted(account, x, circuit, settings, block), decays(circuit, block.step_s)
    relax(account.unseen, circuit, -bias_a(account, x, circuit), step_s, left)
    account.hysteresis = min(max(account.hysteresis - 2 * drawn / circuit.hysteresis_soc, -1.0), 1.0)
    account.age_s += step_s
    x[SOC] = min(max(x[SOC] - drawn * x[GAIN], -0.02), 1.005)
    per_bias = 0.0 if account.kind == VOLTAGE_OFF else x[GAIN] * step_s / 3600
    for state in range(STATES):
        p[SOC, state] += per_bias * p[BIAS, state] - drawn * p[GAIN, state]
    for state in range(STATES):
        p[state, SOC] += per_bias * p[state, BIAS] - drawn * p[state, GAIN]
    p[SOC, SOC] += 4e-6 * abs(drawn)
    p[GAIN, GAIN] += 1e-6 * abs(drawn)
    p[BIAS, BIAS] += step_s * (tuning.offset_c**2 / 5e6 if account.kind == SOUND else tuning.bias_wander_c**2)
    _fade(x, p, SLOW, math.exp(-abs(drawn) / tuning.slow_soc - step_s / tuning.slow_s), account.slow_v**2)
    _fade(x, p, LOAD, math.exp(-abs(drawn) / tuning.load_soc - step_s / tuning.slow_s), 1.0)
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
    block: Block,
    h: Floats,
) -> tuple[float, float]:
    """The block's mean voltage and its white variance. `h` receives the derivative by each state."""
    unseen, capacity_ah, hysteresis = account.unseen, circuit.capacity_ah, account.hysteresis
    soc = x[SOC] + x[GAIN] * (block.sensed_ah - block.drawn_ah) / capacity_ah
    r0_ohm, r1_ohm, r2_ohm, diffusion_s = resistances(circuit, soc, block.temp_c)
    branch_scale = block.scale ** (tuning.branch_share if settings.model_trusted else 1.0)
    r0_ohm, r1_ohm, r2_ohm = r0_ohm * block.scale, r1_ohm * branch_scale, r2_ohm * branch_scale
    slow_drop_v = r2_ohm * (block.branch2_a + unseen.branch2_a)
    drop_v = r0_ohm * (block.now_a - bias_a(account, x, circuit)) + r1_ohm * (block.branch1_a + unseen.branch1_a)
    lead = diffusion_s * (block.diffusion_a + unseen.diffusion_a) / (3600 * capacity_ah)
    surface, span = min(max(soc - lead, 0.0), 1.005), min(max(math.sqrt(p[SOC, SOC]), 0.002), 0.1)
    rest_v = open_circuit_v(circuit, surface, hysteresis)
    below_v = open_circuit_v(circuit, max(surface - span, 0.0), hysteresis)
    bend_v = ocv_slope(circuit, surface, hysteresis, span) * span - (rest_v - below_v)

    # Ripples in the slope are not the cell's, and a filter would take them for landmarks.
    h[SOC] = ocv_slope(circuit, surface, hysteresis, max(span, min(tuning.least_span, (1 - surface) / 2, surface / 2)))
    h[GAIN], h[BIAS], h[SLOW], h[PAST] = 0.0, 1.0, 1.0, 1.0
    if account.kind != VOLTAGE_OFF:
        age_s = account.age_s if account.kind == CURRENT_OFF else 1e9
        branches = r1_ohm * age_s / (age_s + circuit.tau1_s) + r2_ohm * age_s / (age_s + circuit.tau2_s)
        h[BIAS] = capacity_ah * (r0_ohm + branches)
    cold_c = _MILD_C - block.temp_c if block.temp_c < _MILD_C else 0.0
    doubt = 1 + tuning.low_error * max(1 - surface / tuning.low_soc, 0.0) + tuning.cold_error * cold_c
    share = math.sqrt((tuning.load_error * settings.load_error_share * doubt) ** 2 + block.scale_v2 / block.scale**2)
    # Polarisation grows more slowly than the load, which a circuit that was fitted at less cannot know.
    beyond = tuning.beyond_error * max(
        1 - 2 * settings.sustained_a / (abs(block.branch2_a + unseen.branch2_a) + 1e-9), 0.0
    )
    h[LOAD] = share * (drop_v + slow_drop_v) + beyond * (slow_drop_v + lead * h[SOC])
    shift = tuning.shift_soc * min(1.05 - surface, 1.0) + tuning.shift_share * abs(lead)
    sideways_v = shift * ocv_slope(circuit, surface, hysteresis, max(2 * shift, 0.005))
    slow_v2 = (
        (tuning.rest_error * settings.rest_error_v) ** 2
        + sideways_v**2
        + (tuning.branch_error * doubt * slow_drop_v) ** 2
    )
    # When the model gets less sure, the new error owes nothing to the old.
    p[SLOW, SLOW], account.slow_v = p[SLOW, SLOW] + max(slow_v2 - account.slow_v**2, 0.0), math.sqrt(slow_v2)

    volts = rest_v - drop_v - slow_drop_v + x[SLOW] + h[LOAD] * x[LOAD] + x[PAST]
    white_v2 = block.noise_v2 + tuning.noise_v**2 + (tuning.noise_share * doubt * drop_v) ** 2 + bend_v**2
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
    x[SOC], x[GAIN] = min(max(x[SOC], -0.02), 1.005), min(max(x[GAIN], 0.2), 5.0)
    return -0.5 * (math.log(variance_v2) + (tails + 1) * math.log1p(oddness / tails))


@kernel
def without_overshoot(circuit: Circuit, account: Account, before: float, after: float, innovation_v: float) -> float:
    """A correction that starts below a knee can shoot far up it. It may go no further than the voltage asked."""
    before_v = open_circuit_v(circuit, before, account.hysteresis)
    moved_v = open_circuit_v(circuit, after, account.hysteresis) - before_v
    if moved_v * innovation_v > 0 and abs(moved_v) > abs(innovation_v) + 0.01:
        return soc_at_rest(circuit, before_v + innovation_v, account.hysteresis)
    return after
