"""The slow time scale: one flight stands for all those of an aging period, and then the damage is brought up to date.

A life ends when the pack's health reaches its end, or when it can no longer fly the mission within its limits.
"""

from typing import Any, NamedTuple

import numpy as np

from ...schemas.kernel import Floats, allocating_kernel, kernel
from ...schemas.struct import Struct
from ..aging import Law, fade_at, wear_at
from .flight import HEALTH, Service, fly
from .network import pack_soh

CAUSES = ("health", "reserve", "voltage", "current", "temperature")  # in the order of the margins
PERIODS = 24  # in the life of an average cell
_HALVINGS = 3  # of the last period, since a voltage does not collapse along a straight line
_LEAST_SOH = 0.05


class Point(Struct):
    """The pack at the end of an aging period."""

    flights: float
    days: float
    discharged_ah: float
    soh: float


class Life(NamedTuple):
    points: Any  # an array of Point, from today to the end
    cause: str


def live(service: Service, cells: Any, replace_modules: int = 0, periods: int = PERIODS) -> Life:
    """Age `cells` in place until their life ends. So often, a new module in the weakest one's place prolongs it."""
    stretches, start = list[Any](), Point.new()
    for replaced in range(replace_modules + 1):
        if replaced:
            soh = cells["soh"]
            row = (soh.min(axis=1) if service.terms.in_strings else soh.mean(axis=1)).argmin()
            for name, value in (("wear", 0.0), ("new_size", 1.0), ("new_resistance", 1.0)):
                cells[name][row] = value
            cells["aging_rate"][row] = np.median(cells["aging_rate"])
        points = np.full(8 * periods + _HALVINGS, start)
        count, cause = _wear_out(service, cells, points, periods)
        stretches.append(points[:count])
        start = points[count - 1]
    return Life(np.concatenate(stretches), CAUSES[cause])


@allocating_kernel
def _wear_out(service: Service, cells: Any, points: Any, periods: int) -> tuple[int, int]:
    """Returns how many points were filled, and the margin that ran out."""
    law, terms = service.law, service.terms
    margins, before = np.empty(len(CAUSES)), np.empty(len(CAUSES))
    stride = wear_at(law, max(law.soh[0] - terms.end_soh, 0.05)) / periods
    discharged_ah, every_s = _try_flight(service, cells, margins)
    points[0].soh, count, halvings = pack_soh(cells, terms.in_strings), 1, 0
    if margins.min() < 0:
        return count, int(np.argmax(margins < 0))
    while True:
        before[:] = margins
        wear, per_flight = cells.wear.copy(), cells.flight_wear.copy()
        flights, rates = stride / per_flight.mean(), (discharged_ah, every_s)
        cells.wear[:] = wear + flights * per_flight
        discharged_ah, every_s = _try_flight(service, cells, margins)
        ended = margins.min() < 0
        if ended and halvings < _HALVINGS:
            cells.wear[:], cells.flight_wear[:], margins[:] = wear, per_flight, before
            (discharged_ah, every_s), stride, halvings = rates, stride / 2, halvings + 1
            continue
        shares = np.where(margins < 0, before / (before - margins), 1.0)
        if ended:
            flights *= shares.min()
            cells.wear[:] = wear + flights * per_flight
            apply_wear(law, cells)
        last, count = points[count - 1], min(count + 1, points.size)
        point = points[count - 1]
        point.flights, point.days = last.flights + flights, last.days + flights * rates[1] / 86400
        point.discharged_ah, point.soh = last.discharged_ah + flights * rates[0], pack_soh(cells, terms.in_strings)
        if ended:
            return count, int(shares.argmin())


@kernel
def _try_flight(service: Service, cells: Any, margins: Floats) -> tuple[float, float]:
    apply_wear(service.law, cells)
    margins[HEALTH] = pack_soh(cells, service.terms.in_strings) - service.terms.end_soh
    return fly(service, cells, margins)


@kernel
def apply_wear(law: Law, cells: Any) -> None:
    """Capacity follows the fade curve, and resistance grows in proportion to wear (Onori's equation 12)."""
    for cell in cells.flat:
        cell.soh = max(cell.new_size * (law.soh[0] - fade_at(law, cell.wear)), _LEAST_SOH)
        cell.resistance = cell.new_resistance * (1 + law.resistance_per_cycle * max(cell.wear, 0.0))
