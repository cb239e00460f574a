"""What kernels need to know about a pack and its sensors."""

from ..schemas.pack import Pack
from ..schemas.schedule import Schedule
from ..schemas.struct import Struct


class Settings(Struct):
    series: int
    capacity_ah: float
    full_v: float
    efficiency: float
    step_s: float  # as scheduled

    has_cell_v: bool
    has_cell_c: bool
    has_balance: bool
    has_pack_v: bool
    has_temp_c: bool
    has_extremes: bool

    min_v: float
    max_v: float
    min_c: float
    max_c: float
    max_discharge_a: float
    max_charge_a: float

    dispatch_soc: float
    dispatch_soh: float
    dispatch_on_assumed_soh: bool
    end_of_life_soh: float

    rest_error_v: float  # these four are the cell file's [error]
    load_error_share: float
    resistance_error_share: float
    sustained_a: float
    capacity_guessed: bool
    series_doubtful: bool
    model_trusted: bool  # the circuit is good enough to call a sensor wrong


def settings_of(pack: Pack, schedule: Schedule) -> Settings:
    cell, limits, guessed = pack.cell, pack.limits, pack.cell_guessed or pack.capacity_guessed
    error = type(cell.error)() if guessed else cell.error
    return Settings.new(
        series=pack.series,
        capacity_ah=pack.capacity_ah,
        full_v=cell.full_v,
        efficiency=cell.coulombic_efficiency,
        step_s=1 / schedule.rate_hz,
        has_cell_v="cell_v" in schedule.quantities,
        has_cell_c="cell_c" in schedule.quantities,
        has_balance="cell_balance_a" in schedule.quantities,
        has_pack_v="pack_v" in schedule.signals,
        has_temp_c="temp_c" in schedule.signals,
        has_extremes={"cell_min_v", "cell_max_v"} <= set(schedule.signals),
        min_v=limits.min_v,
        max_v=limits.max_v,
        min_c=limits.min_c,
        max_c=limits.max_c,
        max_discharge_a=limits.max_discharge_c_rate * pack.capacity_ah,
        max_charge_a=limits.max_charge_c_rate * pack.capacity_ah,
        dispatch_soc=pack.dispatch_soc,
        dispatch_soh=pack.dispatch_soh,
        dispatch_on_assumed_soh=pack.dispatch_on_assumed_soh,
        end_of_life_soh=pack.end_of_life_soh,
        rest_error_v=error.rest_v,
        load_error_share=error.load_share,
        resistance_error_share=error.resistance_share,
        sustained_a=error.sustained_c_rate * pack.capacity_ah,
        capacity_guessed=pack.capacity_guessed,
        series_doubtful=pack.series_doubtful,
        model_trusted=cell.source == "fitted" and not guessed,
    )
