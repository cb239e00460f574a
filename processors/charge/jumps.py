"""A jump in the current's reading that the voltage never follows is the sensor's, not the load's."""

from ...schemas.kernel import kernel
from ...schemas.struct import Struct
from .steps import Sample, Steps

_TICKS = 3  # a voltage that is sampled a moment after the current has caught up by then
_COLD_TICKS = 8  # below freezing a cell answers more slowly than its circuit
_SIGMAS = 5.0
_ALIKE = 0.65  # the least ratio between the miss and the change in the drop, and between one miss and the next
_CALM = 0.15  # of the miss: how far the tick before may itself have been off


class Jump(Struct):
    ticks: int  # since the surprise; 0 when there is none to follow
    first_v: float  # what the voltage missed at the surprise
    volts: float  # the rest are from the tick before it
    drop_v: float
    missed_v: float
    bias_a: float
    scale: float


@kernel
def follow_jump(jump: Jump, steps: Steps, sample: Sample, surprised: bool, bias_a: float, ohms: float) -> float:
    """Returns the size of the jump in amperes, in the tick that confirms it; otherwise 0."""
    change_v = jump.scale * (steps.drop_v - jump.drop_v)
    missed_v = sample.volts - jump.volts + change_v
    odd = missed_v**2 > _SIGMAS**2 * (steps.noise_v2 + (steps.skew2 + steps.scale_v2) * (change_v - missed_v) ** 2)
    if jump.ticks:
        holds = _ALIKE < missed_v / jump.first_v < 1 / _ALIKE**2
    else:
        holds = surprised and _ALIKE < missed_v / change_v < 1 / _ALIKE and abs(jump.missed_v) < _CALM * abs(missed_v)
        jump.first_v = missed_v
    jump.ticks = jump.ticks + 1 if odd and holds and sample.step_s < 2 * _TICKS else 0
    needed = _COLD_TICKS if sample.temp_c < 0 else _TICKS
    if 0 < jump.ticks < needed:
        return 0.0
    confirmed, jump.ticks = jump.ticks > 0, 0
    jump.volts, jump.drop_v, jump.missed_v, jump.scale = sample.volts, steps.drop_v, missed_v, steps.scale
    jump.bias_a = jump.bias_a if confirmed else bias_a
    return jump.first_v / ohms if confirmed else 0.0
