"""A jump in the current's reading that the voltage never follows is the sensor's, not the load's."""

from ...schemas.kernel import kernel
from ...schemas.struct import Struct
from .steps import Sample, Steps

_TICKS = 3  # a voltage that is sampled a moment after the current has caught up by then
_SIGMAS = 5.0
_UNANSWERED = 0.6  # of the change in the drop


class Jump(Struct):
    ticks: int  # since the surprise; 0 when there is none to follow
    volts: float  # these four are from the tick before it
    drop_v: float
    bias_a: float
    scale: float
    size_a: float


@kernel
def follow_jump(jump: Jump, steps: Steps, sample: Sample, surprised: bool, bias_a: float, ohms: float) -> float:
    """Returns the size of the jump in amperes, in the tick that confirms it; otherwise 0."""
    if jump.ticks or surprised:
        change_v = jump.scale * (steps.drop_v - jump.drop_v)
        missed_v = sample.volts - jump.volts + change_v
        jump.size_a = jump.size_a if jump.ticks else missed_v / ohms
        odd = missed_v**2 > _SIGMAS**2 * (steps.noise_v2 + (steps.skew2 + steps.scale_v2) * (change_v - missed_v) ** 2)
        unanswered = jump.ticks > 0 or _UNANSWERED < missed_v / change_v < 1 / _UNANSWERED
        holds = odd and unanswered and missed_v * jump.size_a > 0 and sample.step_s < 2 * _TICKS
        jump.ticks = jump.ticks + 1 if holds else 0
        if 0 < jump.ticks < _TICKS:
            return 0.0
        if jump.ticks:
            jump.ticks = 0
            jump.volts, jump.drop_v = sample.volts, steps.drop_v
            return jump.size_a
    jump.volts, jump.drop_v, jump.bias_a, jump.scale = sample.volts, steps.drop_v, bias_a, steps.scale
    return 0.0
