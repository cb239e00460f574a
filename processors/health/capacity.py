"""Health from charge counted between known states: full, the cut-off, and a rested voltage on a steep curve."""

import math

from ...models.aging import step_ohms
from ...models.circuit import ROOM_C, Circuit, ocv_slope, open_circuit_v, resistances, soc_at_rest, stranded_soc
from ...schemas.kernel import Cells, kernel
from ..tick import Tick
from .belief import NO_BIAS, level_cells, weigh
from .curves import add_to_curve, close_curve
from .state import WARMING, Health, HealthModel

_REST_C, _RESTED_S = 0.02, 900.0
_FULL_SOC = 0.985
_COUNT_SD = 0.008
_LEAST_SWING, _VAGUEST_SOC = 0.3, 0.03
_PAST_CUT_OFF_V = 0.3  # chargers and testers stop up to this far below the cell file's cut-off
_LAG_S = 60.0
_CREEP_TO_COME = 2.0  # times that in the last two thirds of the rest


@kernel
def count_capacity(
    health: Health, model: HealthModel, circuit: Circuit, tick: Tick, cell_v: Cells, lead: Cells
) -> None:
    count, terms = health.counting, model.terms
    resting = abs(tick.current_a) < _REST_C * terms.capacity_ah
    unchanged = resting and count.rest_s > 0 and abs(tick.soc - count.last_soc) < 0.02 > tick.soc_sd
    broken = (tick.gap_s != 0 and not unchanged) or tick.current_a != tick.current_a or tick.sensor_off
    discharging = tick.current_a > _REST_C * terms.capacity_ah
    if count.at_cut_off and (broken or not discharging or count.last_v < terms.empty_v - _PAST_CUT_OFF_V):
        _close_at_cut_off(health, model)
    if broken or tick.current_a < -0.1 * terms.capacity_ah:
        close_curve(health, model)
    if broken:
        count.soc, count.at_full, count.rest_s = math.nan, False, 0.0

    count.drawn_ah += tick.drawn_ah
    count.lag_a += (tick.current_a - count.lag_a) * tick.step_s / (tick.step_s + _LAG_S) if not broken else -count.lag_a
    rested = count.rest_s < _RESTED_S <= count.rest_s + tick.step_s
    count.rest_s = count.rest_s + max(tick.step_s, 1e-3) if resting else 0.0
    if resting and count.rest_s - tick.step_s < _RESTED_S / 3 <= count.rest_s:
        count.early_soc = _rested_soc(circuit, tick, count.drawn_ah)
    count.last_v, count.last_soc = tick.cell_min_v, tick.soc
    settled_full = resting and tick.soc > 0.97 and tick.cell_mean_v >= open_circuit_v(circuit, _FULL_SOC, 1.0)
    if tick.full or settled_full:
        close_curve(health, model)
        # A charge stops a little short of the slow test's full. A fitted curve tells by how much.
        known = resting and terms.rest_error_v < math.inf
        _reach_known_state(
            health, model, min(_rested_soc(circuit, tick, -1.0), 1.0) if known else 1.0, 0.01, lead, True
        )
    elif resting and rested and tick.trusted:
        _read_rest(health, model, circuit, tick, lead)
    elif count.at_full and discharging:
        add_to_curve(health, model, circuit, tick)
        if tick.cell_min_v <= terms.empty_v and tick.trusted and tick.cell_mean_v < open_circuit_v(circuit, 0.3, -1.0):
            amps = (tick.current_a + count.lag_a) / 2
            left = WARMING * stranded_soc(circuit, terms.empty_v, amps, tick.temp_c, 1.0)
            cold = max(ROOM_C - 10 - tick.temp_c, 0.0) if tick.temp_c == tick.temp_c else 0.0
            if not count.at_cut_off:
                _compare_at_cut_off(health, circuit, tick, cell_v)
            count.at_cut_off, count.correction = True, left - terms.stranded
            unsteady = abs(tick.current_a - count.lag_a) / terms.capacity_ah
            count.soc_sd = 0.5 * abs(count.correction) + 0.003 * cold + 0.02 * unsteady


@kernel
def _rested_soc(circuit: Circuit, tick: Tick, drawn_ah: float) -> float:
    """From the voltage, less what the circuit says has yet to relax."""
    ahead = resistances(circuit, tick.soc, tick.temp_c)[3] * tick.diffusion_a / (3600 * circuit.capacity_ah)
    return soc_at_rest(circuit, tick.rested_v, -math.copysign(0.7, drawn_ah)) + ahead


@kernel
def _read_rest(health: Health, model: HealthModel, circuit: Circuit, tick: Tick, lead: Cells) -> None:
    """An aged cell relaxes further than its circuit does. So a reading that still creeps is carried on."""
    count, soc = health.counting, _rested_soc(circuit, tick, health.counting.drawn_ah)
    creep = _CREEP_TO_COME * (soc - count.early_soc)
    hysteresis_v = open_circuit_v(circuit, soc, 1.0) - open_circuit_v(circuit, soc, 0.0)
    sd = math.hypot(model.terms.rest_error_v, 0.5 * hysteresis_v) / ocv_slope(circuit, soc, 0.0, 0.02)
    if sd < _VAGUEST_SOC and creep == creep and not abs(soc - count.soc) < _LEAST_SWING:
        _reach_known_state(health, model, soc + creep, sd + 0.005 + 0.5 * abs(creep), lead, False)


@kernel
def _compare_at_cut_off(health: Health, circuit: Circuit, tick: Tick, cell_v: Cells) -> None:
    """Here the curve is so steep that each cell's voltage under load gives its charge."""
    drop_v = step_ohms(circuit, 0.15, tick.temp_c, _LAG_S) * tick.current_a
    lead = health.test_v[0]  # free, since no load test runs this low
    for cell in range(lead.size):
        volts = cell_v[cell] if cell_v[cell] == cell_v[cell] else tick.cell_mean_v
        lead[cell] = soc_at_rest(circuit, volts + drop_v, -1.0)
    _compare_cells(health, lead, 1.0, False)


@kernel
def _close_at_cut_off(health: Health, model: HealthModel) -> None:
    count = health.counting
    soh, sd = count.drawn_ah / model.terms.capacity_ah + count.correction, _COUNT_SD + count.soc_sd
    weigh(health, model, soh, sd, NO_BIAS, sd < 2.5 * _COUNT_SD)
    close_curve(health, model)
    count.soc, count.at_full, count.at_cut_off = math.nan, False, False


@kernel
def _reach_known_state(health: Health, model: HealthModel, soc: float, soc_sd: float, lead: Cells, full: bool) -> None:
    count, terms = health.counting, model.terms
    swing = count.soc - soc
    if abs(swing) >= _LEAST_SWING:
        _compare_cells(health, lead, swing, True)
        ratio = count.drawn_ah / terms.capacity_ah / swing
        sd = _COUNT_SD + math.hypot(soc_sd, count.soc_sd) / abs(swing)
        weigh(health, model, ratio - terms.stranded - health.pack.mean_surplus, sd, NO_BIAS, False)
    if not (count.at_full and full and abs(count.drawn_ah) < 0.002 * terms.capacity_ah):
        for cell in range(lead.size):
            health.known_lead[cell] = lead[cell]
    count.soc, count.soc_sd, count.drawn_ah, count.at_full, count.at_cut_off = soc, soc_sd, 0.0, full, False


@kernel
def _compare_cells(health: Health, lead: Cells, swing: float, keep_mean: bool) -> None:
    """A smaller cell falls behind as the string is drawn down. The lead shows that only on a steep curve."""
    surplus, share = health.surplus, 0.5 if health.counting.cells_counted else 1.0
    for cell in range(lead.size):
        seen = health.pack.soh * (lead[cell] - health.known_lead[cell]) / swing
        surplus[cell] += share * (seen - surplus[cell])
    health.counting.cells_counted = True
    level_cells(health, keep_mean)
