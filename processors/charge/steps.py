"""What each second tells: the resistance, and whether the voltage has followed the current.

A circuit misses the fast response of a cell by millivolts, and charge shows as microvolts a second. A filter
that sees both takes the one for the other. So this looks at changes alone, and the filters see only means
over blocks of seconds.
"""

import math

from ...models.circuit import Circuit, Lags, decays, relax, resistances
from ...schemas.kernel import kernel
from ...schemas.struct import Struct
from ..settings import Settings
from .tuning import Tuning

_SMOOTH_S = 2.0
_NOISE_RATE, _LEAST_NOISE_V, _LEAST_SKEW = 0.03, 0.0005, 0.04
_PROMPT_SKEW, _MOST_SKEW = 0.25, 0.5
_LEAST_STEP_C, _PLAIN_STEP_V, _HELD_V = 0.08, 0.015, 0.1
_LOWEST_SOC = 0.2  # below it the circuit is too far off to call a sensor wrong
_ZERO_C, _ZERO_TELLS_S = 0.015, 30.0


class Sample(Struct):
    """One tick. Currents are as the sensor reads them."""

    step_s: float
    mean_a: float  # over the step
    now_a: float
    volts: float
    highest_v: float
    temp_c: float
    trailing: bool  # the cells are scanned so slowly that their voltages trail the current


class Steps(Struct):
    lags: Lags  # under the current as read
    scale: float = 1.0  # of the resistances
    scale_v2: float
    drop_v: float
    smooth_v: float = math.nan
    smooth_drop_v: float
    noise_v2: float = 0.002**2  # learnt: of a reading at a steady load,
    skew2: float = 0.3**2  # and as a share of the change in the drop
    in_step: bool  # the voltage follows the current closely enough to call either sensor wrong
    surprise_v2: float  # the variance that these two give the present reading
    zero_s: float  # for which the current has read about zero,
    zero_a: float  # and its mean
    zero_a2: float  # and mean square in that time


class Block(Struct):
    """Sums over some seconds. From `weight` on they are weighted, until `close_block` makes them means."""

    step_s: float
    sensed_ah: float
    zero_s: float  # at the start of a rest,
    rest_s: float  # and in all of it
    in_step: bool
    weight: float
    volts: float
    now_a: float
    branch1_a: float
    branch2_a: float
    diffusion_a: float
    drawn_ah: float  # since the block began
    noise_v2: float
    temp_c: float
    scale: float
    scale_v2: float


@kernel
def follow_steps(
    steps: Steps, circuit: Circuit, settings: Settings, tuning: Tuning, sample: Sample, soc: float, slope_v: float
) -> bool:
    """Learn the resistance from changes of load. Returns whether the voltage was a surprise."""
    lags, step_s = steps.lags, sample.step_s
    relax(lags, circuit, sample.mean_a, step_s, decays(circuit, step_s))
    r0_ohm, r1_ohm, r2_ohm, _ = resistances(circuit, soc, sample.temp_c)
    steps.drop_v = r0_ohm * sample.now_a + r1_ohm * lags.branch1_a + r2_ohm * lags.branch2_a
    drawn = sample.mean_a * step_s / (3600 * circuit.capacity_ah)
    steps.scale_v2 += tuning.scale_wander * (settings.resistance_error_share * steps.scale) ** 2 * abs(drawn)
    steps.zero_s = steps.zero_s + step_s if abs(sample.now_a) < _ZERO_C * circuit.capacity_ah else 0.0
    share = step_s / steps.zero_s if steps.zero_s else 1.0
    steps.zero_a += share * (sample.now_a - steps.zero_a)
    steps.zero_a2 += share * (sample.now_a**2 - steps.zero_a2)
    steps.smooth_v -= slope_v * drawn
    change_v = steps.drop_v - steps.smooth_drop_v
    surprise_v = sample.volts - steps.smooth_v + steps.scale * change_v
    share = step_s / (step_s + _SMOOTH_S) if surprise_v == surprise_v else 1.0
    steps.smooth_v = steps.smooth_v + share * (sample.volts - steps.smooth_v) if share < 1 else sample.volts
    steps.smooth_drop_v += share * change_v
    skewed_v2 = steps.skew2 * (steps.scale * change_v) ** 2
    steps.surprise_v2 = steps.noise_v2 + skewed_v2
    if surprise_v != surprise_v:
        return False
    variance_v2 = steps.surprise_v2 + steps.scale_v2 * change_v**2 + (3 * slope_v * drawn) ** 2
    oddness = surprise_v**2 / variance_v2
    # Noise in the current, and a charger that holds the voltage, would both pass for a resistance of nothing.
    stepped = abs(change_v) > min(_LEAST_STEP_C * circuit.capacity_ah * r0_ohm, _PLAIN_STEP_V)
    held = sample.now_a < 0 and sample.highest_v > settings.full_v - _HELD_V
    gain = -steps.scale_v2 * change_v / (variance_v2 * max(oddness / 4, 1.0)) if stepped and not held else 0.0
    steps.scale = min(max(steps.scale + gain * surprise_v, 0.05), 20.0)
    steps.scale_v2 = min(
        steps.scale_v2 * (1 + gain * change_v), (2 * settings.resistance_error_share * steps.scale) ** 2
    )
    excess = _NOISE_RATE * (min(oddness, 9.0) - 1) / variance_v2
    steps.noise_v2 = max(steps.noise_v2 * (1 + excess * steps.noise_v2), _LEAST_NOISE_V**2)
    steps.skew2 = max(steps.skew2 * (1 + excess * skewed_v2 * (gain != 0)), _LEAST_SKEW**2)
    steps.in_step = (
        settings.model_trusted and soc > _LOWEST_SOC and not (sample.trailing or held) and steps.skew2 < _MOST_SKEW**2
    )
    # Until the voltage has been seen to answer the load promptly, its silence after a step means nothing.
    telling = steps.skew2 < _PROMPT_SKEW**2 or abs(change_v) + r0_ohm * abs(sample.now_a - lags.branch2_a) < 0.2 * abs(
        surprise_v
    )
    return steps.in_step and telling and oddness > tuning.odd


@kernel
def add_to_block(block: Block, steps: Steps, tuning: Tuning, sample: Sample) -> None:
    block.step_s += sample.step_s
    block.sensed_ah += sample.mean_a * sample.step_s / 3600
    block.zero_s += min(sample.step_s, 1.0) if 1 < steps.zero_s < _ZERO_TELLS_S else 0.0
    block.temp_c, block.scale, block.scale_v2 = sample.temp_c, steps.scale, steps.scale_v2
    block.rest_s += min(sample.step_s, 1.0) if steps.zero_s > 1 else 0.0
    block.in_step = steps.in_step
    if sample.volts == sample.volts:
        weight = 1 / (1 + (steps.drop_v / tuning.calm_v) ** 2)
        block.weight += weight
        block.volts += weight * sample.volts
        block.now_a += weight * sample.now_a
        block.branch1_a += weight * steps.lags.branch1_a
        block.branch2_a += weight * steps.lags.branch2_a
        block.diffusion_a += weight * steps.lags.diffusion_a
        block.drawn_ah += weight * block.sensed_ah
        block.noise_v2 += weight**2 * steps.surprise_v2


@kernel
def close_block(block: Block) -> None:
    """Without a voltage in the block, the means are NaN."""
    per = 1 / block.weight
    block.volts, block.now_a, block.drawn_ah = block.volts * per, block.now_a * per, block.drawn_ah * per
    block.branch1_a, block.branch2_a = block.branch1_a * per, block.branch2_a * per
    block.diffusion_a, block.noise_v2 = block.diffusion_a * per, block.noise_v2 * per**2


@kernel
def clear_block(block: Block) -> None:
    block.step_s = block.sensed_ah = block.zero_s = block.rest_s = block.weight = block.volts = block.now_a = 0.0
    block.branch1_a = block.branch2_a = block.diffusion_a = block.drawn_ah = block.noise_v2 = 0.0
