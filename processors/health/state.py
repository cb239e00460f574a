"""What is remembered about a pack's health."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...schemas.kernel import Cells
from ...schemas.pack import Pack
from ...schemas.struct import Struct


class Source(IntEnum):
    ASSUMED = 0
    MEASURED = 1
    ESTIMATED = 2


class PackHealth(Struct):
    soh: float = 1.0
    soh_sd: float = 0.1
    source: int
    capacity_ratio: float = 1.0
    capacity_ratio_sd: float = 0.1
    replace_soon: bool


class Health(NamedTuple):
    pack: PackHealth
    damage: Cells
    leg_damage: Cells


class HealthModel(NamedTuple):
    life_ah: float


def health_model(pack: Pack) -> HealthModel:
    return HealthModel(500 * pack.capacity_ah)


def new_health(pack: Pack) -> Health:
    state = PackHealth.new()
    if pack.soh:
        state = PackHealth.new(soh=pack.soh, capacity_ratio=pack.soh, source=Source.MEASURED)
        state.soh_sd = state.capacity_ratio_sd = 0.01
    return Health(state, *np.zeros((2, pack.series), np.float32))


def begin_leg(health: Health) -> None:
    health.leg_damage[:] = 0


def replace(health: Health, pack: Pack, cell: int | None) -> Health:
    """Start a new history for one cell, counted from 1, or for the whole pack."""
    health.damage[slice(cell - 1, cell) if cell else slice(None)] = 0
    return health
