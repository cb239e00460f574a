"""The columns of a status, and the reasons for withholding dispatch."""

import math
from enum import IntFlag

from .struct import Struct


class Reason(IntFlag):
    DIAGNOSIS = 1
    LIMIT = 2
    DATA = 4
    LOW_HEALTH = 8
    HEALTH_ASSUMED = 16
    LOW_CHARGE = 32
    SETTLING = 64
    MISSION = 128
    PROTECTION = 256


REASON_TEXT = {
    Reason.DIAGNOSIS: "A cell or sensor fault is open",
    Reason.LIMIT: "A limit is exceeded",
    Reason.DATA: "Readings are missing or doubtful",
    Reason.LOW_HEALTH: "Health is below the minimum",
    Reason.HEALTH_ASSUMED: "Health has not been measured",
    Reason.LOW_CHARGE: "Charge is not surely above the minimum",
    Reason.SETTLING: "Waiting for steady readings",
    Reason.MISSION: "The pack cannot surely fly the mission and keep its reserve",
    Reason.PROTECTION: "The BMU is limiting the pack",
}


def explain(reasons: int) -> list[str]:
    return [text for reason, text in REASON_TEXT.items() if reasons & reason]


class Row(Struct):
    """The pack at one instant. There is a row for each second that has a frame, and for each change of verdict.

    Lowest and highest values cover all frames since the row before, so that spikes survive.
    """

    time_s: float
    soc: float = math.nan  # of the cell that limits the pack
    soh: float = math.nan
    dispatch: int
    reasons: int
    open_alerts: int
    latched_alerts: int
    soc_low: float = math.nan  # the cautious side, which dispatch uses
    limiting_cell: int  # from 1; 0 without cell voltages
    phase: int
    current_a: float = math.nan  # corrected for a sensor fault
    pack_v: float = math.nan
    cell_mean_v: float = math.nan
    cell_min_v: float = math.nan
    cell_max_v: float = math.nan
    temp_max_c: float = math.nan
    common_residual_v: float = math.nan  # the string's centre less the circuit model
    residual_min_v: float = math.nan  # of the cells, each against the centre
    residual_max_v: float = math.nan
    soh_sd: float = math.nan
    clear_to_start: float = math.nan  # 0 or 1
    time_left_s: float = math.nan  # until the weakest cell reaches the reserve, with a 90% interval
    time_left_low_s: float = math.nan
    time_left_high_s: float = math.nan
    protection: float = math.nan  # the BMU's word of that name
    power_share: float = math.nan  # likewise
    demand_kw: float = math.nan  # the rest are for a hybrid aircraft only
    airspeed_m_s: float = math.nan
    advice_mode: float = math.nan
    advice_engine_kw: float = math.nan
    advice_motor_kw: float = math.nan
