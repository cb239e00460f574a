"""What the pack can still do: start the engine, fly the mission, and go on at the present load."""

import math

from ...models.aging import step_ohms
from ...models.circuit import Circuit, open_circuit_v, stranded_soc
from ...schemas.kernel import kernel
from ...schemas.labels import Phase
from ...schemas.status import Row
from ..tick import Tick
from .state import Health, HealthModel, Source

_Z_90 = 1.645
_MARGIN = 1.15  # on the resistance
_MISSION_STEPS = 8
_FLYING_C, _KNOWN_AFTER_S = 0.05, 20.0
_MEAN_S, _RECENT_S = 900.0, 120.0
_LOAD_SD = 0.1  # of the log of the load to come, when it has been steady
_ASSUMED_CAUTION = 0.1


@kernel
def look_ahead(health: Health, model: HealthModel, circuit: Circuit, tick: Tick, row: Row) -> bool:
    """Fill in the row's Clear to Start and time left. Returns whether the mission, if there is one, is in reach."""
    terms = model.terms
    if terms.start_a == terms.start_a:
        soc = row.soc_low - terms.start_a * terms.start_s / (3600 * terms.capacity_ah * health.pack.soh)
        able = (
            tick.trusted
            and soc > 0
            and _loaded_v(circuit, tick, soc, terms.start_a, terms.start_s) >= terms.start_min_v
        )
        row.clear_to_start = 1.0 if able else 0.0
    _time_left(health, model, circuit, tick, row)
    return len(model.mission) == 0 or _can_fly(health, model, circuit, tick, row.soc_low)


@kernel
def _loaded_v(circuit: Circuit, tick: Tick, soc: float, amps: float, for_s: float) -> float:
    ohms = _MARGIN * tick.resistance_ratio * step_ohms(circuit, soc, tick.temp_c, for_s)
    return open_circuit_v(circuit, soc, -1.0) - ohms * amps


@kernel
def _can_fly(health: Health, model: HealthModel, circuit: Circuit, tick: Tick, soc: float) -> bool:
    """The weakest cell, from the cautious side of its charge and health, and no warmer than it is now."""
    terms, pack, flown_s = model.terms, health.pack, 0.0
    caution = _ASSUMED_CAUTION if pack.source == Source.ASSUMED.value else _Z_90 * pack.soh_sd
    for stretch in model.mission:
        step_s = stretch[0] / _MISSION_STEPS
        for _ in range(_MISSION_STEPS):
            if not soc >= terms.reserve_soc:
                return False
            flown_s += step_s
            rest_v = open_circuit_v(circuit, soc, -1.0)
            ohms = rest_v - _loaded_v(circuit, tick, soc, 1.0, flown_s)
            room_v2 = rest_v**2 - 4 * ohms * stretch[2]
            amps = stretch[1] + (rest_v - math.sqrt(max(room_v2, 0.0))) / (2 * ohms)
            soc = min(soc - amps * step_s / (3600 * terms.capacity_ah * (pack.soh - caution)), 1.0)
            if room_v2 < 0 or _loaded_v(circuit, tick, soc, amps, flown_s) < terms.empty_v:
                return False
    return soc >= terms.reserve_soc


@kernel
def _time_left(health: Health, model: HealthModel, circuit: Circuit, tick: Tick, row: Row) -> None:
    """At the mean load of the flight so far, taken as a power, so that the current rises as the voltage falls."""
    outlook, terms = health.outlook, model.terms
    row.time_left_s = row.time_left_low_s = row.time_left_high_s = math.nan
    flying_a = _FLYING_C * terms.capacity_ah
    if tick.step_s == 0 or tick.phase == Phase.LOAD_TEST.value or max(outlook.recent_a, tick.current_a) < flying_a:
        outlook.flown_s = outlook.recent_a = 0.0
        return
    outlook.flown_s, amps = outlook.flown_s + tick.step_s, tick.drawn_ah * 3600 / tick.step_s
    outlook.mean_a += (amps - outlook.mean_a) * tick.step_s / max(min(outlook.flown_s, _MEAN_S), tick.step_s)
    outlook.recent_a += (amps - outlook.recent_a) * tick.step_s / max(min(outlook.flown_s, _RECENT_S), tick.step_s)
    if outlook.flown_s < _KNOWN_AFTER_S or outlook.mean_a < flying_a or tick.soc_min != tick.soc_min:
        return
    if not outlook.stranded_s > 0:  # a search, and it changes slowly
        outlook.stranded = stranded_soc(circuit, terms.empty_v, outlook.mean_a, tick.temp_c, tick.resistance_ratio)
        outlook.stranded_s = _KNOWN_AFTER_S
    outlook.stranded_s -= tick.step_s
    left = tick.soc_min - max(terms.reserve_soc, outlook.stranded)
    sag = open_circuit_v(circuit, tick.soc_min - left / 2, 0.0) / open_circuit_v(circuit, tick.soc_min, 0.0)
    seconds = 3600 * terms.capacity_ah * (health.pack.soh + health.pack.stranded) * sag / outlook.mean_a
    unsteady = 0.3 * min(abs(outlook.recent_a / outlook.mean_a - 1), 2.0) + 0.3 * _RECENT_S / (
        _RECENT_S + outlook.flown_s
    )
    spread = _Z_90 * math.hypot(_LOAD_SD + unsteady, health.pack.soh_sd if terms.measurable else 0.3)
    row.time_left_s = max(left, 0.0) * seconds
    row.time_left_low_s = max(left - tick.soc_sd, 0.0) * seconds * math.exp(-spread)
    row.time_left_high_s = max(left + tick.soc_sd, 0.0) * seconds * math.exp(spread)
