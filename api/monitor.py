"""A monitor without a bus, for notebooks and other programs. The readings still pass through ARINC 429 words."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..processors import monitor
from ..producers.bmu import Bmu, open_leg
from ..producers.log import Log
from ..schemas.errors import InputError
from ..schemas.files import suggest
from ..schemas.kernel import Cells, Floats
from ..schemas.labels import QUANTITIES, SIGNALS
from ..schemas.pack import Pack, PackFile
from ..schemas.records import Alert, Finding, Period, Status
from ..sinks.inbox import alert_of

_NAMES = [name for name in (*SIGNALS, *QUANTITIES) if name != "equipment_id"]


@dataclass(frozen=True)
class Results:
    """What came of some frames. `health` and `cells` are empty unless an aging period ended among them."""

    rows: dict[str, Floats] = field(default_factory=dict)  # the columns of pack.csv
    alerts: list[Alert] = field(default_factory=list)
    health: dict[str, float | str | None] = field(default_factory=dict)  # as in summary.json
    cells: dict[str, Cells] = field(default_factory=dict)  # the columns of cells.csv


class Monitor:
    """Follows one pack through one leg. How the frames are cut into steps makes no difference to the results."""

    def __init__(self, pack: PackFile | Pack, rate_hz: float, aircraft: str = "aircraft-1") -> None:
        """`rate_hz` is the usual rate of the frames. A step far longer than usual is a power-off."""
        if isinstance(pack, PackFile) and (pack.series is None or pack.cell is None):
            raise InputError('the pack needs series and cell, as in PackFile(series=8, cell="lfp").')
        if not 0 < rate_hz < np.inf:
            raise InputError(f"rate_hz is {rate_hz}, but it must be above 0.")
        self.pack = (pack if isinstance(pack, Pack) else pack.complete()).model_copy(update={"rate_hz": rate_hz})
        self._aircraft, self._last_s = aircraft, -np.inf
        self._opened: tuple[Bmu, monitor.Monitor, set[str]] | None = None

    def step(self, time_s: ArrayLike, **readings: ArrayLike) -> Results:
        """One frame or many. Readings have the names of the label table, and every step must have the same ones.

        `current_a`, `pack_v` and `temp_c` have a value for each frame; `cell_v` and `cell_c` have a row.
        """
        log = self._log_of(time_s, readings)
        if self._opened is None:
            bmu = Bmu(open_leg(log, self.pack, self._aircraft, "leg-1"))
            self._opened = bmu, monitor.Monitor(bmu.leg), set(readings)
        bmu, inner, names = self._opened
        if inner.ended:
            raise InputError("this monitor has finished. Make another for the next leg.")
        if set(readings) != names:
            raise InputError(
                f"the first step had {', '.join(sorted(names))}, so each must. Give NaN for a missing one."
            )
        self._last_s = log.time_s[-1]
        return results_of(record for burst in bmu.bursts(log) for record in inner.feed(bmu.record(burst, 0.0)))

    def finish(self) -> Results:
        """End the leg, and get the final health of the pack and of each cell."""
        return results_of(self._opened[1].end() if self._opened else [])

    def _log_of(self, time_s: ArrayLike, readings: dict[str, ArrayLike]) -> Log:
        times_s = np.atleast_1d(np.asarray(time_s, float))
        if (
            times_s.ndim != 1
            or not len(times_s)
            or not (np.isfinite(times_s) & (np.diff(times_s, prepend=self._last_s) > 0)).all()
        ):
            raise InputError("time_s must be one or more numbers, each later than the one before.")
        if unknown := sorted(readings.keys() - _NAMES):
            raise InputError(f"there is no reading named {unknown[0]}. {suggest(unknown[0], _NAMES)}")
        if "current_a" not in readings or not readings.keys() & {"cell_v", "pack_v", "cell_min_v"}:
            raise InputError("a monitor needs current_a, and cell_v or pack_v.")
        log = Log(times_s, {})
        for name, values in readings.items():
            shape = (len(times_s), self.pack.series) if name in QUANTITIES else times_s.shape
            given = np.asarray(values, float)
            if given.shape not in (shape, shape[1:]):
                raise InputError(f"{name} has the shape {given.shape}, but it must be {shape}.")
            if name in QUANTITIES:
                log.cells[name] = np.broadcast_to(given.astype(np.float32), shape)
            else:
                log.signals[name] = np.broadcast_to(given, shape)
        return log


def results_of(records: Iterable[monitor.Result]) -> Results:
    tables, alerts, period = [], [], None
    for record in records:
        if isinstance(record, Status) and record.rows:
            tables.append(record.columns())
        elif isinstance(record, Finding):
            alerts.append(alert_of(record))
        elif isinstance(record, Period):
            period = record
    rows = {name: np.concatenate([table[name] for table in tables]) for name in (tables[0] if tables else ())}
    return Results(rows, alerts, period.figures, period.columns()) if period else Results(rows, alerts)


def monitor_log(log: Log, pack: Pack, rate_hz: float) -> Results:
    """A whole log at once."""
    whole = Monitor(pack, rate_hz)
    during, end = whole.step(log.time_s, **log.signals, **log.cells), whole.finish()
    return Results(during.rows, during.alerts, end.health, end.cells)
