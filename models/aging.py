"""The aging law: Onori's dξ = φ(ξ)·σ·dAh, and Boost's functions of impedance.

Wear is the Palmgren-Miner sum ∫σ·|dAh| / 2Q, plus a term for time. Its unit is one full cycle at 1C and 25 °C.
The severity σ is a product of three factors:

    temperature  exp(E·(1/T₀ − 1/T))      rate  exp(a·(C − 1))      charge  exp(b·(SoC − ½))

The fade curve gives health from wear, so its slope is φ. Resistance grows in proportion to wear.
"""

import math
from typing import NamedTuple

import numpy as np

from ..schemas.aging import COLDEST_TEST_C, HOTTEST_TEST_C, Aging
from ..schemas.kernel import Floats, kernel
from ..schemas.pack import Pack
from .circuit import ROOM_C, Circuit, resistances

YEAR_S = 365.25 * 86400
KELVIN = 273.15
_MILDEST_C = 15.0  # colder than this, cycling gets no gentler, and charging gets harsher as lithium plates
_HOTTEST_C, _HIGHEST_C_RATE = 80.0, 10.0  # the law is not carried beyond these


class Law(NamedTuple):
    soh: Floats  # the fade curve, at even steps of wear
    cycles: float  # the wear at its last point
    calendar_per_s: float
    resistance_per_cycle: float
    activation_k: float
    per_c_rate: float
    per_soc: float


def law_of(aging: Aging) -> Law:
    rates = aging.cycles / (aging.calendar_years * YEAR_S), aging.resistance_growth / aging.cycles
    return Law(np.array(aging.soh), aging.cycles, *rates, aging.activation_k, aging.per_c_rate, aging.per_soc)


@kernel
def temperature_factor(law: Law, temp_c: float) -> float:
    """A missing temperature counts as room temperature."""
    if math.isnan(temp_c):
        return 1.0
    return math.exp(law.activation_k * (1 / (ROOM_C + KELVIN) - 1 / (min(max(temp_c, -60.0), _HOTTEST_C) + KELVIN)))


@kernel
def severity(law: Law, soc: float, temp_c: float, c_rate: float) -> tuple[float, float, float]:
    """The factors of temperature, rate and charge on the wear from cycling."""
    if temp_c < _MILDEST_C:
        temp_c = 2 * _MILDEST_C - temp_c if c_rate < 0 else _MILDEST_C
    rate = math.exp(law.per_c_rate * (min(abs(c_rate), _HIGHEST_C_RATE) - 1))
    return temperature_factor(law, temp_c), rate, _charge_factor(law, soc)


@kernel
def _charge_factor(law: Law, soc: float) -> float:
    return 1.0 if math.isnan(soc) else math.exp(law.per_soc * (min(max(soc, 0.0), 1.0) - 0.5))


@kernel
def calendar_wear(law: Law, soc: float, temp_c: float, seconds: float) -> float:
    return law.calendar_per_s * seconds * temperature_factor(law, temp_c) * _charge_factor(law, soc)


@kernel
def wear_per_s(law: Law, soc: float, temp_c: float, c_rate: float) -> float:
    heat, rate, charge = severity(law, soc, temp_c, c_rate)
    return heat * rate * charge * abs(c_rate) / 7200 + calendar_wear(law, soc, temp_c, 1.0)


@kernel
def fade_at(law: Law, wear: float) -> float:
    """The health that is lost by this wear. Beyond its ends the curve goes on straight."""
    steps = len(law.soh) - 1
    position = wear / law.cycles * steps
    below = int(min(max(position, 0.0), steps - 1.0))
    return float(law.soh[0] - law.soh[below] + (position - below) * (law.soh[below] - law.soh[below + 1]))


@kernel
def wear_at(law: Law, fade: float) -> float:
    """The inverse of `fade_at`."""
    steps, below = len(law.soh) - 1, 0
    while below < steps - 1 and law.soh[0] - law.soh[below + 1] < fade:
        below += 1
    share = (fade - law.soh[0] + law.soh[below]) / (law.soh[below] - law.soh[below + 1])
    return float((below + share) * law.cycles / steps)


def life_used_per_s(pack: Pack, soc: float, temp_c: float, current_a: float) -> float:
    """The share of a new pack's life that one second of this use takes."""
    law = law_of(pack.cell.aging)
    life = wear_at(law, max(law.soh[0] - pack.end_of_life_soh, 0.05))
    return wear_per_s(law, soc, temp_c, current_a / pack.capacity_ah) / life


@kernel
def temperature_scale(terms: tuple[float, ...], temp_c: float) -> float:
    """Boost's equation 2: the factor that takes an impedance to what it would be at 25 °C."""
    a, b, c, d, e, f = terms
    t = min(max(temp_c, COLDEST_TEST_C), HOTTEST_TEST_C)
    return (a + t * (b + t * c)) / (1 + t * (d + t * (e + t * f)))


@kernel
def health_from_impedance(terms: tuple[float, ...], ratio: float) -> float:
    """Boost's equation 3: health over a new cell's, from impedance over a new cell's."""
    g, h, i, j = terms
    return (g + ratio * h) / (1 + ratio * (i + ratio * j))


@kernel
def step_ohms(circuit: Circuit, soc: float, temp_c: float, after_s: float) -> float:
    """The circuit's impedance this long after a step of the load."""
    r0_ohm, r1_ohm, r2_ohm, _ = resistances(circuit, soc, temp_c)
    return r0_ohm - r1_ohm * math.expm1(-after_s / circuit.tau1_s) - r2_ohm * math.expm1(-after_s / circuit.tau2_s)


@kernel
def volts_at_1c(circuit: Circuit, volts: float, current_a: float, lag_a: float, temp_c: float) -> float:
    """What the voltage would be under a steady 1C, so that discharges at different loads can be compared."""
    r0_ohm, r1_ohm, r2_ohm, _ = resistances(circuit, 0.75, temp_c)
    return volts + (r0_ohm + r1_ohm) * (current_a - circuit.capacity_ah) + r2_ohm * (lag_a - circuit.capacity_ah)
