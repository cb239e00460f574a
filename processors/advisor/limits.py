"""What the pack may give and take, whatever the strategy asks of it."""

import math
from typing import NamedTuple

from ...models.hybrid import CEILING_SOC, Powertrain, look_up, shaft_kw
from ...schemas.hybrid import Mode
from ...schemas.kernel import kernel
from ...schemas.pack import Pack
from ...schemas.status import Reason, Row
from ...schemas.struct import Struct

_FLOOR_MARGIN_SOC, _TAPER_SOC = 0.02, 0.02
_DOUBT_MARGIN_SOC = 0.04  # more, once a cell or sensor has been at fault: a correction may come late or be wrong
_HEADROOM = 0.95  # of a current limit
_HEADROOM_V = 0.1  # above a cell's lowest voltage
_TRUSTED_S = 2.5  # a word or two lost is no reason to start the engine
_TRIFLE = 0.005  # of the motor's rating
_DIAGNOSIS = Reason.DIAGNOSIS.value


class Bounds(NamedTuple):
    series: int
    min_v: float
    full_v: float
    has_bmu_share: bool


class Reach(Struct):
    """The least and the most power for the motor, and when they were worked out."""

    least_kw: float
    most_kw: float
    known_s: float = -math.inf
    doubted: bool  # for the rest of the leg


def bounds_of(pack: Pack, has_bmu_share: bool) -> Bounds:
    return Bounds(pack.series, pack.limits.min_v, min(pack.cell.full_v, pack.limits.max_v), has_bmu_share)


@kernel
def update_reach(reach: Reach, train: Powertrain, bounds: Bounds, row: Row) -> None:
    """A pack that is unsafe or not known is left alone."""
    reach.doubted |= row.reasons & _DIAGNOSIS != 0
    share = row.power_share if bounds.has_bmu_share else 1.0
    known = share + row.soc + row.soc_low + row.current_a + row.cell_min_v + row.cell_max_v
    if known != known or row.latched_alerts:
        if row.latched_alerts or not 0 <= row.time_s - reach.known_s < _TRUSTED_S:
            reach.least_kw = reach.most_kw = 0.0
        return
    ohm = look_up(train.pack_ohm, row.soc)
    cell_ohm, rest_v = ohm / bounds.series, look_up(train.pack_v, row.soc)
    spare_soc = row.soc_low - train.floor_soc - _FLOOR_MARGIN_SOC - _DOUBT_MARGIN_SOC * reach.doubted
    out_a = _HEADROOM * share * train.max_discharge_a * _taper(spare_soc)
    out_a = min(out_a, row.current_a + (row.cell_min_v - bounds.min_v - _HEADROOM_V) / cell_ohm, rest_v / (2 * ohm))
    in_a = _HEADROOM * share * train.max_charge_a * _taper(CEILING_SOC - row.soc)
    in_a = min(in_a, (bounds.full_v - row.cell_max_v) / cell_ohm - row.current_a)
    out_a, in_a = max(out_a, 0.0), max(in_a, 0.0)
    reach.least_kw, reach.known_s = shaft_kw(train, -in_a * rest_v / 1000), row.time_s
    reach.most_kw = shaft_kw(train, out_a * (rest_v - ohm * out_a) / 1000)


@kernel
def _taper(room_soc: float) -> float:
    return min(max(room_soc / _TAPER_SOC, 0.0), 1.0)


@kernel
def settle(train: Powertrain, row: Row, wanted_engine_kw: float, reach: Reach) -> None:
    """Write the advice that is nearest to what is wanted, meets the demand if anything can, and keeps the limits."""
    motor_kw = min(max(row.demand_kw - min(wanted_engine_kw, train.engine_kw), reach.least_kw), reach.most_kw)
    engine_kw = row.demand_kw - motor_kw
    if abs(motor_kw) < _TRIFLE * train.motor_kw and 0 < engine_kw < train.engine_kw:
        engine_kw, motor_kw = row.demand_kw, 0.0
    engine_kw = min(engine_kw, train.engine_kw) if engine_kw > 1e-9 else 0.0
    if engine_kw == 0:
        mode = Mode.REGENERATION if row.demand_kw < 0 else Mode.ELECTRIC
    else:
        mode = Mode.ENGINE if motor_kw == 0 else Mode.HYBRID if motor_kw > 0 else Mode.RECHARGE
    row.advice_mode, row.advice_engine_kw, row.advice_motor_kw = mode.value, engine_kw, motor_kw
