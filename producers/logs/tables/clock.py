"""A table's time: a number, a date, or a time of day."""

from typing import NamedTuple

import numpy as np
import polars as pl

from ....schemas.errors import InputError
from ....schemas.kernel import Floats
from ..source import Source
from .units import converted

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_STAMP = (
    r"^(?:[a-z]+day,? |(?:mon|tue|wed|thu|fri|sat|sun),? )?"
    r"(?:(?<a>\d{1,4}|[a-z]{3,9})(?<mark>[-/. ]) ?(?<b>\d{1,2}|[a-z]{3,9}),?[-/. ] ?(?<c>\d{1,4})(?:[t_, ]+|$))?"
    r"(?:(?<h>\d{1,6}):(?<m>\d\d)(?::(?<s>\d\d))?(?:[.,:](?<part>\d+))?)? ?(?<half>[ap]m)? ?"
    r"(?:z|utc|gmt)?(?:(?<east>[-+])(?<zone_h>\d\d):?(?<zone_m>\d\d)?)?$"
)
_DAY_S = 86400.0
_UNIX_S = (1e9, 4.2e9)
_SERIAL_DAYS, _SERIAL_1970 = (36_526, 73_050), 25_569  # a spreadsheet's dates, 2000 to 2100
_LONGEST_STEP_S = 15.0  # a bare number that steps further is as likely milliseconds


class Clock(NamedTuple):
    time_s: Floats
    start_epoch_s: float | None


def from_numbers(source: Source, values: Floats, name: str, unit: str | None, exact: bool) -> Clock:
    """A Unix time is counted from the first row on, except in a plain log, whose clock is kept."""
    read = values[np.abs(values) < 1e20]
    if not read.size:
        return Clock(values, None)
    steps = np.abs(np.diff(read))
    usual, step = float(np.median(read)), float(np.median(steps[steps > 0])) if steps.any() else 1.0
    if unit is None and _SERIAL_DAYS[0] < usual < _SERIAL_DAYS[1] and step < 0.002:
        return _from_epoch(np.round((values - _SERIAL_1970) * _DAY_S, 3))
    dated = (own for own in ("s", "ms", "us", "ns") if _UNIX_S[0] < converted(np.array(usual), own) < _UNIX_S[1])
    if (unix := next(dated, None)) and unix == (unit or unix) and (unit or converted(np.array(step), unix) < 600):
        return Clock(values, 0.0) if exact else _from_epoch(converted(values, unix))
    if unit is None:
        if step > _LONGEST_STEP_S:
            raise InputError(
                f"{source}: {name!r} has no unit, and steps by {step:g}. Give one with --column 'time_s={name}:ms', "
                "or :s, or :us."
            )
        source.warn(f"Took {name!r} for seconds.")
    return Clock(converted(values, unit or "s"), None)


def _from_epoch(epoch_s: Floats) -> Clock:
    read = epoch_s[np.isfinite(epoch_s)]
    # Not the least, which may be a stray; but a table may be sorted from the newest down.
    zero_s = float(min(read[0], read[-1])) if read.size else 0.0
    return Clock(np.round(epoch_s - zero_s, 6), zero_s)


def from_text(source: Source, stamps: pl.Series, order: str | None) -> Clock:
    """Times without a zone are taken for UTC."""
    text = stamps.str.to_lowercase().str.replace_all(r"\s+", " ").str.strip_chars(" '")
    parts = text.str.extract_groups(_STAMP).struct.unnest()

    def number(name: str) -> Floats:
        return parts[name].cast(pl.Float64, strict=False).to_numpy()

    hours, minutes, seconds = number("h"), number("m"), number("s")
    fraction = np.nan_to_num(("0." + parts["part"]).cast(pl.Float64, strict=False).to_numpy())
    dated = parts["a"].is_not_null().to_numpy()
    # Spreadsheets show 12:15:27.04 as 15:27.0, and save it so.
    short = not dated.any() and np.isnan(seconds).all() and parts["part"].is_not_null().any()
    if short:
        day_s = 60 * hours + minutes + fraction
    else:
        half = parts["half"].fill_null("").to_numpy()
        hours = np.where(half == "", hours, hours % 12 + 12 * (half == "pm"))
        day_s = 3600 * hours + 60 * minutes + np.nan_to_num(seconds) + fraction
    zone_s = np.nan_to_num(3600 * number("zone_h")) + np.nan_to_num(60 * number("zone_m"))
    day_s = np.where(dated & np.isnan(day_s), 0, day_s) - np.where(parts["east"].eq_missing("-"), -zone_s, zone_s)
    if dated.any():
        return _dated(source, parts, stamps[int(dated.argmax())], day_s, order)
    return Clock(_from_epoch(_unwrapped(day_s, 3600.0 if short else _DAY_S)).time_s, None)


def _unwrapped(time_s: Floats, period_s: float) -> Floats:
    """For a clock that passes midnight."""
    read, time_s = np.isfinite(time_s), time_s.copy()
    if read.any() and np.ptp(time_s[read]) < period_s:
        steps_s = np.diff(time_s[read], prepend=time_s[read][0])
        wraps = (steps_s < -0.5 * period_s).astype(int) - (steps_s > 0.95 * period_s)
        time_s[read] += period_s * np.cumsum(wraps)
    return time_s


def _dated(source: Source, parts: pl.DataFrame, example: str, day_s: Floats, order: str | None) -> Clock:
    first = parts.filter(pl.col("a").is_not_null()).row(0, named=True)
    if len(first["a"]) == 4 and first["a"].isdigit():
        orders = ["ymd"]
    elif first["a"].isalpha():
        orders = ["mdy"]
    elif order or first["b"].isalpha() or first["mark"] == ".":
        orders = [order or "dmy"]
    else:
        orders = ["dmy", "mdy", *(["ymd"] if len(first["c"]) < 4 and first["mark"] == "-" else [])]
    readings = [_days(parts, one) * _DAY_S + day_s for one in orders]
    most = max(np.isfinite(epoch_s).sum() for epoch_s in readings)
    readings = [epoch_s for epoch_s in readings if np.isfinite(epoch_s).sum() == most]
    # Some loggers write the date on which they started in every row.
    clocks = sorted((_from_epoch(_unwrapped(epoch_s, _DAY_S)) for epoch_s in readings), key=_span_s)
    best, ask = clocks[0], f"{example!r:.40} can be read day first or month first. Set --date-order dmy or mdy."
    if all(np.array_equal(best.time_s, clock.time_s, equal_nan=True) for clock in clocks):
        if all(clock.start_epoch_s == best.start_epoch_s for clock in clocks):
            return best
        source.warn(f"The date is left out: {ask}")
        return Clock(best.time_s, None)
    if _span_s(best) < _DAY_S:  # read the other way, a month would pass at midnight
        return best
    raise InputError(f"{source}: {ask}")


def _span_s(clock: Clock) -> float:
    read = clock.time_s[np.isfinite(clock.time_s)]
    return float(np.ptp(read)) if read.size else 0.0


def _days(parts: pl.DataFrame, order: str) -> Floats:
    """Since 1970; NaN for a date that the calendar does not have."""
    year, month, day = (parts["abc"[order.index(letter)]] for letter in "ymd")
    year = year.cast(pl.Int32, strict=False)
    month = month.str.head(3).replace(_MONTHS, [str(number) for number in range(1, 13)])
    text = (year + 2000 * (year < 100).cast(pl.Int32)).cast(pl.String) + "-" + month + "-" + day
    return text.str.to_date("%Y-%m-%d", strict=False).cast(pl.Int32).cast(pl.Float64).to_numpy()
