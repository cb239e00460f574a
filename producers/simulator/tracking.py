"""An adaptive fuzzy controller that holds a machine at a set point. Powers are shares of the machine's rating.

Each rule reads "if the set point is near p, command θ", and the command is the rules' weighted mean plus a
proportional term. The error is taken against the lagged response that a perfect machine would give, so only
a wrong θ moves the rules: dθ/dt = γ·μ·error. Kamal and Adouane name such controllers but print no design.
"""

import math
from typing import NamedTuple

import numpy as np

from ...schemas.kernel import Floats, kernel
from ...schemas.struct import Struct

_PEAKS = np.linspace(-1, 1, 9)  # of the triangular sets
_PROPORTIONAL = 0.5


class _Reference(Struct):
    share: float


class Tracker(NamedTuple):
    commands: Floats  # θ for each rule
    reference: _Reference
    lag_s: float
    adaptation_per_s: float


def new_tracker(lag_s: float, adaptation_per_s: float = 1.0) -> Tracker:
    """It starts out believing that the machine gives what it is told to."""
    return Tracker(_PEAKS.copy(), _Reference.new(), lag_s, adaptation_per_s)


@kernel
def track(tracker: Tracker, set_point: float, actual: float, step_s: float) -> float:
    """The command for the coming step, from −1 to 1."""
    set_point = min(max(set_point, -1.0), 1.0)
    error, command = tracker.reference.share - actual, 0.0
    for rule in range(_PEAKS.size):
        strength = max(1 - abs(set_point - _PEAKS[rule]) / (_PEAKS[1] - _PEAKS[0]), 0.0)
        if _PEAKS[rule] != 0:  # no power always takes no command
            adapted = tracker.commands[rule] + tracker.adaptation_per_s * strength * error * step_s
            tracker.commands[rule] = min(max(adapted, -1.0), 1.0)
        command += strength * tracker.commands[rule]
    tracker.reference.share -= math.expm1(-step_s / tracker.lag_s) * (set_point - tracker.reference.share)
    return min(max(command + _PROPORTIONAL * error, -1.0), 1.0)
