"""A weak cell: one whose charge drifts below its neighbours' over days, as self-discharge makes it."""

from typing import NamedTuple

import numpy as np

from ...schemas.kernel import Cells, kernel
from ...schemas.struct import Struct

_AVERAGE_S = 1200.0  # of time in which the voltage says something about the charge
_HISTORY_S = 6 * 3600.0  # one flight cannot tell drift from imbalance
_DRIFT, _DEFICIT = 0.02, 0.05  # of the capacity: since the first average, or in all
_SPREADS = 6.0


class Watch(Struct):
    averaged_s: float
    elapsed_s: float  # gaps included
    has_baseline: bool
    cell: int  # the weak one, from 1, or 0
    deficit: float
    threshold: float


class Drift(NamedTuple):
    watch: Watch
    lead: Cells  # each cell's charge less the centre's, averaged
    baseline: Cells


def new_drift(series: int) -> Drift:
    return Drift(Watch.new(), np.zeros(series, np.float32), np.zeros(series, np.float32))


@kernel
def follow_drift(drift: Drift, offset_v: Cells, slope_v: float, step_s: float) -> None:
    """Average the offsets as charge, and name the cell that stands furthest below the rest."""
    watch, lead, baseline = drift.watch, drift.lead, drift.baseline
    watch.averaged_s += step_s
    rate, per_v = np.float32(min(step_s / min(watch.averaged_s, _AVERAGE_S), 1.0)), np.float32(1 / slope_v)
    for cell in range(lead.size):
        lead[cell] += rate * (offset_v[cell] * per_v - lead[cell])
    if not watch.has_baseline:
        for cell in range(lead.size):
            baseline[cell] = lead[cell]
        watch.has_baseline = watch.averaged_s >= _AVERAGE_S
    elif watch.elapsed_s >= _HISTORY_S:
        named, watch.cell = watch.cell, 0
        _name_outlier(drift, 0.0, _DEFICIT, named)
        _name_outlier(drift, 1.0, _DRIFT, named)


@kernel
def _name_outlier(drift: Drift, baseline_share: float, least: float, named: int) -> None:
    lead, baseline, worst, total, squares = drift.lead, drift.baseline, 0, 0.0, 0.0
    lowest = np.inf
    for cell in range(lead.size):
        value = lead[cell] - baseline_share * baseline[cell]
        total, squares = total + value, squares + value * value
        worst, lowest = (cell, value) if value < lowest else (worst, lowest)
    others = lead.size - 1
    mean = (total - lowest) / others
    spread = max((squares - lowest**2) / others - mean**2, 0.0) ** 0.5
    threshold = max(least, _SPREADS * spread) * (0.6 if named == worst + 1 else 1.0)
    if mean - lowest > threshold:
        drift.watch.cell, drift.watch.deficit, drift.watch.threshold = worst + 1, mean - lowest, threshold
