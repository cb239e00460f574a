"""The scenario file: a pack, the mission that it flies, and what goes wrong on the way."""

import math
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ...schemas.errors import InputError
from ...schemas.files import Section, read_toml, suggest, validate
from ...schemas.pack import Pack, PackFile
from ..protection import Protections

_BUILT_IN = Path(__file__).with_name("scenarios")

CELL_FAULTS = {
    "over_charge": 6.66,
    "over_discharge": 0.658,
    "internal_short": 2.0,
    "thermal_runaway": 2.0,
    "weak_cell": 0.05,
}
SENSOR_FAULTS = {
    "current_sensor": 1.0,
    "voltage_sensor": 0.1,
    "stuck_sensor": None,
    "open_wire": 0.5,
    "dropout": None,
    "sampling_skew": 1.0,
}
BUS_FAULTS = {"bad_parity": 0.01, "lost_words": 0.01, "silent_channel": None}
DEFAULT_SIZES = CELL_FAULTS | SENSOR_FAULTS | BUS_FAULTS  # None for a fault that has no size
_NEED_A_CELL = {*CELL_FAULTS, "voltage_sensor", "stuck_sensor", "open_wire"}


class Cells(Section):
    """The cells at the start. A spread is the standard deviation from one cell to the next."""

    soc: float = Field(default=1.0, ge=0, le=1)
    soh: float = Field(default=1.0, ge=0.3, le=1.5)
    soc_spread: float = Field(default=0.001, ge=0, le=0.2)
    capacity_spread: float = Field(default=0.005, ge=0, le=0.2)
    resistance_spread: float = Field(default=0.03, ge=0, le=0.5)
    self_discharge_per_month: float = Field(default=0.02, ge=0, le=1)
    cooling_s: float = Field(default=600.0, ge=10)
    life_cycles: float | None = Field(default=None, ge=1)  # to lose 20% at 1C and 25 °C; without it, cells do not age


class Module(Section):
    """A series element that differs from the rest."""

    cell: int = Field(ge=1)
    soc: float | None = Field(default=None, ge=0, le=1)
    soh: float | None = Field(default=None, ge=0.3, le=1.5)
    resistance_ratio: PositiveFloat = 1.0


class Noise(Section):
    """Standard deviations. Each sensor keeps its offset; noise is new in each sample."""

    voltage_v: NonNegativeFloat = 0.0005
    voltage_offset_v: NonNegativeFloat = 0.001
    current_c_rate: NonNegativeFloat = 0.003
    current_offset_c_rate: NonNegativeFloat = 0.0005
    temp_c: NonNegativeFloat = 0.05
    temp_offset_c: NonNegativeFloat = 0.2


class Segment(Section):
    """A stretch of the mission. Discharge is positive, but a charge takes its current without a sign."""

    phase: Literal["parked", "taxi", "take_off", "climb", "cruise", "descent", "flight", "charge", "off"]
    duration_s: PositiveFloat | None = None
    until_soc: float | None = Field(default=None, ge=0, le=1)
    current_a: float | None = None
    c_rate: float | None = None
    power_kw: float | None = None
    shaft_kw: float | None = None  # this and the next are for a hybrid aircraft
    airspeed_m_s: float = Field(default=0.0, ge=0, le=500)
    vary: float = Field(default=0.0, ge=0, le=2)  # the load wanders by up to this share of itself
    vary_s: PositiveFloat = 4.0
    ambient_c: float | None = Field(default=None, ge=-60, le=150)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        loads = [name for name in ("current_a", "c_rate", "power_kw", "shaft_kw") if getattr(self, name) is not None]
        if self.phase in ("parked", "off"):
            if loads or self.until_soc is not None or self.duration_s is None:
                raise ValueError(f"phase {self.phase} takes duration_s, and no load or until_soc.")
        elif len(loads) != 1:
            raise ValueError("give one of current_a, c_rate, power_kw and shaft_kw.")
        elif self.phase == "charge":
            if self.shaft_kw is not None or self.vary or not self.load:
                raise ValueError("a charge takes a steady current_a, c_rate or power_kw that is not zero.")
        elif self.duration_s is None and (self.until_soc is None or self.load <= 0):
            raise ValueError("give duration_s, or until_soc with a load that discharges.")
        return self

    @property
    def load(self) -> float:
        return self.current_a or self.c_rate or self.power_kw or self.shaft_kw or 0.0


class Injection(Section):
    """A fault that is put in from `start_s` until `end_s`. docs/simulator.md has the unit of each kind's size."""

    kind: str
    start_s: NonNegativeFloat = 0.0
    end_s: float = math.inf
    cell: int | None = Field(default=None, ge=1)
    channel: int | None = Field(default=None, ge=1)
    size: float | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.kind not in DEFAULT_SIZES:
            raise ValueError(f"unknown kind {self.kind!r}. {suggest(self.kind, list(DEFAULT_SIZES))}")
        if self.end_s <= self.start_s:
            raise ValueError(f"end_s is {self.end_s:g}, but it must be after start_s, which is {self.start_s:g}.")
        if self.cell is None and self.kind in _NEED_A_CELL:
            raise ValueError(f"{self.kind} needs a cell, counted from 1.")
        takes = {
            "cell": self.kind in _NEED_A_CELL or self.kind == "dropout",
            "channel": self.kind in BUS_FAULTS,
            "size": DEFAULT_SIZES[self.kind] is not None,
        }
        if extra := [key for key, taken in takes.items() if not taken and getattr(self, key) is not None]:
            raise ValueError(f"{self.kind} takes no {extra[0]}. Leave it out.")
        if self.size is not None and self.kind not in ("current_sensor", "voltage_sensor", "open_wire"):
            most = 1 if self.kind in BUS_FAULTS else 1000
            if not 0 < self.size <= most:
                raise ValueError(f"size is {self.size:g}, but for {self.kind} it must be above 0 and at most {most}.")
        return self

    @property
    def amount(self) -> float:
        return (DEFAULT_SIZES[self.kind] or 0.0) if self.size is None else self.size


class Scenario(Section):
    version: Literal[1] = 1
    name: str = "scenario"
    seed: int = Field(default=0, ge=0)
    rate_hz: float = Field(default=10.0, ge=1 / 60, le=50)
    ambient_c: float = Field(default=25.0, ge=-60, le=150)
    repeat: int = Field(default=1, ge=1)
    pack: PackFile
    cells: Cells = Cells()
    module: tuple[Module, ...] = ()
    noise: Noise = Noise()
    bmu: Protections | None = None
    mission: tuple[Segment, ...] = Field(min_length=1)
    fault: tuple[Injection, ...] = ()

    @model_validator(mode="after")
    def _fits_the_pack(self) -> Self:
        if self.pack.series is None or self.pack.cell is None:
            raise ValueError('[pack] needs series and cell, as in series = 8 and cell = "lfp".')
        places = [(f"module[{n}]", module.cell, self.pack.series) for n, module in enumerate(self.module, 1)]
        for n, fault in enumerate(self.fault, 1):  # an open wire lies between a cell and the next
            places.append((f"fault[{n}]", fault.cell or 0, self.pack.series - (fault.kind == "open_wire")))
        for place, cell, last in places:
            if cell > last:
                raise ValueError(f"{place}.cell is {cell}, but with series = {self.pack.series} it is at most {last}.")
        return self

    def described_pack(self) -> Pack:
        return self.pack.complete()

    def changed(self, **keys: Any) -> "Scenario":
        """A copy with other values for `keys`. A dict given for a table changes only the keys that it has."""
        return validate(Scenario, _merge(self.model_dump(exclude_unset=True), keys), self.name)


def built_in_scenarios() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_scenario(name: str | Path) -> Scenario:
    """A scenario file by its path, or a built-in scenario by its name."""
    path = Path(name)
    if not path.is_file() and str(name) in built_in_scenarios():
        path = _BUILT_IN / f"{name}.toml"
    if not path.exists():
        raise InputError(
            f"{name} is neither a file nor a built-in scenario. {suggest(str(name), built_in_scenarios())}"
        )
    scenario = validate(Scenario, _read(path), path)
    if (cell := path.parent / str(scenario.pack.cell)).is_file():
        scenario = scenario.changed(pack={"cell": str(cell)})
    try:
        scenario.described_pack()
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return scenario


def _read(path: Path) -> dict[str, Any]:
    """The file's keys, over those of the built-in scenario that it names as its `base`."""
    content = {"name": path.stem} | read_toml(path)
    if (base := content.pop("base", None)) is None:
        return content
    if base not in built_in_scenarios():
        raise InputError(f"{path}: base is not a built-in scenario. {suggest(str(base), built_in_scenarios())}")
    return _merge(_read(_BUILT_IN / f"{base}.toml"), content)


def _merge(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    tables = [key for key in new if isinstance(new[key], dict) and isinstance(old.get(key), dict)]
    return old | new | {key: _merge(old[key], new[key]) for key in tables}
