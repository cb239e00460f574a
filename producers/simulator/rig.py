"""The pack with its load, charger and BMU: a demand goes in, and the truth comes out, a step at a time."""

import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ...schemas.kernel import Cells, Floats, kernel
from ...schemas.labels import Phase, Protection
from ...schemas.struct import Struct
from ..protection import MAX_BALANCE_A, Guard, Protections, allow, balance, new_guard, power_share, watch
from .physics import Battery, Gains, advance, gains_for, new_battery, prepare
from .scenario import CELL_FAULTS, Scenario

_CHARGED_C_RATE = 0.05  # a constant-voltage charge ends when the current has fallen to this
_RUNAWAY_SHORT_C_RATE = 3.0
_CC, _CV = Protection.CHARGE_CC.value, Protection.CHARGE_CV.value


class Stop(IntEnum):
    """Why a run ended before its demand did."""

    NOT_YET = 0
    REACHED = 1  # its until_soc
    CHARGED = 2
    EMPTY = 3


class Order(Struct):
    """What holds for a whole run of steps."""

    phase: int
    in_watts: bool  # otherwise the demand is in amperes
    ambient_c: float
    until_soc: float = math.nan
    stops_when_empty: bool


class Moment(Struct):
    """The whole pack at the end of a step."""

    time_s: float
    current_a: float
    pack_v: float
    ambient_c: float
    power_share: float
    phase: int
    protection: int


class Truth(NamedTuple):
    """What really happened. All but `pack` are [sample, series element]."""

    pack: Any  # an array of Moment
    cell_v: Cells
    cell_c: Cells  # at the sensor
    cell_balance_a: Cells
    soc: Cells
    soh: Cells  # capacity at a slow rate, over the rated capacity

    def first(self, count: int) -> "Truth":
        return Truth(*(column[:count] for column in self))


class _Defect(Struct):
    """A cell fault, in the terms of `physics.Element`."""

    element: int
    start_s: float
    end_s: float
    ohmic_ratio: float = 1.0
    short_siemens: float
    leak_per_s: float
    forced_k_per_s: float


class _State(Struct):
    guarded: bool
    full_v: float
    empty_v: float
    capacity_ah: float
    time_us: int
    stop: int


class Rig:
    def __init__(self, scenario: Scenario) -> None:
        self.pack = pack = scenario.described_pack()
        self.battery = new_battery(scenario, pack, np.random.default_rng([scenario.seed, 0]))
        self._guard = new_guard(scenario.bmu or Protections(), pack)
        limits = {"full_v": pack.cell.full_v, "empty_v": pack.cell.empty_v, "capacity_ah": pack.capacity_ah}
        self._gains = gains_for(self.battery, 1 / scenario.rate_hz)
        # The first sample is at 0.
        self._state = _State.new(guarded=scenario.bmu is not None, time_us=-round(1e6 / scenario.rate_hz), **limits)
        faults = [fault for fault in scenario.fault if fault.kind in CELL_FAULTS]
        self._defects = _Defect.array(len(faults))
        siemens_per_c_rate = pack.capacity_ah / float(np.median(pack.cell.ocv.volts))
        for row, fault in enumerate(faults):
            effect = {
                "internal_short": {"short_siemens": fault.amount * siemens_per_c_rate},
                "thermal_runaway": {
                    "short_siemens": _RUNAWAY_SHORT_C_RATE * siemens_per_c_rate,
                    "forced_k_per_s": fault.amount,
                },
                "weak_cell": {"leak_per_s": fault.amount / 3600},
            }.get(fault.kind, {"ohmic_ratio": fault.amount})
            self._defects[row] = _Defect.new(
                element=(fault.cell or 1) - 1, start_s=fault.start_s, end_s=fault.end_s, **effect
            )

    @property
    def time_s(self) -> float:
        return float(self._state.time_us / 1e6)

    def run(self, order: Order, demand: Floats, step_s: float | None = None) -> tuple[Truth, Stop]:
        """A step for each value of `demand`, or fewer if there is a reason to stop."""
        gains = self._gains if step_s is None else gains_for(self.battery, step_s)
        truth = Truth(Moment.array(len(demand)), *np.empty((5, len(demand), self.pack.series), np.float32))
        steps = _run(self.battery, gains, self._guard, self._defects, self._state, order, demand, truth)
        truth.pack["time_s"] /= 1e6  # here, because a kernel would multiply by 1e-6 and give 0.09999999999999999
        return truth.first(steps), Stop(self._state.stop)


@kernel
def _run(
    battery: Battery,
    gains: Gains,
    guard: Guard,
    defects: Any,
    state: _State,
    order: Order,
    demand: Floats,
    truth: Truth,
) -> int:
    state.stop = Stop.NOT_YET.value
    for step in range(demand.size):
        state.time_us += round(gains.step_s * 1e6)
        _inject(battery, defects, (state.time_us + 0.5) * 1e-6)
        prepare(battery, gains)
        wanted_a = _amps_for(battery, demand[step]) if order.in_watts else demand[step]
        current_a, word = allow(guard, wanted_a) if state.guarded else wanted_a, 0
        if order.phase == Phase.CHARGE:
            guard.balancing = False
            current_a, word = _charge(battery, state, current_a)
        elif state.guarded:
            balance(guard, battery.volts, current_a * (order.phase != Phase.LOAD_TEST), gains.step_s, battery.balance_a)
        advance(battery, gains, current_a, order.ambient_c)
        if state.guarded:
            word |= watch(guard, battery.volts, battery.sensed_c, order.ambient_c, current_a, gains.step_s)

        moment = truth.pack[step]
        moment.time_s, moment.current_a, moment.pack_v = state.time_us, current_a, battery.volts.sum()
        moment.ambient_c, moment.phase = order.ambient_c, order.phase
        moment.protection, moment.power_share = word, power_share(guard)
        lowest_soc = _record(battery, state, truth, step)
        if lowest_soc >= order.until_soc if order.phase == Phase.CHARGE else lowest_soc <= order.until_soc:
            state.stop = Stop.REACHED.value
        elif order.stops_when_empty and wanted_a > 0 and _is_empty(battery, guard, state):
            state.stop = Stop.EMPTY.value
        if state.stop:
            return step + 1
    return demand.size


@kernel
def _inject(battery: Battery, defects: Any, time_s: float) -> None:
    for defect in defects:
        element = battery.elements[defect.element]
        element.ohmic_ratio, element.short_siemens, element.leak_per_s, element.forced_k_per_s = 1.0, 0.0, 0.0, 0.0
    for defect in defects:
        if defect.start_s <= time_s < defect.end_s:
            element = battery.elements[defect.element]
            element.ohmic_ratio *= defect.ohmic_ratio
            element.short_siemens += defect.short_siemens
            element.leak_per_s += defect.leak_per_s
            element.forced_k_per_s += defect.forced_k_per_s


@kernel
def _amps_for(battery: Battery, watts: float) -> float:
    """The current that gives this power, or the most power that there is."""
    emf_v = ohm = 0.0
    for index, element in enumerate(battery.elements):
        emf_v, ohm = emf_v + element.emf_v - element.ohm * battery.balance_a[index], ohm + element.ohm
    return (emf_v - math.sqrt(max(emf_v**2 - 4 * ohm * watts, 0.0))) / (2 * ohm) if watts else 0.0


@kernel
def _charge(battery: Battery, state: _State, limit_a: float) -> tuple[float, int]:
    """CC-CV. A BMU charges each module on its own; a plain charger stops the string at its highest cell."""
    own_a, least_a, most_a = battery.balance_a, math.inf, 0.0
    for index, element in enumerate(battery.elements):
        own_a[index] = min(max((element.emf_v - state.full_v) / element.ohm, limit_a), 0.0)
        least_a, most_a = min(least_a, -own_a[index]), max(most_a, -own_a[index])
    current_a = max(own_a.mean(), -least_a - MAX_BALANCE_A) if state.guarded else -least_a
    for index in range(own_a.size):
        own_a[index] = max(own_a[index] - current_a, -MAX_BALANCE_A) if state.guarded else 0.0
    if limit_a == 0:
        return 0.0, 0
    if (most_a if state.guarded else least_a) < min(_CHARGED_C_RATE * state.capacity_ah, -limit_a / 2):
        state.stop = Stop.CHARGED.value
    return current_a, _CV if least_a < -limit_a else _CC


@kernel
def _record(battery: Battery, state: _State, truth: Truth, step: int) -> float:
    """Fill in one sample of each element, and return the lowest state of charge."""
    lowest_soc = math.inf
    for index in range(battery.volts.size):
        held_ah = capacity_ah = 0.0
        for cell in battery.cells[index]:
            held_ah, capacity_ah = held_ah + cell.soc * cell.new_ah * cell.soh, capacity_ah + cell.new_ah * cell.soh
        truth.soc[step, index], truth.soh[step, index] = held_ah / capacity_ah, capacity_ah / state.capacity_ah
        truth.cell_v[step, index], truth.cell_c[step, index] = battery.volts[index], battery.sensed_c[index]
        truth.cell_balance_a[step, index] = battery.balance_a[index]
        lowest_soc = min(lowest_soc, held_ah / capacity_ah)
    return lowest_soc


@kernel
def _is_empty(battery: Battery, guard: Guard, state: _State) -> bool:
    """Without a BMU the crew sheds the load at the cut-off, but flies on through an injected fault."""
    if state.guarded:
        return guard.too_low or guard.blown
    for index, element in enumerate(battery.elements):
        if battery.volts[index] <= state.empty_v and element.ohmic_ratio == 1 and element.short_siemens == 0:
            return True
    return False
