"""The tables of particular loggers: how each is told, and what sets it apart."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..readings import Convention, Readings
from .header import Header
from .names import Meaning, meaning_of, plain_name, split_unit, words_of

_VELIS_SERIES = 96


@dataclass(frozen=True)
class Dialect:
    name: str
    convention: Convention
    marks: tuple[set[str], ...] = ()  # the header has a name from each set
    last_resorts: dict[str, Meaning] = field(default_factory=dict)
    mend: Callable[[Readings], None] = lambda _readings: None
    needs_current: bool = True

    def meanings(self, header: Header) -> dict[int, Meaning]:
        found = {}
        for at, (name, unit) in enumerate(zip(header.names, header.units, strict=True)):
            if self.convention == Convention.EXACT and not plain_name(name):
                continue  # the format promises that other columns are ignored
            if meaning := meaning_of(name, unit) or self.last_resorts.get(split_unit(name)[0]):
                found[at] = replace(meaning, unit=meaning.unit or unit) if meaning.role != "date" else meaning
        return found


def _mend_radio(readings: Readings) -> None:
    """While no telemetry arrives, EdgeTX writes zeros."""
    silent = np.all([(np.nan_to_num(volts) == 0).all(axis=1) for volts in readings.voltages()], axis=0)
    if not silent.all():
        for values in (*readings.signals.values(), *readings.cells.values()):
            values[silent & (np.nan_to_num(values).reshape(len(silent), -1) == 0).all(axis=1)] = np.nan


def _mend_velis(readings: Readings) -> None:
    """The lowest and highest cell give the count only to within a few."""
    pack_v, cell_v = (readings.signals.get(name, np.zeros(len(readings.time_s))) for name in ("pack_v", "cell_max_v"))
    if (live := (pack_v > 1) & (cell_v > 1)).any() and abs(np.median(pack_v[live] / cell_v[live]) - _VELIS_SERIES) < 4:
        readings.series = _VELIS_SERIES


PLAIN = Dialect("plain log", Convention.EXACT)
_DIALECTS = (
    Dialect(
        "Airdata export",
        Convention.USUAL,
        ({"time millisecond"}, {"datetime utc", "voltage cell 1"}),
        needs_current=False,
    ),
    Dialect(
        "Pipistrel Velis Electro export",
        Convention.NONE,
        ({"bat 1 min cell volt"}, {"bat 1 soh"}),
        mend=_mend_velis,
    ),
    # Over Crossfire and ExpressLRS, RxBt is the flight battery. On other links it is the receiver's supply.
    Dialect(
        "EdgeTX log",
        Convention.USUAL,
        ({"time"}, {"1 rss db", "rqly %"}),
        {"rx bt": Meaning("pack_v", "V", rank=1000)},
        _mend_radio,
        needs_current=False,
    ),
    Dialect("Ethos or EdgeTX log", Convention.USUAL, ({"time"}, {"tx bat v"}), mend=_mend_radio, needs_current=False),
)


def dialect_of(header: Header) -> Dialect:
    plain = {plain_name(name) for name in header.names}
    if {"time_s", "current_a"} <= plain and plain & {"cell_1_v", "pack_v", "cell_min_v"}:
        return PLAIN
    names = {words_of(name).replace(" ", "") for name in header.names}
    fitting = (
        one for one in _DIALECTS if all(names & {mark.replace(" ", "") for mark in marks} for marks in one.marks)
    )
    return next(fitting, Dialect("table", Convention.NONE))
