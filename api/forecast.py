"""The life of a pack under a planned use, over many packs drawn at random."""

import collections
import os
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..models.forecast.fleet import draw_cells, mission_of, own_copy, service_of, uncoupled
from ..models.forecast.flight import Service
from ..models.forecast.life import Life, live
from ..schemas.errors import InputError
from ..schemas.files import read_toml, validate
from ..schemas.kernel import Floats
from ..schemas.pack import Pack, load_pack_file
from ..schemas.study import Study, Use

VERSION = 1
MAX_CELLS = 100_000
_PERCENTILES = (50, 5, 95)
_ALONE_LIVES = 20  # a ratio within one pack varies so little that these few settle it


@dataclass(frozen=True)
class Interval:
    """The median, and the range of 90% of lives."""

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, values: Floats) -> "Interval":
        return cls(*np.percentile(values, _PERCENTILES).tolist())


@dataclass(frozen=True)
class CaseResult:
    name: str
    use: Use
    flights: Interval
    days: Interval
    discharged_ah: Interval
    against_plan: Interval | None  # each pack's flights over its own in the first case
    against_cells_alone: float | None  # and over those of a forecast that ignores coupling
    ended_by: dict[str, float]  # shares of the lives, the commonest first
    lives: list[Life] = field(repr=False)


@dataclass(frozen=True)
class Forecast:
    pack: Pack
    cases: list[CaseResult]
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        """For JSON."""
        cases = [
            {name: asdict(value) if isinstance(value, Interval) else value for name, value in vars(case).items()}
            | {"use": case.use.model_dump(), "lives": len(case.lives)}
            for case in self.cases
        ]
        return {"version": VERSION, "notes": self.notes, "cases": cases}


def load_study(path: Path | None = None, pack_file: Path | None = None, **options: Any) -> Study:
    """Read a study file, if there is one. A pack file and `options` that are not None take the place of its keys."""
    keys = read_toml(path) if path else {}
    if pack_file:
        keys["pack"] = load_pack_file(pack_file).model_dump(exclude_unset=True)
    study = validate(Study, keys, path or pack_file)
    if path and not pack_file and (cell := path.parent / str(study.pack.cell)).is_file():
        keys["pack"]["cell"] = str(cell)
    study = validate(Study, keys | {key: value for key, value in options.items() if value is not None}, "options")
    try:
        study.pack.complete()
    except InputError as error:
        raise InputError(f"{pack_file or path or 'options'}: {error}") from None
    return study


def parse_case(text: str) -> dict[str, Any]:
    """A case as the command line gives it: `charge_soc=0.9,topology=strings`."""
    keys = {}
    for part in text.split(","):
        if not (found := re.fullmatch(r"\s*([\w-]+)\s*=\s*(\S.*?)\s*", part)):
            raise InputError(f"--case is {text!r}, but it must read like charge_soc=0.9,ambient_c=35.")
        keys[found[1].replace("-", "_")] = found[2].strip("\"'")
    return keys


def forecast(
    study: Study | str | Path | None = None,
    progress: Callable[[float], None] = lambda _share: None,
    threads: int | None = None,
) -> Forecast:
    """The result does not depend on `threads`, which is by default one for each core."""
    study = study if isinstance(study, Study) else load_study(Path(study) if study else None)
    pack, uses, cases = study.pack.complete(), study.uses(), list[CaseResult]()
    if pack.series * pack.parallel > MAX_CELLS:
        raise InputError(f"the pack has over {MAX_CELLS:,} cells. Lower series or parallel, and scale the mission.")
    alone_count, done = min(study.lives, _ALONE_LIVES), 0

    def run(service: Service, use: Use, count: int) -> list[Life]:
        nonlocal done

        def one(number: int) -> Life:
            return live(own_copy(service), draw_cells(study, pack, service, number), use.replace_modules)

        lives = []
        for life in pool.map(one, range(count)):
            lives.append(life)
            done += 1
            progress(done / (len(uses) * (study.lives + alone_count)))
        return lives

    pool = ThreadPoolExecutor(threads or os.cpu_count())
    try:
        for name, use in uses:
            service = service_of(pack, use)
            lives, alone = run(service, use, study.lives), run(uncoupled(service, pack), use, alone_count)
            cases.append(_result(name, use, lives, alone, cases[0].lives if cases else lives))
    finally:
        pool.shutdown(cancel_futures=True)
    return Forecast(pack, cases, _notes(pack, cases))


def _ends(lives: list[Life], name: str = "flights") -> Floats:
    return np.array([life.points[name][-1] for life in lives])


def _ratio(lives: list[Life], others: list[Life]) -> Interval | None:
    ours, theirs = _ends(lives[: len(others)]), _ends(others)
    return Interval.of(ours[theirs > 0] / theirs[theirs > 0]) if theirs.any() else None


def _result(name: str, use: Use, lives: list[Life], alone: list[Life], planned: list[Life]) -> CaseResult:
    flights, days, discharged_ah = (Interval.of(_ends(lives, key)) for key in ("flights", "days", "discharged_ah"))
    causes = collections.Counter(life.cause for life in lives).most_common()
    ended_by, coupling = {cause: count / len(lives) for cause, count in causes}, _ratio(lives, alone)
    ratios = _ratio(lives, planned), coupling.median if coupling else None
    return CaseResult(name, use, flights, days, discharged_ah, *ratios, ended_by, lives)


def _notes(pack: Pack, cases: list[CaseResult]) -> list[str]:
    notes = []
    if not pack.mission:
        mission = mission_of(pack)
        minutes, peak_kw = sum(part.duration_s for part in mission) / 60, mission[0].power_kw
        notes.append(f"The pack names no mission. Assumed: {minutes:.0f} minutes, {peak_kw:,.3g} kW at take-off.")
    if pack.cell.aging.source == "generic":
        notes.append("The cell's aging is generic: trust the comparison more than the count. See `cellbus fit --life`.")
    for case in cases:
        if case.flights.median == 0:
            notes.append(f"{case.name}: the pack is past its limit of {next(iter(case.ended_by))} on the first flight.")
        elif case.days.median * case.use.flights_per_day > 1.01 * case.flights.median:
            daily = case.flights.median / case.days.median
            notes.append(f"{case.name}: flying and charging leave time for only {daily:.1f} flights a day.")
    return notes
