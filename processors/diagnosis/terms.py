"""What is known of a string: what its cells share, and the terms by which each differs."""

import math
from typing import NamedTuple

import numpy as np

from ...schemas.kernel import Cells, Floats, kernel
from ...schemas.struct import Struct

SIGMAS = 5.0  # a residual beyond this many standard deviations opens a case
OFFSET_SD_V, RESISTANCE_SD = 0.1, 0.15  # before anything is learnt
_FIRST_NOISE_V, _FIRST_SKEW = 0.003, 0.25
_SAMPLE = 15  # cells whose median starts the search for the centre
_REST_V = 0.004  # of ohmic drop


class Common(Struct):
    """What the cells share."""

    centre_v: float = math.nan
    amps: float
    lag_a: float
    ohms: float  # the ohmic resistance of the average cell
    most_ohms: float  # no less than the circuit's: a voltage that trails the current makes `ohms` come out low
    change_v: float  # how far the centre has just moved; cells sampled at different instants differ by a share of it
    swing_v: float  # how far it has moved in the last half minute,
    lagged_v: float = math.nan
    crowd_share: float  # and the share of that by which whole groups of cells have been seen to trail
    knee_v: float  # how far healthy cells may part where the curve bends
    brim_v: float  # above this a charging cell is nearly full
    drained: bool  # the lowest cell has run empty before the others, and has not been charged since
    quantum_v: float = 0.01  # the smallest step that a reading has taken
    shared_v2: float  # the part of the squared threshold that all cells have
    unlearnt_s: float
    least_v: float = math.nan  # of the residuals
    most_v: float = math.nan


class String(NamedTuple):
    common: Common
    covariance: Floats  # of offset, ΔR and ΔR_lag, the last two as shares of `ohms`
    sample: Floats
    offset_v: Cells
    extra_ohms: Cells
    lag_ohms: Cells
    noise_v2: Cells
    skew2: Cells
    recent_v: Cells  # the residual over the last seconds, up to the frame in which it stood out
    last_v: Cells
    trusted: Cells  # 1, or 0 while the cell has a case: it then neither learns nor votes
    residual_v: Cells


def new_string(series: int) -> String:
    starts = (0, 0, 0, _FIRST_NOISE_V**2, _FIRST_SKEW**2, 0, np.nan, 1, np.nan)
    covariance = np.diag(np.square([OFFSET_SD_V, RESISTANCE_SD, RESISTANCE_SD]))
    return String(Common.new(), covariance, np.zeros(_SAMPLE), *(np.full(series, x, np.float32) for x in starts))


@kernel
def at_rest(common: Common) -> bool:
    return max(abs(common.amps), abs(common.lag_a)) * common.most_ohms < _REST_V
