"""The keys of a pack file that say what the pack must be able to do."""

from typing import Self

from pydantic import Field, PositiveFloat, model_validator

from .files import Section


class Demand(Section):
    """A stretch of a mission at a steady load. Discharge is positive."""

    duration_s: float = Field(gt=0, le=1e6)
    power_kw: float | None = None
    current_a: float | None = None
    c_rate: float | None = None

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if [self.power_kw, self.current_a, self.c_rate].count(None) != 2:
            raise ValueError("give one of power_kw, current_a and c_rate.")
        return self


class Duty(Section):
    """Start current, mission and reserve."""

    start_a: PositiveFloat | None = None  # without it there is no Clear to Start
    start_s: float = Field(default=15.0, gt=0, le=600)
    start_min_v: PositiveFloat | None = None  # of a cell; by default its lower limit
    mission: tuple[Demand, ...] = ()
    reserve_soc: float = Field(default=0.2, ge=0, lt=1)
    baseline_ohm: PositiveFloat | None = None  # a new element in the load test at 25 °C; by default the first test
