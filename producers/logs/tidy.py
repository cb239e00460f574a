"""From what a reader found to a `Log`. Impossible readings stay in it: flagging them is the processor's job."""

import numpy as np

from ...schemas.errors import InputError
from ...schemas.labels import QUANTITIES, SIGNALS
from ..log import Log
from .options import ReadOptions
from .order import put_in_order
from .readings import Readings, drawn_as
from .sensors import report_sensors, sort_out_cells, sort_out_signals, trim_silence
from .sign import settle_sign
from .source import MAX_CELLS, Source

_HUGE = 1e9  # out of every sensor's range, yet safe to add and square
_YEARS_S = (946_684_800 + 86_400 * 366, 4_102_444_800)  # 2001 to 2100; a clock that was never set starts before
_LEAST_GAUGE_SPAN = 0.08


def tidy(readings: Readings, source: Source, options: ReadOptions) -> Log:
    _check(readings, source)
    put_in_order(readings)
    if not len(readings.time_s):
        raise InputError(f"{source}: no row has a usable time. Name the time with --column time_s=NAME:UNIT.")
    trim_silence(readings)
    sort_out_cells(readings)
    sort_out_signals(readings)
    settle_sign(readings, source, options)
    report_sensors(readings)
    capacity_ah = _gauged_capacity(readings) or readings.capacity_ah
    readings.signals.pop("soc", None)
    return Log(
        np.ascontiguousarray(readings.time_s),
        {name: np.ascontiguousarray(values) for name, values in readings.signals.items()},
        {name: np.ascontiguousarray(values) for name, values in readings.cells.items()},
        readings.pack,
        source.path.name.encode(errors="replace").decode(),
        _start_epoch_s(readings, options),
        readings.series if readings.series and 0 < readings.series <= MAX_CELLS else None,
        capacity_ah if capacity_ah and 0.01 < capacity_ah < 1e5 else None,
        (*source.notes, *readings.notes),
        readings.format,
        readings.columns,
    )


def _check(readings: Readings, source: Source) -> None:
    """Give the arrays their types, and hold a reader to its side of the contract."""
    readings.time_s = np.asarray(readings.time_s, np.float64)
    rows = len(readings.time_s)
    readings.signals.setdefault("current_a", np.full(rows, np.nan))
    for arrays, names, dimensions in ((readings.signals, {*SIGNALS, "soc"}, 1), (readings.cells, {*QUANTITIES}, 2)):
        for name, values in arrays.items():
            if name not in names or np.ndim(values) != dimensions or len(values) != rows:
                raise InputError(f"{source}: its reader gave {name!r}, which is not a reading with a row a sample.")
            with np.errstate(invalid="ignore", over="ignore"):
                own = arrays[name] = np.array(values, np.float32 if dimensions == 2 else np.float64)
                np.clip(own, -_HUGE, _HUGE, out=own)
    if not readings.voltages():
        raise InputError(f"{source}: battery {readings.pack} has no voltage, of the pack or of its cells.")


def _start_epoch_s(readings: Readings, options: ReadOptions) -> float | None:
    first_s = float(readings.time_s[0])
    if options.start_epoch_s is not None:
        return options.start_epoch_s - first_s
    stated = readings.start_epoch_s
    return float(stated) if stated is not None and _YEARS_S[0] < stated + first_s < _YEARS_S[1] else None


def _gauged_capacity(readings: Readings) -> float | None:
    """The charge drawn over the fall of the battery's own gauge."""
    if (soc := readings.signals.get("soc")) is None:
        return None
    drawn_ah = drawn_as(readings.time_s, np.nan_to_num(readings.signals["current_a"])) / 3600
    read = (soc > 0) & (soc <= 1)
    soc, drawn_ah = soc[read], drawn_ah[read]
    if len(soc) < 3 or np.ptp(soc) < _LEAST_GAUGE_SPAN or np.ptp(drawn_ah) < 1e-4:
        return None
    covariance = np.cov(drawn_ah, soc)
    steady = covariance[0, 1] < -0.95 * np.sqrt(covariance[0, 0] * covariance[1, 1])
    return float(-covariance[0, 0] / covariance[0, 1]) if steady else None
