"""The cells of a pack as heat maps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..store.alerts import Case
from ..store.history import read_cells
from ..store.store import Store, StoredLeg
from .board import Json, packed
from .plots import suspects


class Quantity(NamedTuple):
    title: str
    unit: str
    scale: float
    digits: int
    least_reach: float  # of the colours either side of the middle, so that mere noise stays pale


QUANTITIES = {
    "cell_v": Quantity("Voltage", "V", 1, 3, 0.03),
    "cell_c": Quantity("Temperature", "°C", 1, 1, 5),
    "residual_v": Quantity("Residual", "mV", 1000, 1, 30),
    "soh": Quantity("Health", "%", 100, 1, 5),
    "soc": Quantity("Charge", "%", 100, 1, 5),
}

_IN_SCALE = 0.995  # one wild cell must not wash out the pattern of thousands


def heat_maps(store: Store, leg: StoredLeg, cases: Sequence[Case]) -> Json:
    """A map for each quantity that was measured. Colour tells how far a cell is from the median."""
    cells, maps = read_cells(store, leg), []
    if not any(np.isfinite(cells.get(name, np.nan)).any() for name in ("cell_v", "cell_c")):
        cells = {}  # the estimates of such a pack are the same for every cell
    for name, quantity in QUANTITIES.items():
        if name in cells and (read := np.isfinite(cells[name])).any():
            values = np.where(read, quantity.scale * cells[name], np.nan)
            middle = float(np.median(values[read]))
            reach = max(quantity.least_reach, float(np.quantile(np.abs(values[read] - middle), _IN_SCALE)))
            ends = {"lowest": int(np.nanargmin(values)) + 1, "highest": int(np.nanargmax(values)) + 1}
            maps.append(quantity._asdict() | ends | {"values": packed(values), "middle": middle, "reach": reach})
    return {"series": leg.series, "maps": maps, "suspects": suspects(leg, cases)}
