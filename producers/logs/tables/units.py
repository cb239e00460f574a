"""Units: how they are spelt, and what a column is in when it does not say."""

import re
import unicodedata
from typing import NamedTuple

import numpy as np

from ....schemas.kernel import Floats


class Unit(NamedTuple):
    """value in seconds, volts, amperes, °C or a fraction = (value − zero) / per"""

    kind: str
    per: float
    spellings: str
    zero: float = 0.0


UNITS = {
    "s": Unit("time", 1, "s sec secs second seconds"),
    "ms": Unit("time", 1e3, "ms msec millis millisecond milliseconds"),
    "us": Unit("time", 1e6, "us usec micros microsecond microseconds"),
    "ns": Unit("time", 1e9, "ns nanosecond nanoseconds"),
    "min": Unit("time", 1 / 60, "min mins minute minutes"),
    "h": Unit("time", 1 / 3600, "h hr hrs hour hours"),
    "d": Unit("time", 1 / 86400, "d days"),
    "V": Unit("voltage", 1, "v volts vdc"),
    "dV": Unit("voltage", 10, "dv"),
    "cV": Unit("voltage", 100, "cv"),
    "mV": Unit("voltage", 1e3, "mv millivolt millivolts"),
    "A": Unit("current", 1, "a amp amps ampere amperes"),
    "dA": Unit("current", 10, "da"),
    "cA": Unit("current", 100, "ca"),
    "mA": Unit("current", 1e3, "ma milliamp milliamps"),
    "°C": Unit("temperature", 1, "c degc celsius oc"),
    "°F": Unit("temperature", 1.8, "f degf fahrenheit", 32),
    "K": Unit("temperature", 1, "k kelvin", 273.15),
    "%": Unit("share", 100, "% pct"),
}
_BY_SPELLING = {spelling: name for name, unit in UNITS.items() for spelling in unit.spellings.split()}
_HIGHEST_PACK_V = 1500.0


def unit_of(text: str) -> str | None:
    """Only ASCII counts, as a degree sign comes in many code pages and is often garbled."""
    text = unicodedata.normalize("NFKC", text.replace("º", "")).replace("μ", "u").lower()
    return _BY_SPELLING.get(re.sub(r"[^a-z0-9%/]", "", text))


def converted(values: Floats, unit: str) -> Floats:
    _, per, _, zero = UNITS[unit]
    if per == 1 and not zero:
        return values
    with np.errstate(over="ignore"):
        return np.asarray(values * round(1 / per) if per < 1 else np.round((values - zero) / per, 9))


def likely_units(role: str, kind: str, values: Floats, has_cells: bool) -> list[str]:
    """The units that fit a column's size. With more than one, the user must say."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    usual, high = (float(size) for size in np.percentile(sizes, (50, 99))) if sizes.size else (0.0, 0.0)
    whole = bool((sizes % 1 == 0).all())
    if kind == "voltage" and role != "pack_v":
        return ["mV"] if usual > 1000 else ["cV"] if 150 < usual < 500 else ["V"]
    if kind == "voltage":
        if usual <= _HIGHEST_PACK_V:
            return ["V"]
        return ["mV"] if usual > 6000 or has_cells or not whole else ["mV", "cV", "dV"]
    if kind == "current":
        return ["mA", "cA", "A"] if high > (400 if whole else 2500) else ["A"]
    if kind == "temperature":
        return ["°C"] if usual < 65 else ["K"] if 240 < usual < 350 and not whole else ["°F", "°C", "K"]
    return ["%"] if high > 1.5 else []
