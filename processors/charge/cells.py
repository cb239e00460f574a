"""Each cell's charge, as a lead on the average cell's.

A cell's offset in voltage allows a range of leads: wide where the curve is flat, narrow where it is steep. The
lead moves only as far as it must to stay in that range, so what was seen at a knee is kept across a plateau.
"""

import numpy as np

from ...models.circuit import Circuit, open_circuit_v
from ...schemas.kernel import Cells, kernel

_STEP_V = 0.001


def inverse_curve(circuit: Circuit) -> Cells:
    """State of charge for each millivolt from empty."""
    volts = np.maximum.accumulate(circuit.ocv[:, 0])
    grid_v = np.arange(volts[0], volts[-1] + _STEP_V, _STEP_V)
    return np.asarray(np.interp(grid_v, volts, np.linspace(0, 1, len(volts))), np.float32)


@kernel
def follow_leads(lead: Cells, offset_v: Cells, circuit: Circuit, inverse: Cells, soc: float, band_v: float) -> int:
    """`band_v` is the offset that differences other than charge can explain. Returns the emptiest cell."""
    last, band, per_v = np.float32(inverse.size - 1), np.float32(band_v / _STEP_V), np.float32(1 / _STEP_V)
    centre = np.float32(min(max((open_circuit_v(circuit, soc, 0.0) - circuit.ocv[0, 0]) / _STEP_V, 0.0), last))
    centre_soc, emptiest = inverse[int(centre)], 0
    for cell in range(lead.size):
        place = centre + offset_v[cell] * per_v
        least = inverse[int(min(max(place - band, np.float32(0)), last))] - centre_soc if place > band else -np.inf
        most = inverse[int(min(max(place + band, np.float32(0)), last))] - centre_soc if place + band < last else np.inf
        lead[cell] = min(max(lead[cell], least), most)
        emptiest = cell if lead[cell] < lead[emptiest] else emptiest
    return emptiest
