"""Telling measurements from what only looks like one: unused slots, copies, and zeros from before the start."""

import numpy as np
from numpy.typing import NDArray

from .readings import LIVE_V, VOLTAGES, Convention, Readings
from .source import counted

_START_UP_S = 10.0  # the sensors of one battery come and go within this of each other
_IN_USE = 0.03  # the voltage of a pack at rest moves by less than this share
_ROUNDING_V = 0.0015
_LIVE_CELL_V = (2.0, 4.8)


def trim_silence(readings: Readings) -> None:
    """Drop the rows from before the battery reports, and those after it has gone."""
    voltages, exact = readings.voltages(), readings.convention == Convention.EXACT
    heard = np.hstack([np.nan_to_num(volts) != 0 for volts in voltages])
    if not heard.any():
        return
    heard = heard[:, heard.any(axis=0)]
    time_s, flowing = readings.time_s, np.nan_to_num(readings.signals["current_a"]) != 0
    start = _first_row(heard, flowing, time_s, 0.0 if exact else _START_UP_S)
    # Only a battery that falls silent altogether has gone. Zeros at the end may be a fault, and stay.
    gone = not exact and all(np.isnan(volts[-1]).all() for volts in voltages)
    after = _first_row(heard[::-1], flowing[::-1], -time_s[::-1], _START_UP_S) if gone else 0
    if start + after >= len(time_s):
        return
    if not exact:
        for volts in voltages:
            early = ~np.logical_or.accumulate(np.nan_to_num(volts) != 0, axis=0)
            volts[early & ~early[-1]] = np.nan
    readings.keep(slice(start, len(time_s) - after))
    if start:
        readings.notes.append(f"Dropped {counted(start, 'row')} from before the battery reports.")
    if after:
        readings.notes.append(f"Dropped {counted(after, 'row')} from after the battery stops reporting.")


def _first_row(heard: NDArray[np.bool_], flowing: NDArray[np.bool_], time_s: NDArray[np.float64], wait_s: float) -> int:
    """Where every sensor that is about to report has done so; or sooner, so that no charge is lost."""
    firsts = heard.argmax(axis=0)
    ready = firsts[time_s[firsts] <= time_s[firsts.min()] + wait_s].max()
    return int(min(ready, flowing.argmax() if flowing.any() else ready))


def sort_out_cells(readings: Readings) -> None:
    """Afterwards `cell_v`, if it is there, has a column for each cell of the pack and no other."""
    if (cells := readings.cells.get("cell_v")) is None:
        return
    slots, live = cells.shape[1], (cells > LIVE_V).any(axis=0)
    pack_v = readings.signals.get("pack_v", np.full(len(cells), np.nan))
    exact = readings.convention == Convention.EXACT
    if not live.any():
        if "pack_v" in readings.signals and not exact:
            del readings.cells["cell_v"]
        return
    used = slots if exact else int(np.flatnonzero(live)[-1]) + 1
    implied = implied_series(cells, pack_v) or readings.series or used
    # A cell that the pack's voltage vouches for is a dead sensor, not an unused slot.
    series = round(implied) if implied - used > max(0.7, 0.04 * used) else used
    copies = used > 1 and _copies(cells[:, :used])
    if exact:
        if series > slots:
            readings.notes.append(f"pack_v is that of {series} cells, but only {slots} have a column.")
        if copies:
            readings.notes.append("All cells read alike. If that is pack_v over the count, leave their columns out.")
    elif copies:
        readings.series = readings.series or series
        readings.signals.setdefault("pack_v", cells[:, 0].astype(float) * readings.series)
        del readings.cells["cell_v"]
        readings.notes.append("The cell voltages are the pack's divided by the count, so they are not used.")
    elif series > slots:
        with np.errstate(invalid="ignore"):
            readings.signals["cell_min_v"] = np.fmin.reduce(cells[:, :used], axis=1).astype(float)
            readings.signals["cell_max_v"] = np.fmax.reduce(cells[:, :used], axis=1).astype(float)
        readings.series = readings.series or series
        del readings.cells["cell_v"]
        readings.notes.append(f"Only {used} of {series} cells are logged. The lowest and highest of those are used.")
    else:
        readings.cells["cell_v"] = cells[:, :series]


def implied_series(cells: NDArray[np.floating], pack_v: NDArray[np.float64]) -> float | None:
    """The pack's voltage over that of a working cell."""
    good = (cells > _LIVE_CELL_V[0]) & (cells < _LIVE_CELL_V[1])
    rows = good.any(axis=1) & (pack_v > LIVE_V)
    if not rows.any():
        return None
    mean_v = cells.sum(axis=1, where=good, dtype=float)[rows] / good.sum(axis=1)[rows]
    return float(np.median(pack_v[rows] / mean_v))


def _copies(cells: NDArray[np.float32]) -> bool:
    """Real cells differ, and the more so as their voltage moves."""
    whole = cells[(cells > LIVE_V).all(axis=1)]
    if len(whole) < max(2, 0.9 * (cells[:, 0] > LIVE_V).sum()):
        return False
    apart_v = np.ptp(whole, axis=1).max()
    return bool(apart_v == 0 or (apart_v < _ROUNDING_V and np.ptp(whole[:, 0]) > 0.05))


def sort_out_signals(readings: Readings) -> None:
    """Drop the signals that no sensor stands behind, and fit the temperatures to the cells."""
    signals, cells = readings.signals, readings.cells
    series = cells["cell_v"].shape[1] if "cell_v" in cells else None
    if "cell_balance_a" in cells and cells["cell_balance_a"].shape[1] != series:
        del cells["cell_balance_a"]
    if (temps := cells.pop("cell_c", None)) is not None and _measured(readings, temps):
        if series and temps.shape[1] >= series and not _measured(readings, temps[:, series:]):
            cells["cell_c"] = temps[:, :series]
        else:
            hottest = np.fmax.reduce(temps, axis=1).astype(float)
            signals["temp_c"] = np.fmax(hottest, signals.get("temp_c", hottest))
            readings.notes.append(f"The hottest of {counted(temps.shape[1], 'temperature')} stands for the pack.")
    for name, values in list(signals.items()):
        optional = name == "temp_c" or (name in VOLTAGES and _others_live(readings, name))
        if optional and not _measured(readings, values):
            del signals[name]
            if name in readings.columns and name in VOLTAGES:
                readings.notes.append(f"{readings.columns[name]} never reports, so it is not used.")
    if ("cell_min_v" in signals) != ("cell_max_v" in signals) and len(readings.voltages()) > 1:
        alone = "cell_min_v" if "cell_min_v" in signals else "cell_max_v"
        del signals[alone]
        readings.notes.append(f"{alone} is not used: it takes both the lowest and the highest cell.")


def _others_live(readings: Readings, name: str) -> bool:
    others = [values for other, values in (readings.signals | readings.cells).items() if other in (*VOLTAGES, "cell_v")]
    return any(values is not readings.signals[name] and (values > LIVE_V).any() for values in others)


def _measured(readings: Readings, values: NDArray[np.floating]) -> bool:
    """Loggers write zero where no sensor is fitted. A plain log leaves the field empty."""
    return bool((~np.isnan(values) if readings.convention == Convention.EXACT else np.nan_to_num(values) != 0).any())


def report_sensors(readings: Readings) -> None:
    """Say which sensors are dead, and what cannot be done without those that are not there."""
    signals, notes = readings.signals, readings.notes
    if readings.convention != Convention.EXACT and not np.nan_to_num(signals["current_a"]).any():
        volts = readings.voltages()[0][:, 0]
        if (live := volts[volts > LIVE_V]).size and np.ptp(np.percentile(live, (5, 95))) > _IN_USE * live.max():
            signals["current_a"][:] = np.nan
            notes.append("The current reads 0 throughout while the voltage moves, so its sensor is dead or not fitted.")
    if np.isnan(signals["current_a"]).all():
        notes.append("There is no current reading: charge cannot be counted, and dispatch is withheld.")
    if "pack_v" in signals and not (signals["pack_v"] > LIVE_V).any():
        most_v = np.fmax.reduce(signals["pack_v"], initial=0)
        notes.append(f"The pack's voltage sensor is dead or unplugged: it never reads above {most_v:.2f} V.")
        if readings.convention != Convention.EXACT:  # or its noise would pass for an empty pack
            signals["pack_v"] = 0 * np.abs(signals["pack_v"])
    if "cell_v" in readings.cells:
        if dead := [str(cell + 1) for cell in np.flatnonzero(~(readings.cells["cell_v"] > LIVE_V).any(axis=0))]:
            named = ", ".join(dead[:10]) + (f" and {len(dead) - 10} more" if len(dead) > 10 else "")
            notes.append(f"The voltage sensor of cell {named} is dead or unplugged: it never reads {LIVE_V:g} V.")
    elif "cell_min_v" in signals:
        notes.append("With only the lowest and highest cell, limits are checked but no cell can be named.")
    else:
        notes.append("With only the pack's voltage, single cells cannot be diagnosed or held to their limits.")
