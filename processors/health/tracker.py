"""Damage increments."""

import math

from ...schemas.kernel import Cells, kernel
from ..tick import Tick
from .state import Health, HealthModel


@kernel
def observe(
    health: Health, model: HealthModel, circuit: object, tick: Tick, cell_v: Cells, cell_c: Cells, offset_v: Cells
) -> None:
    if tick.discharged_ah > 0:
        warmth = tick.temp_c - 25 if tick.temp_c == tick.temp_c else 0.0
        damage = math.exp(0.04 * warmth) * tick.discharged_ah / model.life_ah
        for cell in range(health.damage.size):
            health.damage[cell] += damage
            health.leg_damage[cell] += damage
