"""The `[hybrid]` table of a pack file. The defaults describe an illustrative light aircraft, not a real one."""

import itertools
from enum import IntEnum, StrEnum
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from .files import Section


class Mode(IntEnum):
    """Values of the `advice_mode` column, numbered as by Kamal and Adouane."""

    ELECTRIC = 1
    ENGINE = 2
    HYBRID = 3
    RECHARGE = 4
    REGENERATION = 5


class Strategy(StrEnum):
    """How `cellbus fly` splits power."""

    FUZZY = "fuzzy"
    UNTRAINED = "untrained"  # the same rules before learning
    THRESHOLD = "threshold"
    OPTIMAL = "optimal"


class Hybrid(Section):
    """The engine and motor that the pack works with. Both drive one constant-speed propeller."""

    engine_kw: float = Field(default=80.0, gt=0, lt=4000)
    motor_kw: float = Field(default=60.0, gt=0, lt=4000)
    cruise_m_s: PositiveFloat = 55.0
    # The maps. A load is a share of the machine's rating.
    engine_load: tuple[float, ...] = (0.0, 0.25, 0.5, 0.75, 0.9, 1.0)
    fuel_kg_h_per_kw: tuple[PositiveFloat, ...] = (0.04, 0.086, 0.135, 0.1875, 0.238, 0.28)  # per kW of the rating
    motor_load: tuple[float, ...] = (0.0, 0.1, 0.25, 0.5, 0.75, 1.0)
    motor_efficiency: tuple[PositiveFloat, ...] = (0.7, 0.84, 0.91, 0.94, 0.94, 0.92)
    start_s: NonNegativeFloat = 15.0  # starting the engine burns as much as idling for this long

    floor_soc: float = Field(default=0.1, ge=0, le=0.6)
    target_soc: float = Field(default=0.35, le=0.9)  # to land with
    life_weight_kg: NonNegativeFloat = 0.0  # the fuel that one would burn to save a whole pack's life

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for axis, values in (("engine_load", "fuel_kg_h_per_kw"), ("motor_load", "motor_efficiency")):
            loads = getattr(self, axis)
            if loads[:1] != (0,) or loads[-1] != 1 or any(b <= a for a, b in itertools.pairwise(loads)):
                raise ValueError(f"{axis} must rise from 0 to 1.")
            if len(loads) != len(getattr(self, values)):
                raise ValueError(f"{values} needs a value for each of the {len(loads)} in {axis}.")
        if max(self.motor_efficiency) > 1:
            raise ValueError("motor_efficiency is a fraction, at most 1.")
        if self.target_soc < self.floor_soc + 0.05:
            raise ValueError(f"target_soc must be at least 0.05 above floor_soc, which is {self.floor_soc:g}.")
        return self
