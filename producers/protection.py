"""How the emulated BMU looks after its pack, after Boost et al. 2014.

The paper names the functions and gives no figures, so the defaults here are our own.
"""

import itertools
import math

from pydantic import Field, PositiveFloat, field_validator

from ..schemas.files import Section
from ..schemas.kernel import Floats, kernel
from ..schemas.labels import Protection
from ..schemas.pack import Pack
from ..schemas.struct import Struct

STAGE_SHARES = (1.0, 0.5, 0.15, 0.0)  # of the rated current: normal, derated, essential loads only, shut down
_STAGE_BITS = (0, Protection.DERATED.value, Protection.ESSENTIAL_ONLY.value, Protection.SHUT_DOWN.value)
_BALANCING, _CUT_OFF, _BLOWN = Protection.BALANCING.value, Protection.VOLTAGE_CUT_OFF.value, Protection.FUSE_BLOWN.value

_STAGE_UP_S, _STAGE_DOWN_S = 2.0, 30.0  # the least time in a stage before the next one up or down
_CUT_OFF_S = 1.0
_FUSE_I2T_S = 3.0  # twice the fuse's rating blows it in 1 s
_BALANCE_START_V, _BALANCE_STOP_V = 0.010, 0.004  # of the cell furthest from the mean
_BALANCE_FULL_V = 0.02  # a cell this far from the mean gets the whole balancing current
_BALANCE_LAG_S = 20.0
_BALANCE_EFFICIENCY = 0.9
MAX_BALANCE_A = 60.0  # within the range of the cell_balance_a word


class Protections(Section):
    """The `[bmu]` table of a scenario."""

    balance_c_rate: float = Field(default=0.1, ge=0, le=0.5)
    cell_stages_c: tuple[float, float, float] | None = None  # by default 10, 5 and 0 K below the pack's max_c
    ambient_stages_c: tuple[float, float, float] = (55.0, 63.0, 70.0)
    hysteresis_c: PositiveFloat = 4.0
    fuse_a: PositiveFloat | None = None  # by default 1.25 times the pack's max_discharge_a

    @field_validator("cell_stages_c", "ambient_stages_c")
    @classmethod
    def _rising(cls, stages: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if any(after <= before for before, after in itertools.pairwise(stages or ())):
            raise ValueError("each stage must be hotter than the one before.")
        return stages


class _Stages(Struct):
    derated_c: float
    essential_c: float
    shut_down_c: float


class Guard(Struct):
    """The BMU's settings, then its state. It has sensors of its own, which injected faults do not touch."""

    cell_stages: _Stages
    ambient_stages: _Stages
    hysteresis_c: float
    min_v: float
    max_v: float
    full_v: float
    rated_discharge_a: float
    rated_charge_a: float
    fuse_a: float
    balance_a: float

    stage: int
    in_stage_s: float
    beyond_s: float  # how long a cell's voltage has been out of its limits
    too_low: bool
    too_high: bool
    fuse_heat_s: float
    blown: bool
    balancing: bool


def new_guard(settings: Protections, pack: Pack) -> Guard:
    limits = pack.limits
    rated_a = limits.max_discharge_c_rate * pack.capacity_ah
    return Guard.new(
        cell_stages=settings.cell_stages_c or (limits.max_c - 10, limits.max_c - 5, limits.max_c),
        ambient_stages=settings.ambient_stages_c,
        hysteresis_c=settings.hysteresis_c,
        min_v=limits.min_v,
        max_v=limits.max_v,
        full_v=pack.cell.full_v,
        rated_discharge_a=rated_a,
        rated_charge_a=limits.max_charge_c_rate * pack.capacity_ah,
        fuse_a=settings.fuse_a or 1.25 * rated_a,
        balance_a=min(settings.balance_c_rate * pack.capacity_ah, MAX_BALANCE_A / 2),
    )


@kernel
def power_share(guard: Guard) -> float:
    """The share of its rated discharge that the pack may give."""
    return 0.0 if guard.blown or guard.too_low else STAGE_SHARES[guard.stage]


@kernel
def allow(guard: Guard, current_a: float) -> float:
    """The part of a demanded current that may flow. Until it powers down, only the fuse limits the pack."""
    if guard.blown or (guard.too_low and current_a > 0) or (guard.too_high and current_a < 0):
        return 0.0
    if guard.stage == 0:
        return current_a
    share = STAGE_SHARES[guard.stage]
    return min(max(current_a, -share * guard.rated_charge_a), share * guard.rated_discharge_a)


@kernel
def watch(guard: Guard, volts: Floats, temps_c: Floats, ambient_c: float, current_a: float, step_s: float) -> int:
    """Act on one step's readings, and return the protection word."""
    low_v, high_v, hottest_c = math.inf, -math.inf, -math.inf
    for cell in range(volts.size):
        low_v, high_v, hottest_c = min(low_v, volts[cell]), max(high_v, volts[cell]), max(hottest_c, temps_c[cell])
    _power_down(guard, hottest_c, ambient_c, step_s)

    low, high = low_v < guard.min_v and current_a >= 0, high_v > guard.max_v
    guard.beyond_s = guard.beyond_s + step_s if low or high else 0.0
    tripped = guard.beyond_s >= _CUT_OFF_S
    # An empty cell's voltage comes back at rest though its charge does not, so only charging ends that cut-off.
    guard.too_low = (tripped and low) or (guard.too_low and current_a >= 0)
    guard.too_high = (tripped and high) or (guard.too_high and (current_a <= 0 or high_v > guard.full_v))

    guard.fuse_heat_s = max(0.0, guard.fuse_heat_s + ((current_a / guard.fuse_a) ** 2 - 1) * step_s)
    guard.blown |= guard.fuse_heat_s >= _FUSE_I2T_S
    cut_off = guard.too_low or guard.too_high
    return _STAGE_BITS[guard.stage] | _BALANCING * guard.balancing | _CUT_OFF * cut_off | _BLOWN * guard.blown


@kernel
def _power_down(guard: Guard, cell_c: float, ambient_c: float, step_s: float) -> None:
    """Move one stage at a time: up on either temperature, down once both are well below."""
    guard.in_stage_s += step_s
    if guard.in_stage_s >= _STAGE_UP_S and _stage_for(guard, cell_c, ambient_c) > guard.stage:
        guard.stage, guard.in_stage_s = guard.stage + 1, 0.0
    margin_c = guard.hysteresis_c
    if guard.in_stage_s >= _STAGE_DOWN_S and _stage_for(guard, cell_c + margin_c, ambient_c + margin_c) < guard.stage:
        guard.stage, guard.in_stage_s = guard.stage - 1, 0.0


@kernel
def _stage_for(guard: Guard, cell_c: float, ambient_c: float) -> int:
    return max(_passed(guard.cell_stages, cell_c), _passed(guard.ambient_stages, ambient_c))


@kernel
def _passed(stages: _Stages, temp_c: float) -> int:
    return int(temp_c >= stages.derated_c) + int(temp_c >= stages.essential_c) + int(temp_c >= stages.shut_down_c)


@kernel
def balance(guard: Guard, volts: Floats, current_a: float, step_s: float, balance_a: Floats) -> None:
    """During discharge, move energy from the modules above the mean voltage to those below it."""
    mean_v, furthest_v = volts.mean(), 0.0
    for cell in range(volts.size):
        furthest_v = max(furthest_v, abs(volts[cell] - mean_v))
    was_balancing, wanted = guard.balancing, furthest_v > (_BALANCE_STOP_V if guard.balancing else _BALANCE_START_V)
    guard.balancing = wanted and current_a > 0 and guard.balance_a > 0 and mean_v > 0
    if not (guard.balancing and was_balancing):
        balance_a[:] = 0.0
    if not guard.balancing:
        return
    pace, given_w, taken_w = min(step_s / _BALANCE_LAG_S, 0.1), 0.0, 0.0
    for cell in range(volts.size):
        target_a = guard.balance_a * min(max((volts[cell] - mean_v) / _BALANCE_FULL_V, -1.0), 1.0)
        balance_a[cell] += pace * (target_a - balance_a[cell])
        given_w += max(-balance_a[cell], 0.0) * volts[cell]
        taken_w += max(balance_a[cell], 0.0) * volts[cell]
    # The converters store nothing: whichever side asks for more is scaled down to match the other.
    moved_w = min(given_w, _BALANCE_EFFICIENCY * taken_w)
    for cell in range(volts.size):
        if balance_a[cell] != 0:
            balance_a[cell] *= moved_w / (given_w if balance_a[cell] < 0 else _BALANCE_EFFICIENCY * taken_w)
