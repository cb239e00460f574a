"""The `[aging]` table of a cell file. `models/aging.py` has the equations."""

import itertools
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from .files import Section

CURVE_BINS, CURVE_BIN_DEPTH = 10, 0.05  # a partial curve covers the first half of the rated capacity
COLDEST_TEST_C, HOTTEST_TEST_C = -20.0, 60.0  # where the temperature function must hold
GENERIC_CALENDAR_YEARS = 15.0


class Curves(Section):
    """The top of the discharge curve, less the circuit's drop: a row for each of `soh`, a column for each bin."""

    soh: tuple[PositiveFloat, ...] = Field(min_length=2)
    volts: tuple[tuple[PositiveFloat, ...], ...]
    sd_v: PositiveFloat

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(after <= before for before, after in itertools.pairwise(self.soh)):
            raise ValueError("soh must rise from each value to the next.")
        if [len(row) for row in self.volts] != [CURVE_BINS] * len(self.soh):
            raise ValueError(f"volts needs {len(self.soh)} rows of {CURVE_BINS} values.")
        return self


class Aging(Section):
    """How the cell ages. The defaults are generic; `cellbus fit --life` replaces them."""

    source: Literal["fitted", "generic"] = "generic"

    # The fade curve: health at even steps from new to `cycles` full cycles at 1C and 25 °C.
    cycles: PositiveFloat = 500.0
    soh: tuple[PositiveFloat, ...] = Field(
        default=(1.0, 0.972, 0.953, 0.936, 0.92, 0.904, 0.887, 0.869, 0.849, 0.826, 0.8), min_length=2
    )
    calendar_years: PositiveFloat = GENERIC_CALENDAR_YEARS  # for the same fade when stored half full at 25 °C
    resistance_growth: float = Field(default=0.25, ge=0)  # over those cycles, as a share of a new cell's
    rate_spread: float = Field(default=0.7, gt=0, le=2)  # standard deviation of the log of a pack's rate of aging

    # Temperature and charge follow Xu et al. 2018; the rate's constant is assumed.
    activation_k: float = Field(default=6160.0, ge=0, le=20_000)
    per_c_rate: float = Field(default=0.15, ge=0, le=1)
    per_soc: float = Field(default=1.04, ge=0, le=5)

    # Boost's equations 2 and 3. Without the first, the circuit's own dependence on temperature serves.
    temperature_function: tuple[float, float, float, float, float, float] | None = None
    health_function: tuple[float, float, float, float] = (1.8, -0.8, 0.0, 0.0)
    health_function_sd: PositiveFloat = 0.04

    curves: Curves | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(after >= before for before, after in itertools.pairwise(self.soh)):
            raise ValueError("soh must fall from each value to the next.")
        if min(self.health_function[2:]) < 0:
            raise ValueError("the last two values of health_function must not be negative.")
        if self.temperature_function:
            temp_c, given = np.arange(COLDEST_TEST_C, HOTTEST_TEST_C + 1), self.temperature_function
            if min(np.polyval(terms[::-1], temp_c).min() for terms in (given[:3], (1, *given[3:]))) <= 0:
                raise ValueError(f"temperature_function must be positive from {temp_c[0]:g} to {temp_c[-1]:g} °C.")
        return self
