"""One pack's readings as a reader found them, before they are tidied into a `Log`."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...schemas.kernel import Floats

LIVE_V = 1.0  # no working cell, let alone a pack, reads less
VOLTAGES = ("pack_v", "cell_min_v", "cell_max_v")
GAP_S = 120.0  # a longer step is a pause in the log
_LIVE_A = 1.0


class Convention(Enum):
    """How much a format promises."""

    NONE = "the sign of the current is unknown"
    USUAL = "discharge is positive, unless the sensor was fitted the wrong way round"
    EXACT = "discharge is positive, and every column is a measurement"


@dataclass
class Readings:
    """In seconds, amperes, volts and °C, with NaN for a missing reading. Rows may be in any order.

    The keys of `signals` and `cells` are names from the label table. `signals` may also hold `soc`: the battery's
    own gauge, as a fraction, which serves only to estimate the capacity.
    """

    format: str
    time_s: Floats
    signals: dict[str, Floats]
    cells: dict[str, NDArray[Any]] = field(default_factory=dict)  # [sample, cell], unused slots included
    pack: str = "1"
    start_epoch_s: float | None = None  # Unix time of time_s = 0
    series: int | None = None
    capacity_ah: float | None = None
    convention: Convention = Convention.USUAL
    columns: dict[str, str] = field(default_factory=dict)  # where each reading came from, for `cellbus inspect`
    notes: list[str] = field(default_factory=list)

    def keep(self, rows: NDArray[Any] | slice) -> None:
        self.time_s = self.time_s[rows]
        self.signals = {name: values[rows] for name, values in self.signals.items()}
        self.cells = {name: values[rows] for name, values in self.cells.items()}

    def voltages(self) -> list[NDArray[Any]]:
        """Views of all the voltages, each as [sample, sensor]."""
        cells = [self.cells["cell_v"]] if "cell_v" in self.cells else []
        return [*cells, *(self.signals[name][:, None] for name in VOLTAGES if name in self.signals)]

    def shows_life(self) -> bool:
        amps = self.signals.get("current_a", np.empty(0))
        return any((volts > LIVE_V).any() for volts in self.voltages()) or bool((np.abs(amps) > _LIVE_A).any())


def nearest(time_s: Floats, own_s: Floats, values: NDArray[Any]) -> NDArray[np.float64]:
    """Values that came at their own times, at `time_s`: the nearest, or NaN if their sender had fallen silent."""
    order = np.argsort(own_s, kind="stable")
    own_s, values = own_s[order], values[order].astype(np.float64)
    after = np.searchsorted(own_s, time_s).clip(0, len(own_s) - 1)
    before = (after - 1).clip(0)
    with np.errstate(invalid="ignore"):
        chosen = np.where(np.abs(own_s[after] - time_s) < np.abs(own_s[before] - time_s), after, before)
        steps_s = np.diff(np.unique(own_s))
        silent = ~(np.abs(own_s[chosen] - time_s) <= (1.5 * np.median(steps_s) if steps_s.size else 1.0))
    taken = values[chosen]
    taken[silent] = np.nan
    return taken


def drawn_as(time_s: Floats, amps: Floats) -> Floats:
    """The charge drawn up to each sample, with none counted across a pause."""
    step_s = np.diff(time_s, prepend=time_s[0])
    return np.cumsum(amps * np.where(step_s < GAP_S, step_s, 0))
