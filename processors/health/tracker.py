"""The slow time scale, a tick at a time: Onori's damage increments, then the evidence on health."""

import math

import numpy as np

from ...models.aging import KELVIN, calendar_wear, fade_at, severity
from ...models.circuit import ROOM_C, Circuit, open_circuit_v, resistances
from ...schemas.kernel import Cells, kernel
from ..tick import Tick
from .belief import age, level_cells
from .capacity import count_capacity
from .impedance import follow_impedance
from .state import RATE, Health, HealthModel, Use

_SPELL_S = 30.0
_MEMORY_CYCLES = 100.0
_FLIGHT_DEPTH = 0.05  # a flight has drawn this much since the leg began or the pack was last charged


@kernel
def observe(
    health: Health, model: HealthModel, circuit: Circuit, tick: Tick, cell_v: Cells, cell_c: Cells, lead: Cells
) -> None:
    _wear(health, model, tick)
    _add_aging_residual(health, circuit, tick)
    if health.outlook.spell_s >= _SPELL_S:
        share_out(health, model, tick.temp_c, cell_c)
    if tick.soc == tick.soc:
        count_capacity(health, model, circuit, tick, cell_v, lead)
        follow_impedance(health, model, circuit, tick, cell_v)


@kernel
def _wear(health: Health, model: HealthModel, tick: Tick) -> None:
    law, outlook, capacity_ah = model.law, health.outlook, model.terms.capacity_ah
    gap_s = tick.gap_s if tick.gap_s > 0 else 0.0
    cycles = (2 * tick.discharged_ah - tick.drawn_ah) / (2 * capacity_ah)
    c_rate = tick.drawn_ah * 3600 / (tick.step_s * capacity_ah) if tick.step_s else 0.0
    factors = severity(law, tick.soc, tick.temp_c, c_rate)
    # Nothing says how warm the pack was while the power was off.
    calendar = calendar_wear(law, tick.soc, tick.temp_c, tick.step_s) + calendar_wear(law, tick.soc, ROOM_C, gap_s)
    before, outlook.depth = outlook.depth, max(outlook.depth + tick.drawn_ah / capacity_ah, 0.0)
    outlook.depth = 0.0 if tick.full else outlook.depth
    took_off = before < _FLIGHT_DEPTH <= outlook.depth
    _add(health.leg, 1.0, cycles, factors, calendar, tick.discharged_ah, tick.step_s + gap_s, took_off)
    kept = 1 - cycles / _MEMORY_CYCLES
    _add(health.life, kept, cycles, factors, calendar, tick.discharged_ah, tick.step_s + gap_s, took_off)
    outlook.spell_wear += cycles * factors[0] * factors[1] * factors[2] + calendar
    outlook.spell_s += tick.step_s + gap_s
    health.life.undated |= tick.gap_s != tick.gap_s and health.life.elapsed_s > 0


@kernel
def _add(
    use: Use,
    kept: float,
    cycles: float,
    factors: tuple[float, float, float],
    calendar: float,
    discharged_ah: float,
    elapsed_s: float,
    took_off: bool,
) -> None:
    heat, rate, charge = factors
    use.cycling, use.calendar = kept * use.cycling + cycles, kept * use.calendar + calendar
    use.heat = kept * use.heat + cycles * (heat - 1)
    use.rate = kept * use.rate + cycles * heat * (rate - 1)
    use.charge = kept * use.charge + cycles * heat * rate * (charge - 1)
    use.discharged_ah, use.elapsed_s = kept * use.discharged_ah + discharged_ah, kept * use.elapsed_s + elapsed_s
    use.flights = kept * use.flights + took_off


@kernel
def share_out(health: Health, model: HealthModel, mean_c: float, cell_c: Cells) -> None:
    """Give the wear of the last spell to the cells: more to the warm ones, and to those that are cycled deeper."""
    pack, outlook, law = health.pack, health.outlook, model.law
    wear, outlook.spell_wear, outlook.spell_s = np.float32(outlook.spell_wear), 0.0, 0.0
    per_c = np.float32(law.activation_k / (mean_c + KELVIN) ** 2)
    slope = np.float32((fade_at(law, pack.wear + 1) - fade_at(law, pack.wear)) * math.exp(health.x[RATE]))
    mean_surplus, mean, one = np.float32(pack.mean_surplus), np.float32(mean_c), np.float32(1)
    period_wear, leg_wear, surplus = health.period_wear, health.leg_wear, health.surplus
    for cell in range(surplus.size):
        warmth = per_c * (cell_c[cell] - mean) * np.float32(0.25)
        warmth = min(max(warmth, -one), one) if warmth == warmth else np.float32(0)
        own = wear * (one + warmth) ** 4 * (one + mean_surplus - surplus[cell])  # (1 + x/4)⁴ ≈ eˣ, and it vectorises
        period_wear[cell] += own
        leg_wear[cell] += own
        surplus[cell] -= slope * (own - wear)
    level_cells(health, True)
    pack.new_wear += float(wear)
    age(health, model)


@kernel
def _add_aging_residual(health: Health, circuit: Circuit, tick: Tick) -> None:
    """Onori's aging residual: the voltage under load, less that of a new cell that has given the same charge."""
    if tick.current_a > 0.1 * circuit.capacity_ah and tick.soc == tick.soc:
        r0_ohm, r1_ohm, _, _ = resistances(circuit, tick.soc, tick.temp_c)
        new_soc = 1 - (1 - tick.soc) * health.pack.capacity_ratio
        sag_v = open_circuit_v(circuit, tick.soc, 0.0) - open_circuit_v(circuit, new_soc, 0.0)
        residual_v = sag_v - (tick.resistance_ratio - 1) * (r0_ohm + r1_ohm) * tick.current_a
        health.outlook.residual_v_s += residual_v * tick.step_s
        health.outlook.loaded_s += tick.step_s
