"""What the fast chain hands to the slower estimators."""

import math

from ..schemas.struct import Struct


class Tick(Struct):
    """The pack at the first frame of each second, and what has flowed since the tick before.

    In a log slower than 1 Hz every frame is a tick. Current is corrected for sensor faults, and is NaN
    while it is missing.
    """

    time_s: float
    step_s: float  # time monitored since the tick before; 0 at the start of a leg and after a gap
    gap_s: float  # the power-off just before this tick, if any; NaN between legs that have no dates
    current_a: float
    drawn_ah: float  # net, over step_s
    discharged_ah: float  # over step_s, leaving out what was charged
    cell_mean_v: float  # without cell voltages, the pack's over the cell count
    cell_min_v: float
    cell_max_v: float
    temp_c: float = math.nan  # the mean; NaN without a sensor
    soc: float  # of the average cell
    soc_sd: float
    rested_v: float  # the mean voltage without the circuit's drop
    diffusion_a: float  # the lagged current by which the electrodes' surface runs ahead
    soc_min: float  # of the cell that limits the pack
    resistance_ratio: float = 1.0  # the average cell's, over the model's at this charge and temperature
    phase: int
    full: bool  # a constant-voltage charge has tapered off
    trusted: bool  # no diagnosis is open or suspected, and nothing is missing
    sensor_off: bool  # the current sensor is known to be wrong
