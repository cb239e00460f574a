"""Health from impedance: Boost's two-step load test, and the load steps that a flight happens to have."""

import math

from ...models.aging import health_from_impedance, step_ohms, temperature_scale
from ...models.circuit import ROOM_C, Circuit
from ...schemas.kernel import Cells, kernel
from ...schemas.labels import Phase
from ..tick import Tick
from .belief import level_cells, weigh
from .state import STEP_BIAS, TEST_BIAS, Health, HealthModel

_LEAST_STEP_C = 0.4
_TEST_STEP_S = 10.0
_STEP_ERROR, _ERROR_PER_C = 0.1, 0.015  # of the impedance: in flight, and for each degree from the baseline's
_CELL_SHARE = 0.25  # cells differ in impedance from new, so only this much of a difference is put down to age


@kernel
def follow_impedance(health: Health, model: HealthModel, circuit: Circuit, tick: Tick, cell_v: Cells) -> None:
    state = health.impedance
    step_a = tick.current_a - state.last_a
    usable = tick.trusted and tick.gap_s == 0
    stepped = usable and abs(step_a) > _LEAST_STEP_C * model.terms.capacity_ah
    if tick.phase == Phase.LOAD_TEST.value and usable:
        if stepped and step_a > 0 and state.high_a == state.high_a:
            state.low_a = state.high_a
            for cell in range(cell_v.size):
                health.test_v[0, cell] = health.test_v[1, cell]
        state.high_a = tick.current_a
        for cell in range(cell_v.size):
            health.test_v[1, cell] = cell_v[cell] if cell_v[cell] == cell_v[cell] else tick.cell_mean_v
    else:
        if usable and state.high_a - state.low_a > _LEAST_STEP_C * model.terms.capacity_ah:
            _close_test(health, model, circuit, tick.temp_c)
        state.low_a = state.high_a = math.nan
        if stepped and tick.soc > 0.4 and min(tick.current_a, state.last_a) > -0.05 * model.terms.capacity_ah:
            model_v = step_a * step_ohms(circuit, tick.soc, tick.temp_c, tick.step_s)
            state.steps_vv += (state.last_v - tick.cell_mean_v) * model_v
            state.model_vv += model_v**2
    state.last_a, state.last_v = tick.current_a if tick.trusted else math.nan, tick.cell_mean_v
    if state.model_vv > 0 and (tick.full or tick.gap_s != 0):
        _close_steps(health, model, tick.temp_c)


@kernel
def _close_test(health: Health, model: HealthModel, circuit: Circuit, temp_c: float) -> None:
    state, test_v, surplus = health.impedance, health.test_v, health.surplus
    if model.terms.has_temperature_function and temp_c == temp_c:
        scale = temperature_scale(model.temperature_function, temp_c)
    else:
        scale = step_ohms(circuit, 1.0, ROOM_C, _TEST_STEP_S) / step_ohms(circuit, 1.0, temp_c, _TEST_STEP_S)
    per_a, total_v = scale / (state.high_a - state.low_a), 0.0
    for cell in range(surplus.size):
        total_v += test_v[0, cell] - test_v[1, cell]
    if not total_v > 0:
        return
    state.tested_ohm = per_a * total_v / surplus.size
    if state.baseline_ohm != state.baseline_ohm:
        state.baseline_ohm = state.tested_ohm
    if not health.counting.cells_counted and model.terms.measurable:
        for cell in range(surplus.size):
            ratio = per_a * (test_v[0, cell] - test_v[1, cell]) / state.baseline_ohm
            surplus[cell] = _CELL_SHARE * health_from_impedance(model.health_function, ratio)
        level_cells(health, True)
    _weigh_ratio(health, model, state.tested_ohm / state.baseline_ohm, 0.0, temp_c, TEST_BIAS)


@kernel
def _close_steps(health: Health, model: HealthModel, temp_c: float) -> None:
    state = health.impedance
    ratio, state.steps_vv, state.model_vv = state.steps_vv / state.model_vv, 0.0, 0.0
    if ratio > 0:
        state.step_baseline = ratio if state.step_baseline != state.step_baseline else state.step_baseline
        _weigh_ratio(health, model, ratio / state.step_baseline, _STEP_ERROR, temp_c, STEP_BIAS)


@kernel
def _weigh_ratio(health: Health, model: HealthModel, ratio: float, error: float, temp_c: float, bias: int) -> None:
    state, function = health.impedance, model.health_function
    state.baseline_c = temp_c if state.baseline_c != state.baseline_c else state.baseline_c
    error += _ERROR_PER_C * abs(temp_c - state.baseline_c) if temp_c == temp_c else 0.0
    share = health_from_impedance(function, ratio)
    sd = math.hypot(model.terms.impedance_sd, health_from_impedance(function, ratio * (1 + error)) - share)
    weigh(health, model, model.law.soh[0] * share - health.pack.mean_surplus, sd, bias, False)
