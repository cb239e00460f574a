"""A pack's mean cell voltage against the charge drawn: the evidence for guesses about it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..schemas.cell import CellModel
from ..schemas.kernel import Floats, Ints
from .log import Log

CELL_SPAN_V = (1.5, 4.8)  # what a working lithium cell can read, with room to spare
_GAP_S = 120.0
_SETTLED_OVER_INSTANT = 1.5  # the drop under a lasting load, over the drop at a step
_LEAST_SOC_SPAN = 0.1
_LEAST_SLOPE_V = 0.3  # for the whole charge; on a flatter curve the voltage says too little


@dataclass(frozen=True)
class Curve:
    """The samples that have both a current and a plausible voltage."""

    amps: Floats
    volts: Floats
    rest_v: Floats  # with the drop under load put back
    step_ah: Floats  # drawn since the sample before
    stretch: Ints  # counts up at each gap

    @property
    def peak_a(self) -> float:
        return float(np.percentile(np.abs(self.amps), 99)) if self.amps.size else 0.0

    @property
    def deepest_ah(self) -> float:
        """The most that was drawn within one stretch."""
        return float(np.bincount(self.stretch, self.step_ah).max(initial=0))

    def share_drawn_below(self, volts: float) -> float:
        drawn_ah = self.step_ah.clip(0)
        return float(drawn_ah[self.rest_v < volts].sum() / max(drawn_ah.sum(), 1e-9))

    def capacity_ah(self, cell: CellModel) -> float | None:
        """Charge over the change in state of charge, by least squares within each stretch."""
        soc = np.interp(self.rest_v, cell.ocv.volts, cell.ocv.soc)
        if not soc.size or np.ptp(np.interp((0.3, 0.8), cell.ocv.soc, cell.ocv.volts)) < _LEAST_SLOPE_V / 2:
            return None
        drawn_ah, soc = self._centred(np.cumsum(self.step_ah)), self._centred(soc)
        together, spread = -float(drawn_ah @ soc), float(drawn_ah @ drawn_ah)
        if together <= 0.7 * np.sqrt(spread * (soc @ soc)) or np.ptp(drawn_ah) * together < _LEAST_SOC_SPAN * spread:
            return None
        return spread / together

    def _centred(self, values: Floats) -> Floats:
        means = np.bincount(self.stretch, values) / np.bincount(self.stretch).clip(1)
        return np.asarray(values - means[self.stretch])


def mean_cell_v(log: Log, series: int) -> Floats:
    """NaN where there is no plausible reading."""
    volts = log.signals.get("pack_v", np.full(len(log.time_s), np.nan)) / series
    if "cell_v" in log.cells:
        cells = log.cells["cell_v"]
        good = (cells > CELL_SPAN_V[0]) & (cells < CELL_SPAN_V[1])
        count = good.sum(axis=1)
        volts = np.where(count > 0, cells.sum(axis=1, where=good, dtype=float) / count.clip(1), volts)
    elif "pack_v" not in log.signals and {"cell_min_v", "cell_max_v"} <= log.signals.keys():
        volts = (log.signals["cell_min_v"] + log.signals["cell_max_v"]) / 2
    return np.where((volts > CELL_SPAN_V[0]) & (volts < CELL_SPAN_V[1]), volts, np.nan)


def curve_of(logs: Sequence[Log], series: int) -> Curve:
    parts = []
    for log in logs:
        amps, volts = log.signals["current_a"], mean_cell_v(log, series)
        good = (np.abs(amps) < 1e5) & np.isfinite(volts)
        parts.append((amps[good], volts[good], np.diff(log.time_s[good], prepend=-np.inf)))
    amps, volts, step_s = (np.concatenate(column) for column in zip(*parts, strict=True))
    gap = step_s > _GAP_S
    more_a, more_v = np.diff(amps)[~gap[1:]], np.diff(volts)[~gap[1:]]
    ohms = max(0.0, -float(more_a @ more_v) / max(float(more_a @ more_a), 1e-9))
    rest_v = volts + _SETTLED_OVER_INSTANT * ohms * amps
    return Curve(amps, volts, rest_v, amps * np.where(gap, 0, step_s) / 3600, np.cumsum(gap))
