"""The pack file, and the complete description of a pack that travels on the bus."""

import math
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from .cell import CellModel, Limits, built_in_cells, load_cell
from .duty import Duty
from .files import read_toml, validate
from .hybrid import Hybrid

MAX_SERIES = 1_000_000


class _Keys(Duty):
    """Keys that need nothing from a log. A limit or range left out comes from the cell."""

    version: Literal[1] = 1
    parallel: int = Field(default=1, ge=1)
    serial: str | None = Field(default=None, coerce_numbers_to_str=True)
    soh: float | None = Field(default=None, gt=0, le=1.5)
    end_of_life_soh: float = Field(default=0.8, gt=0, lt=1)

    dispatch_soc: float = Field(default=0.9, ge=0, le=1)
    dispatch_soh: float = Field(default=0.8, ge=0, le=1)
    dispatch_on_assumed_soh: bool = True

    min_v: PositiveFloat | None = None
    max_v: PositiveFloat | None = None
    min_c: float | None = None
    max_c: float | None = None
    max_discharge_a: PositiveFloat | None = None
    max_charge_a: PositiveFloat | None = None

    hybrid: Hybrid | None = None

    current_range_a: PositiveFloat | None = None
    rate_hz: PositiveFloat | None = None
    kbit_s: float = Field(default=100.0, ge=12, le=100)


class PackFile(_Keys):
    """What the user said about a pack. What is left out is worked out from the log."""

    series: int | None = Field(default=None, ge=1, le=MAX_SERIES)
    cell: str | None = None
    capacity_ah: PositiveFloat | None = None

    def complete(self, **guesses: Any) -> "Pack":
        """The pack, with `guesses` for the keys that the file leaves out. Series and cell must then be known."""
        keys = guesses | self.model_dump(exclude_none=True)
        cell = load_cell(keys["cell"])
        keys.setdefault("capacity_ah", cell.capacity_ah * self.parallel)
        return validate(Pack, keys | {"cell": cell}, "the pack")


class Pack(_Keys):
    """A string of `series` elements, each of `parallel` cells and `capacity_ah` in all."""

    series: int = Field(ge=1, le=MAX_SERIES)
    cell: CellModel
    capacity_ah: PositiveFloat
    capacity_guessed: bool = False  # the estimators then trust the count of charge far less
    cell_guessed: bool = False
    series_doubtful: bool = False  # another count fits the pack voltage too, so dispatch is withheld

    @model_validator(mode="after")
    def _limits_in_order(self) -> Self:
        for low, high in (("min_v", "max_v"), ("min_c", "max_c")):
            least, most = getattr(self.limits, low), getattr(self.limits, high)
            if least >= most:
                raise ValueError(f"{low} is {least:g}, but it must be below {high}, which is {most:g}.")
        return self

    @property
    def limits(self) -> Limits:
        """The cell's limits, with the pack file's in their place."""
        given = {name: getattr(self, name) for name in ("min_v", "max_v", "min_c", "max_c")}
        for name, amps in (("max_discharge_c_rate", self.max_discharge_a), ("max_charge_c_rate", self.max_charge_a)):
            given[name] = amps and amps / self.capacity_ah
        return self.cell.limits.model_copy(update={name: value for name, value in given.items() if value is not None})

    @property
    def sensor_range_a(self) -> float:
        """Twice the largest current allowed, rounded up to a power of two as BNR ranges are."""
        return self.current_range_a or power_of_two(2 * self.limits.max_discharge_c_rate * self.capacity_ah)

    @property
    def sensor_range_v(self) -> float:
        return power_of_two(1.25 * self.cell.full_v * self.series)


def power_of_two(least: float) -> float:
    return float(2 ** math.ceil(math.log2(least)))


def load_pack_file(path: Path | None = None, **options: Any) -> PackFile:
    """Read a pack file, if there is one. `options` that are not None take the place of its keys."""
    keys = read_toml(path) if path else {}
    if path:
        cell = validate(PackFile, keys, path).cell
        if cell and cell.strip().lower() not in built_in_cells() and (path.parent / cell).is_file():
            keys["cell"] = str(path.parent / cell)
    return validate(PackFile, keys | {key: value for key, value in options.items() if value is not None}, "options")
