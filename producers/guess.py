"""Completing what the user said about a pack from its logs, and saying what was assumed."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..schemas.cell import CellModel, load_cell
from ..schemas.errors import InputError
from ..schemas.kernel import Floats
from ..schemas.pack import Pack, PackFile, power_of_two
from .curve import CELL_SPAN_V, Curve, curve_of
from .log import Log

_RESTING_V = (3.6, 4.25)  # a cobalt or nickel cell that is worth taking off with
_EMPTY_V, _HIGH_VOLTAGE_V = 2.4, 4.45
_SAME_WITHIN = np.log([1.15, 1.3])  # of the highest voltage, and of the capacity
_DRONE_SERIES = 24
_DRONE_C_RATE, _VEHICLE_C_RATE = 4.0, 1.5  # of the hardest load that is usual


def complete_pack(given: PackFile, logs: Sequence[Log], origin: str = "options") -> tuple[Pack, list[str]]:
    """The pack that flew `logs`, and a sentence for each guess. `origin` names where `given` came from."""
    notes: list[str] = []
    series, rivals = _series(given, logs, origin, notes)
    curve = curve_of(logs, series)
    guesses: dict[str, Any] = {"series": series}
    if given.cell is None:
        guesses["cell"], why = _chemistry(curve, series)
        guesses["cell_guessed"] = True
        notes.append(f"Assumed {guesses['cell']} cells, as {why}. Set --cell if they are not.")
    cell = load_cell(guesses["cell"] if given.cell is None else given.cell)
    if given.capacity_ah is None and (found := _capacity(given, cell, logs, curve, series)):
        capacity_ah, why = float(f"{found[0]:.2g}"), found[1]
        guesses |= {"capacity_ah": capacity_ah, "capacity_guessed": True}
        notes.append(f"Assumed {capacity_ah:g} Ah, {why}. Set --capacity-ah to the rated capacity.")
    elif given.capacity_ah is None:
        notes.append(f"Assumed {cell.capacity_ah * given.parallel:g} Ah, from the cell model. Set --capacity-ah.")
    if rivals:
        # With one cell too few, a half-empty pack would look full.
        guesses["series_doubtful"] = True
    pack = given.complete(**guesses)
    if given.capacity_ah is None and given.current_range_a is None and curve.peak_a >= pack.sensor_range_a:
        pack = given.complete(**guesses, current_range_a=power_of_two(2 * curve.peak_a))
    return pack, notes


def same_packs(logs: Iterable[Log]) -> list[list[Log]]:
    """Groups of logs that may be of one pack. They get one guess, or its health would not carry over."""
    groups: list[tuple[tuple[str, int | None], Floats, list[Log]]] = []
    for log in logs:
        pack_v, kind = _live([log], "pack_v"), (log.pack, _counted(log) or log.series)
        top_v = np.percentile(pack_v, 99.5) if pack_v.size and not kind[1] else np.nan
        sizes = np.log([top_v, log.capacity_ah or np.nan])
        fitting = (group for own, its, group in groups if own == kind and not (abs(its - sizes) > _SAME_WITHIN).any())
        if (group := next(fitting, None)) is None:
            groups.append((kind, sizes, group := []))
        group.append(log)
    return [group for *_, group in groups]


def _counted(log: Log) -> int | None:
    return log.cells["cell_v"].shape[1] if "cell_v" in log.cells else None


def _series(given: PackFile, logs: Sequence[Log], origin: str, notes: list[str]) -> tuple[int, list[int]]:
    """The number of cells in series, and the other numbers that would fit as well."""
    for log in logs:
        if counted := _counted(log):
            if given.series not in (None, counted):
                raise InputError(
                    f"{origin}: series is {given.series}, but {log.source} has {counted} cell columns. "
                    f"Set series = {counted}, or leave it out."
                )
            return counted, []
    pack_v, source = _live(logs, "pack_v"), logs[0].source
    if given.series:
        each_v = float(np.percentile(pack_v, 90)) / given.series if pack_v.size else _RESTING_V[0]
        if not _EMPTY_V <= each_v <= CELL_SPAN_V[1]:
            raise InputError(
                f"{origin}: series is {given.series}, but {source} reads {each_v * given.series:.1f} V, which is "
                f"{each_v:.2f} V a cell. Correct series, or leave it out."
            )
        return given.series, []
    if stated := next((log.series for log in logs if log.series), None):
        return stated, []
    if not pack_v.size:
        raise InputError(f"{source} has no reading from which to count the cells. Give their number with --series.")
    lowest_v, highest_v = _live(logs, "cell_min_v"), _live(logs, "cell_max_v")
    if lowest_v.size and highest_v.size:
        series = max(1, round(2 * float(np.mean(pack_v) / (np.mean(lowest_v) + np.mean(highest_v)))))
        notes.append(f"Assumed {series} cells in series: the pack voltage over a cell's. Set --series if not.")
        return series, []
    top_v = float(np.percentile(pack_v, 99.5))
    series, rivals = _series_from_voltage(top_v, load_cell(given.cell) if given.cell else None)
    doubt = f" So would {_span(rivals)}, and dispatch is withheld for that doubt." if rivals else ""
    notes.append(f"Assumed {series} cells in series, which fits {top_v:.1f} V.{doubt} Set --series.")
    return series, rivals


def _series_from_voltage(top_v: float, cell: CellModel | None) -> tuple[int, list[int]]:
    low_v, full_v, most_v = *_RESTING_V, _HIGH_VOLTAGE_V
    if cell:
        low_v = float(np.interp(0.1, cell.ocv.soc, cell.ocv.volts))
        full_v = most_v = cell.full_v + 0.05
    fewest = math.ceil(top_v / most_v)
    fitting = range(fewest, max(fewest, math.floor(top_v / low_v)) + 1)
    # Packs of 5, 7, 9... cells are rare, and most flights start with a full one.
    series = min(fitting, key=lambda count: (count > 3 and count % 2, top_v / count > full_v, count))
    return series, [count for count in fitting if count > series]


def _span(counts: list[int]) -> str:
    return str(counts[0]) if len(counts) == 1 else f"{counts[0]} to {counts[-1]}"


def _live(logs: Sequence[Log], name: str) -> Floats:
    values: Floats = np.concatenate([log.signals.get(name, np.empty(0)) for log in logs])
    return values[(values > CELL_SPAN_V[0]) & np.isfinite(values)]


def _chemistry(curve: Curve, series: int) -> tuple[str, str]:
    common = "lipo" if series <= _DRONE_SERIES else "nmc"
    if not curve.volts.size:
        return common, "no voltage tells otherwise"
    top_v, usual_v = float(np.sort(curve.volts)[-5:][0]), float(np.median(curve.rest_v))
    if top_v > 4.27:
        return "lihv", f"they reach {top_v:.2f} V"
    if top_v < 3.68 and usual_v < 3.42:
        return "lfp", f"they stay near {usual_v:.2f} V"
    if top_v > 3.7 and curve.share_drawn_below(3.45) > 0.12:
        return "nca", "they give much of their charge below 3.45 V"
    return common, f"is usual for {series}S with cells that reach {top_v:.2f} V"


def _capacity(
    given: PackFile, cell: CellModel, logs: Sequence[Log], curve: Curve, series: int
) -> tuple[float, str] | None:
    """None where the cell model's own capacity stands."""
    found = None
    # A setting that was left at its default, or made for another pack, may be less than what was drawn.
    if stated := [log.capacity_ah for log in logs if (log.capacity_ah or 0) > 0.8 * curve.deepest_ah]:
        found = float(np.median(np.array(stated))), "going by the log's gauge or settings"
    elif fitted_ah := curve.capacity_ah(cell):
        found = fitted_ah, "from how the voltage falls as charge is drawn"
    model_ah = cell.capacity_ah * given.parallel
    if given.cell:
        # A generic model has a capacity only because it must have one.
        return found if found and cell.source == "generic" and not 0.5 < found[0] / model_ah < 2 else None
    if found is None and curve.peak_a > 2:
        c_rate = _DRONE_C_RATE if series <= _DRONE_SERIES else _VEHICLE_C_RATE
        return curve.peak_a / c_rate, f"taking the load of {curve.peak_a:.0f} A for {c_rate:g}C"
    return found or (model_ah, "with nothing to go by")
