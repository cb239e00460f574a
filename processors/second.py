"""The part of the chain that runs once a second: charge, heat and health change no faster."""

import math

import numpy as np

from ..models.circuit import ocv_slope, open_circuit_v, resistances, soc_at_rest
from ..schemas.frames import Frame
from ..schemas.kernel import kernel
from ..schemas.status import Reason
from .charge.cells import follow_leads
from .charge.gauge import follow_charge, knee_v, set_capacity
from .diagnosis.heat import follow_heat
from .diagnosis.learning import recentre
from .diagnosis.weak import follow_drift
from .health import Source, look_ahead, observe
from .readings import CELL_C, CELL_V
from .state import Model, State

_CELLS_EVERY_S = 10.0
_CAUTION_SD = 2.0
_FALLEN_V, _FALLEN_S, _NEARLY_EMPTY = 0.15, 8.0, 0.08
_RELAX_S, _TOP_SOC, _BOTTOM_SOC = 200.0, 0.015, 0.04
_TELLING_SLOPE_V = 0.3  # on a flatter curve an offset in voltage says nothing about charge


@kernel
def count_charge(state: State) -> bool:
    """Add the frame to the totals. Returns whether it is a tick: the first frame of its second, or after a gap."""
    reading, flow, totals = state.reading, state.flow, state.totals
    hours = reading.step_s / 3600
    flow.step_s, totals.monitored_s = flow.step_s + reading.step_s, totals.monitored_s + reading.step_s
    flow.sensed_ah += reading.sensed_a * hours
    if reading.current_a == reading.current_a:
        drawn_ah = reading.current_a * hours
        flow.drawn_ah, flow.discharged_ah = flow.drawn_ah + drawn_ah, flow.discharged_ah + max(drawn_ah, 0.0)
        totals.drawn_ah, totals.discharged_ah = totals.drawn_ah + drawn_ah, totals.discharged_ah + max(drawn_ah, 0.0)
    totals.gaps += reading.gap_s != 0 and totals.monitored_s > 0
    second = math.floor(reading.time_s + 1e-6)
    ticked, flow.second = second != flow.second or reading.gap_s != 0, second
    return ticked


@kernel
def run_tick(model: Model, state: State, frame: Frame) -> None:
    settings, tick, flow, row, health = model.settings, state.tick, state.flow, state.row, state.health.pack
    needle = state.gauge.needle
    _gather(model, state)
    follow_heat(state.diagnosis.heat, settings, state.reading, frame.cells[CELL_C], tick.step_s)
    assumed = health.source == Source.ASSUMED.value
    set_capacity(state.gauge, settings, health.capacity_ratio, health.capacity_ratio_sd, assumed)
    follow_charge(state.gauge, model.circuit, model.gains, settings, tick)
    _inform_string(model, state)
    flow.since_cells_s += tick.step_s if tick.gap_s == 0 else math.inf
    state.diagnosis.drift.watch.elapsed_s += tick.step_s + (tick.gap_s if tick.gap_s > 0 else 0.0)
    if flow.since_cells_s >= _CELLS_EVERY_S and needle.started:
        _follow_cells(model, state)

    tick.soc, tick.soc_sd, tick.resistance_ratio = needle.soc, needle.soc_sd, needle.scale
    tick.rested_v, tick.diffusion_a = needle.rested_v, needle.lags.diffusion_a
    tick.soc_min = min(max(needle.soc + state.gauge.lead[flow.emptiest], 0.0), 1.0) if needle.started else math.nan
    _cap_at_empty(model, state)
    observe(state.health, model.health, model.circuit, tick, frame.cells[CELL_V], frame.cells[CELL_C], state.gauge.lead)
    row.soc, row.soc_low = (
        tick.soc_min,
        max(tick.soc_min - _CAUTION_SD * needle.soc_sd, 0.0) if needle.started else math.nan,
    )
    row.soh, row.soh_sd, row.common_residual_v = health.soh, health.soh_sd, needle.common_residual_v
    row.limiting_cell = flow.emptiest + 1 if settings.has_cell_v else 0
    flow.mission_in_reach = look_ahead(state.health, model.health, model.circuit, tick, row)


@kernel
def _cap_at_empty(model: Model, state: State) -> None:
    """A cell that falls away alone at the end of a discharge has less left than its slowly learnt lead says."""
    tick, flow = state.tick, state.flow
    lowest_v = tick.cell_min_v + abs(tick.rested_v - tick.cell_mean_v)
    fallen_v, diagnosed = tick.cell_mean_v - tick.cell_min_v, state.alerts.board.reasons & Reason.DIAGNOSIS.value
    empty = fallen_v > _FALLEN_V and lowest_v < open_circuit_v(model.circuit, _NEARLY_EMPTY, -1.0) and not diagnosed
    loaded = tick.current_a > 0.05 * model.settings.capacity_ah
    flow.fallen_s = flow.fallen_s + tick.step_s * loaded if empty else 0.0
    if flow.fallen_s > _FALLEN_S:
        flow.bottom_spread_v = _FALLEN_V
        tick.soc_min = min(tick.soc_min, soc_at_rest(model.circuit, lowest_v, -1.0))


@kernel
def _gather(model: Model, state: State) -> None:
    reading, flow, tick, sample = state.reading, state.flow, state.tick, state.gauge.sample
    tick.time_s, tick.gap_s, tick.phase, tick.full = reading.time_s, reading.gap_s, reading.phase, False
    tick.step_s = flow.step_s if reading.gap_s == 0 else 0.0
    tick.current_a, tick.drawn_ah, tick.discharged_ah = reading.current_a, flow.drawn_ah, flow.discharged_ah
    tick.cell_mean_v, tick.cell_min_v, tick.cell_max_v = reading.cell_mean_v, reading.cell_min_v, reading.cell_max_v
    tick.temp_c, tick.sensor_off = reading.temp_c, state.gauge.needle.bias_a != 0
    suspects = state.diagnosis.cases.docket.open + state.alerts.board.latched
    tick.trusted = not (suspects or reading.missing or reading.impossible or tick.sensor_off)

    # The gauge gets what the sensors say, since it is the judge of them.
    mean_a = flow.sensed_ah * 3600 / tick.step_s if tick.step_s else sample.now_a
    mean_a = mean_a if mean_a == mean_a else reading.sensed_a
    sample.step_s, sample.mean_a, sample.now_a = tick.step_s, mean_a, reading.sensed_a
    sample.temp_c, sample.trailing = reading.temp_c, state.diagnosis.string.common.crowd_share > 0.2
    sample.highest_v = reading.cell_max_v
    centre_v = state.diagnosis.string.common.centre_v
    sample.volts = centre_v if model.settings.has_cell_v else reading.cell_mean_v + state.gauge.needle.bias_v
    flow.step_s = flow.sensed_ah = flow.drawn_ah = flow.discharged_ah = 0.0


@kernel
def _inform_string(model: Model, state: State) -> None:
    """Cells part at a knee only while charge flows, and come together again as they relax."""
    flow, tick, needle, common = state.flow, state.tick, state.gauge.needle, state.diagnosis.string.common
    kept = _RELAX_S / (_RELAX_S + tick.step_s + (tick.gap_s if tick.gap_s > 0 else 0.0))
    c_rate = abs(tick.current_a) / model.settings.capacity_ah
    flow.activity = max(min(10 * c_rate, 1.0) if c_rate > 0.005 else 0.0, flow.activity * kept, 1e-9)
    # The gap that opened between the cells at either end of the curve closes as they come away from it.
    flow.top_spread_v *= _TOP_SOC / (_TOP_SOC + tick.discharged_ah / model.settings.capacity_ah)
    flow.bottom_spread_v *= _BOTTOM_SOC / (
        _BOTTOM_SOC + (tick.discharged_ah - tick.drawn_ah) / model.settings.capacity_ah
    )
    if tick.current_a < 0 and c_rate > 0.02 and tick.cell_max_v > common.brim_v > 0:
        flow.top_spread_v = np.fmax(tick.cell_max_v - tick.cell_mean_v, tick.cell_mean_v - tick.cell_min_v)
    parting_v = flow.activity * max(knee_v(needle, model.circuit), flow.top_spread_v, flow.bottom_spread_v)
    common.knee_v = max(parting_v, common.knee_v * 5 / (5 + tick.step_s))
    common.ohms = needle.ohms if needle.started else resistances(model.circuit, 0.5, tick.temp_c)[0]
    common.drained = flow.bottom_spread_v > 0.02
    common.brim_v = open_circuit_v(model.circuit, 0.97, 1.0) + common.ohms * abs(tick.current_a)
    common.most_ohms = common.ohms / min(needle.scale, 1.0)
    common.ohms = max(common.ohms, common.most_ohms / 3)


@kernel
def _follow_cells(model: Model, state: State) -> None:
    flow, tick, needle, string = state.flow, state.tick, state.gauge.needle, state.diagnosis.string
    common, circuit = string.common, model.circuit
    recentre(string)
    hysteresis_v = circuit.ocv[int(needle.soc * (len(circuit.ocv) - 1)), 1]
    band_v = (
        0.004
        + 0.5 * hysteresis_v
        + 0.3 * common.ohms * abs(common.lag_a)
        + common.knee_v
        + 3 * math.sqrt(string.covariance[0, 0])
    )
    if model.settings.has_cell_v:
        flow.emptiest = follow_leads(state.gauge.lead, string.offset_v, circuit, model.inverse, needle.soc, band_v)
    elif model.settings.has_extremes and tick.cell_min_v < tick.cell_mean_v:
        band_v = 0.004 + 0.5 * hysteresis_v + 0.4 * needle.ohms * abs(tick.current_a)
        centre_v = circuit.ocv[int(needle.soc * (len(circuit.ocv) - 1)), 0]
        lowest_v = centre_v - max(tick.cell_mean_v - tick.cell_min_v - band_v, 0.0)
        state.gauge.lead[0] = soc_at_rest(circuit, lowest_v, 0.0) - soc_at_rest(circuit, centre_v, 0.0)
    slope_v = ocv_slope(circuit, needle.soc, 0.0, 0.05)
    light = max(abs(common.amps), abs(common.lag_a)) < 0.5 * circuit.capacity_ah
    telling = light and slope_v > _TELLING_SLOPE_V and common.knee_v < 0.003 and flow.since_cells_s < math.inf
    if telling and model.settings.has_cell_v and model.settings.series > 2:
        follow_drift(state.diagnosis.drift, string.offset_v, slope_v, flow.since_cells_s)
    flow.since_cells_s = 0.0
