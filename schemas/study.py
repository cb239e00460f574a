"""The study file of `cellbus forecast`: a pack, how it is used, and the cases to compare."""

from typing import Literal, Self

from pydantic import Field, model_validator

from .files import Section
from .pack import PackFile


class WornModule(Section):
    """A series element that starts at another health than the rest."""

    cell: int = Field(ge=1)
    strand: int | None = Field(default=None, ge=1)  # only this one of its parallel cells
    soh: float = Field(ge=0.3, le=1.5)


class Use(Section):
    """What a case may change."""

    topology: Literal["groups", "strings"] = "groups"  # parallel groups in series, or series strings in parallel
    ambient_c: float = Field(default=25.0, ge=-40, le=80)
    charge_soc: float = Field(default=1.0, gt=0, le=1)
    charge_c_rate: float = Field(default=1.0, ge=0.02, le=10)
    flights_per_day: float = Field(default=2.0, ge=0.001, le=1000)
    cooling_s: float = Field(default=1200.0, ge=10)
    load_share: float = Field(default=1.0, gt=0, le=100)  # of the mission's loads
    replace_modules: int = Field(default=0, ge=0, le=100)


class Case(Use):
    """Keys that are left out keep the study's values."""

    name: str | None = Field(default=None, min_length=1)


class Spread(Section):
    """Standard deviations of logarithms: from cell to cell, and for the last from pack to pack."""

    capacity: float = Field(default=0.005, ge=0, le=0.2)
    resistance: float = Field(default=0.03, ge=0, le=0.5)
    cell_rate: float = Field(default=0.1, ge=0, le=1)
    pack_rate: float | None = Field(default=None, ge=0, le=2)  # by default the cell file's rate_spread


class Study(Use):
    version: Literal[1] = 1
    lives: int = Field(default=100, ge=1, le=100_000)
    seed: int = Field(default=0, ge=0)
    pack: PackFile = PackFile.model_validate({"series": 8, "parallel": 3, "cell": "nmc"})
    module: tuple[WornModule, ...] = ()
    spread: Spread = Spread()
    case: tuple[Case, ...] | None = None

    @model_validator(mode="after")
    def _fits_the_pack(self) -> Self:
        if self.pack.series is None or self.pack.cell is None:
            raise ValueError('the pack needs series and cell, as in series = 8 and cell = "lfp".')
        for number, module in enumerate(self.module, 1):
            for key, size in (("cell", "series"), ("strand", "parallel")):
                if (place := getattr(module, key) or 1) > (most := getattr(self.pack, size)):
                    raise ValueError(f"module[{number}].{key} is {place}, but {size} is only {most}.")
        return self

    def uses(self) -> list[tuple[str, Use]]:
        """The study's own use, then each case, by name."""
        base = self.model_dump(include=set(Use.model_fields))
        named = [("as planned", Use(**base))]
        for case in self._usual_cases() if self.case is None else self.case:
            changes = case.model_dump(exclude_unset=True, exclude={"name"})
            name = case.name or ", ".join(f"{key} = {value}" for key, value in changes.items()) or "unchanged"
            named.append((name, Use(**base | changes)))
        return named

    def _usual_cases(self) -> list[Case]:
        charge_soc, ambient_c = 0.9 * self.charge_soc, self.ambient_c + (10 if self.ambient_c <= 35 else -10)
        return [
            Case(name=f"charged to {charge_soc:.0%}", charge_soc=charge_soc),
            Case(name=f"air at {ambient_c:g} °C", ambient_c=ambient_c),
            Case(name="weakest module replaced", replace_modules=min(self.replace_modules + 1, 100)),
        ]
