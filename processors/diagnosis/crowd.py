"""Cells that are sampled at different instants.

A BMU that scans its modules in turn shows whole groups of cells trailing the rest while the voltage moves, by
up to as much as it has moved. Faults do not strike three cells alike at once.
"""

import numpy as np

from ...schemas.kernel import kernel
from .terms import String

_LARGEST_SHARE = 1.5
_ALIKE = 2.0


@kernel
def is_crowd(string: String, cell: int) -> bool:
    """Whether the cell's residual is such trailing. If so, the string's threshold allows for it from now on."""
    common, residual_v = string.common, string.residual_v
    share = abs(residual_v[cell]) / common.swing_v
    if share < common.crowd_share:
        return True
    if not 0 < share < _LARGEST_SHARE or residual_v[cell] ** 2 < common.shared_v2:
        return False
    per_v, alike = np.float32(1 / residual_v[cell]), np.int32(0)
    for other in range(residual_v.size):
        ratio = residual_v[other] * per_v
        alike = np.int32(alike + ((ratio > np.float32(1 / _ALIKE)) & (ratio < np.float32(_ALIKE))))
    # In a long string, noise alone takes a few cells halfway to the threshold.
    if alike < 3 + residual_v.size // 200:
        return False
    common.crowd_share = max(common.crowd_share, min(1.3 * share, _LARGEST_SHARE))
    return True
