"""What is remembered about a pack's health, and what never changes about it."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...models.aging import Law, law_of, wear_at
from ...models.circuit import ROOM_C, circuit_of, stranded_soc
from ...schemas.aging import CURVE_BINS
from ...schemas.kernel import Cells, Floats
from ...schemas.pack import Pack
from ...schemas.struct import Struct

# The health of the weakest cell, the log of its rate of aging, and how far each indirect method reads high.
SOH, RATE, CURVE_BIAS, TEST_BIAS, STEP_BIAS = range(5)
ASSUMED_SD = 0.1
WARMING = 0.6  # of the charge that the circuit leaves at the cut-off: a cell warms itself in a whole discharge
_GIVEN_SD, _CURVE_BIAS_SD, _UNKNOWN_SD = 0.01, 0.05, 1.0


class Source(IntEnum):
    ASSUMED = 0
    MEASURED = 1
    ESTIMATED = 2


class Terms(Struct):
    capacity_ah: float
    series: int
    empty_v: float
    stranded: float  # the share of the capacity that is left at the cut-off at 1C
    rest_error_v: float  # infinite where the curve is not this cell's own
    measurable: bool  # health is a share of the rated capacity, so that must be known
    end_of_life_soh: float
    impedance_sd: float
    has_temperature_function: bool
    curve_sd_v: float
    rate_spread: float
    reserve_soc: float
    start_a: float
    start_s: float
    start_min_v: float


class HealthModel(NamedTuple):
    terms: Terms
    law: Law
    temperature_function: tuple[float, ...]
    health_function: tuple[float, ...]
    curve_soh: Floats
    curve_v: Floats  # [soh, bin]
    mission: Floats  # [stretch, (seconds, amps, watts for each element)]


class PackHealth(Struct):
    soh: float
    soh_sd: float
    source: int
    capacity_ratio: float  # the average cell's at a slow rate, over the rated capacity
    capacity_ratio_sd: float
    stranded: float  # of that, what 1C leaves behind; 0 until a count has told the two rates apart
    mean_surplus: float
    replace_soon: bool
    wear: float  # as observed: the place on the fade curve
    new_wear: float  # by the law, and not yet applied to the estimate
    unmeasured_wear: float
    counted_soh: float
    least_sd: float  # a method errs the same way each time, so repeating it cannot make the estimate sure


class Use(Struct):
    """Wear is in cycles. That from cycling is split by cause; together they are the law's whole."""

    cycling: float
    heat: float
    rate: float
    charge: float
    calendar: float
    discharged_ah: float
    elapsed_s: float
    flights: float
    undated: bool  # a gap of unknown length is missing from elapsed_s


class Count(Struct):
    """Charge counted from a known state."""

    soc: float = math.nan  # of that state; NaN while there is none
    soc_sd: float
    drawn_ah: float
    at_full: bool
    at_cut_off: bool
    correction: float  # to what a discharge at 1C and 25 °C would have given
    lag_a: float
    rest_s: float
    last_v: float = math.nan
    last_soc: float = math.nan
    early_soc: float = math.nan  # as the voltage gave it early in the rest
    cells_counted: bool


class Impedance(Struct):
    baseline_ohm: float = math.nan
    tested_ohm: float = math.nan  # in the latest load test, at 25 °C
    low_a: float = math.nan
    high_a: float = math.nan
    last_a: float = math.nan
    last_v: float = math.nan
    steps_vv: float  # sums over load steps: seen by modelled, and modelled squared
    model_vv: float
    step_baseline: float = math.nan
    baseline_c: float = math.nan


class Outlook(Struct):
    depth: float  # drawn since the leg began or the pack was last charged
    flown_s: float
    mean_a: float
    recent_a: float
    stranded: float  # the charge that would be left at the cut-off under the mean load,
    stranded_s: float  # and for how much longer that figure serves
    spell_s: float  # since wear was last shared out among the cells
    spell_wear: float
    residual_v_s: float  # the aging residual, summed over the time under load in this period
    loaded_s: float


class Health(NamedTuple):
    pack: PackHealth
    x: Floats
    p: Floats
    life: Use  # fading, so that it follows a change of use
    leg: Use
    counting: Count
    impedance: Impedance
    outlook: Outlook
    bins: Floats  # [(amp-hours, volts × amp-hours, depth × amp-hours), bin] of the present discharge
    surplus: Cells  # health above the weakest cell's
    period_wear: Cells
    leg_wear: Cells
    known_lead: Cells  # at the count's known state
    test_v: Cells  # [(low step, high step), cell]


def health_model(pack: Pack) -> HealthModel:
    cell, aging, curves = pack.cell, pack.cell.aging, pack.cell.aging.curves
    terms = Terms.new(
        capacity_ah=pack.capacity_ah,
        series=pack.series,
        empty_v=cell.empty_v,
        stranded=_stranded(pack),
        rest_error_v=cell.error.rest_v if cell.source == "fitted" and not pack.cell_guessed else math.inf,
        measurable=not pack.capacity_guessed,
        end_of_life_soh=pack.end_of_life_soh,
        impedance_sd=aging.health_function_sd,
        has_temperature_function=aging.temperature_function is not None,
        curve_sd_v=curves.sd_v if curves else math.inf,
        rate_spread=aging.rate_spread,
        reserve_soc=pack.reserve_soc,
        start_a=pack.start_a or math.nan,
        start_s=pack.start_s,
        start_min_v=pack.start_min_v or pack.limits.min_v,
    )
    table = (np.array(curves.soh), np.array(curves.volts)) if curves else (np.zeros(0), np.zeros((0, CURVE_BINS)))
    mission = [
        (one.duration_s, one.current_a or (one.c_rate or 0) * pack.capacity_ah, 1e3 * (one.power_kw or 0) / pack.series)
        for one in pack.mission
    ]
    functions = aging.temperature_function or (0.0,) * 6, aging.health_function
    return HealthModel(terms, law_of(aging), *functions, table[0], table[1], np.array(mission, float).reshape(-1, 3))


def _stranded(pack: Pack) -> float:
    return WARMING * stranded_soc(
        circuit_of(pack.cell, pack.capacity_ah), pack.cell.empty_v, pack.capacity_ah, ROOM_C, 1.0
    )


def new_health(pack: Pack) -> Health:
    aging, law = pack.cell.aging, law_of(pack.cell.aging)
    soh, sd = (pack.soh, _GIVEN_SD) if pack.soh else (law.soh[0], ASSUMED_SD)
    source = Source.MEASURED if pack.soh else Source.ASSUMED
    state = PackHealth.new(soh=soh, counted_soh=soh, soh_sd=sd, source=source, capacity_ratio=soh, capacity_ratio_sd=sd)
    state.wear = max(wear_at(law, law.soh[0] - soh), 0.0)
    # Without a baseline from new, the first impedance only says where later ones start from.
    test_sd = aging.health_function_sd if pack.baseline_ohm else _UNKNOWN_SD
    p = np.diag(np.square([sd, aging.rate_spread, _CURVE_BIAS_SD, test_sd, _UNKNOWN_SD]))
    impedance = Impedance.new(baseline_ohm=pack.baseline_ohm or math.nan)
    scalars = Use.new(), Use.new(), Count.new(), impedance, Outlook.new()
    cells = (np.zeros(shape, np.float32) for shape in (*[pack.series] * 4, (2, pack.series)))
    return Health(state, np.array([soh, 0.0, 0, 0, 0]), p, *scalars, np.zeros((3, CURVE_BINS)), *cells)


def begin_leg(health: Health) -> Health:
    health.leg_wear[:] = 0
    return health._replace(leg=Use.new(), outlook=Outlook.new())


def replace(health: Health, pack: Pack, cell: int | None) -> Health:
    """Start a new history for one cell, counted from 1, or for the whole pack."""
    fresh = new_health(pack.model_copy(update={"soh": None}))
    if cell is None or pack.series == 1:
        return fresh
    soh = health.surplus + health.x[SOH]
    soh[cell - 1], health.leg_wear[cell - 1] = max(fresh.pack.soh, soh.max()), 0
    health.x[SOH], health.surplus[:] = soh.min(), soh - soh.min()
    health.pack.mean_surplus, health.counting.cells_counted, health.counting.soc = (
        float(health.surplus.mean()),
        True,
        math.nan,
    )
    health.pack.counted_soh = float(soh.min())
    for bias in (CURVE_BIAS, TEST_BIAS, STEP_BIAS):
        health.p[bias, bias] += (ASSUMED_SD / pack.series) ** 2
    return health
