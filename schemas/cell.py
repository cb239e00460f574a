"""The cell file: an equivalent-circuit model of one cell, with its limits. `models/circuit.py` has the equations."""

import functools
import itertools
import re
import textwrap
from pathlib import Path
from typing import Literal, Self

import tomli_w
from pydantic import Field, PositiveFloat, model_validator

from .aging import Aging
from .errors import InputError
from .files import Section, read_toml, suggest, validate

_BUILT_IN = Path(__file__).with_name("cells")


def _check_axis(name: str, axis: tuple[float, ...]) -> None:
    if not axis or any(after <= before for before, after in itertools.pairwise(axis)):
        raise ValueError(f"{name} must rise from each value to the next.")


class Limits(Section):
    min_v: PositiveFloat
    max_v: PositiveFloat
    min_c: float
    max_c: float
    max_discharge_c_rate: PositiveFloat
    max_charge_c_rate: PositiveFloat


class Ocv(Section):
    """The open-circuit voltage is `volts`, plus `hysteresis_v` after a charge or less it after a discharge."""

    soc: tuple[float, ...] = Field(min_length=2)
    volts: tuple[PositiveFloat, ...]
    hysteresis_v: tuple[float, ...]
    hysteresis_soc: PositiveFloat  # the charge that takes it from one branch to the other

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_axis("soc", self.soc)
        _check_axis("volts", self.volts)
        if not len(self.soc) == len(self.volts) == len(self.hysteresis_v):
            raise ValueError("soc, volts and hysteresis_v must be equally long.")
        return self


class Circuit(Section):
    """Resistances have a row for each of `temp_c` and a column for each of `soc`."""

    soc: tuple[float, ...]
    temp_c: tuple[float, ...]
    r0_ohm: tuple[tuple[PositiveFloat, ...], ...]
    r1_ohm: tuple[tuple[PositiveFloat, ...], ...]
    r2_ohm: tuple[tuple[PositiveFloat, ...], ...]
    tau1_s: PositiveFloat
    tau2_s: PositiveFloat
    activation_k: float = 2500.0  # Arrhenius slope of the resistances between and beyond temp_c
    diffusion_s: float = Field(default=0.0, ge=0)  # at 25 °C the surface runs this far ahead of a steady current
    diffusion_tau_s: PositiveFloat = 300.0
    diffusion_activation_k: float = 2500.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_axis("soc", self.soc)
        _check_axis("temp_c", self.temp_c)
        for table in (self.r0_ohm, self.r1_ohm, self.r2_ohm):
            if [len(row) for row in table] != [len(self.soc)] * len(self.temp_c):
                raise ValueError(f"each resistance needs {len(self.temp_c)} rows of {len(self.soc)} values.")
        return self


class Error(Section):
    """How far the circuit is from a real cell, as standard deviations. The defaults suit a generic model."""

    rest_v: PositiveFloat = 0.025
    load_share: PositiveFloat = 0.3  # of the drop under load
    resistance_share: PositiveFloat = 0.7  # of the resistance itself, until the pack's own is learnt
    sustained_c_rate: PositiveFloat = 1.0  # well above such a load, the slow polarisation is only an extrapolation


class Observer(Section):
    """Gains of the fault observer, a row for each local model. `models/observer.py` explains them."""

    slopes_v: tuple[PositiveFloat, ...] = Field(min_length=2)
    current_gains: tuple[tuple[float, float, float, float], ...]
    voltage_gains: tuple[tuple[float, float, float, float], ...]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_axis("slopes_v", self.slopes_v)
        if not len(self.slopes_v) == len(self.current_gains) == len(self.voltage_gains):
            raise ValueError("the gains need a row for each of slopes_v.")
        return self


class CellModel(Section):
    version: Literal[1] = 1
    name: str
    source: Literal["fitted", "generic"]
    credit: str = ""
    capacity_ah: PositiveFloat  # at a slow rate, from full_v to empty_v
    full_v: PositiveFloat  # the voltage of a constant-voltage charge
    empty_v: PositiveFloat  # the cut-off
    coulombic_efficiency: float = Field(default=1.0, gt=0.5, le=1)
    limits: Limits
    ocv: Ocv
    circuit: Circuit
    error: Error = Error()
    observer: Observer | None = None  # without gains, a sensor fault keeps the size at which it was found
    aging: Aging = Aging()


def built_in_cells() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_cell(name: str, folder: Path = Path()) -> CellModel:
    """A built-in model by its name, or a cell file by its path from `folder`."""
    if name.strip().lower() in built_in_cells():
        return _built_in(name.strip().lower())
    path = folder / Path(name).expanduser()
    if not path.is_file():
        raise InputError(f"cell {name!r} is neither a built-in model nor a file. {suggest(name, built_in_cells())}")
    return validate(CellModel, read_toml(path), path)


@functools.cache
def _built_in(name: str) -> CellModel:
    return load_cell(f"{name}.toml", _BUILT_IN)


def cell_toml(cell: CellModel) -> str:
    """The text of a cell file. Lists of numbers are filled into lines, so that a table reads as one."""

    def filled(match: re.Match[str]) -> str:
        numbers = " ".join(match[1].split()).rstrip(",")
        return "[" + "\n    ".join(textwrap.wrap(numbers, 100)) + "]"

    text = tomli_w.dumps(cell.model_dump(mode="json", exclude_none=True))
    return re.sub(r"\[\n((?: +[-\d.e+]+,\n)+) *\]", filled, text)
