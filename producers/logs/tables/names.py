"""What the usual names of columns mean."""

import re
import unicodedata
from dataclasses import dataclass

from ....schemas.labels import SIGNALS
from .units import UNITS, unit_of

_BRACKETS = re.compile(r"[(\[{]\s*([^()\[\]{}]*?)\s*[)\]}]")
_PACK = re.compile(r"\b(?:battery|batt|bat|pack|bms|string|akku) (\d{1,3})\b")
_FILLER = re.compile(r"\b(?:battery|batt|bat|pack|bms|string|akku|total|measured|main|status|value|in)\b")
_VOLT, _TEMP, _AMP = "(?:voltages?|volts?|spannung|v|u)", "(?:temperature|temperatur|temp|t)", "(?:current|curr|strom)"

# A name without its unit, its battery and any filler, with # for a number. Of two for one role, the earlier wins.
_PATTERNS = (
    ("time_s", "time|elapsed(?: time)?|(?:test|flight|log|run|rel|relative) time|time elapsed|zeit|t|time boot|"),
    ("time_s", "time ?stamp|date ?time|unix(?: time)?|epoch|utc(?: time)?|(?:local|gps) time|uhrzeit|offset time"),
    ("date", "date|datum"),
    ("current_a", f"{_AMP}|amps?|amperes?|amperage|i|ibatt?|"),
    ("current_a", f"{_AMP} #|i #"),
    ("current_a", f"(?:esc|load|dc|hv|bus|discharge) {_AMP}|amperage latest|{_AMP} filtered"),
    ("pack_v", f"{_VOLT}|vbatt?|vpack|ubatt?|vfas|"),
    ("pack_v", f"(?:terminal|hv|bus|dc|esc|sum) {_VOLT}|cels|li ?po|vbat latest|{_VOLT} filtered"),
    ("cell_min_v", f"(?:cell (?:{_VOLT} )?min|(?:min|minimum|lowest) cell|{_VOLT} ?(?:cell )?min)(?: {_VOLT})?"),
    ("cell_max_v", f"(?:cell (?:{_VOLT} )?max|(?:max|maximum|highest) cell|{_VOLT} ?(?:cell )?max)(?: {_VOLT})?"),
    ("cell_balance_a", "cell # balance"),
    ("cell_v", f"(?:cell|zelle|cel|li ?po) #(?: {_VOLT})?|{_VOLT} ?(?:cell|zelle) (?:v )?#|cells? {_VOLT} #"),
    ("cell_v", f"{_VOLT} #|c #"),
    ("cell_c", f"(?:cell|zelle|module) #(?: {_TEMP})?|{_TEMP} (?:cell |zelle )?#|cells? {_TEMP} #"),
    ("temp_c", f"(?:cell )?{_TEMP}|"),
    ("temp_c", f"(?:max|maximum|highest) (?:cell )?{_TEMP}|(?:cell )?{_TEMP} max"),
    ("temp_c", f"(?:avg|average|mean) (?:cell )?{_TEMP}"),
    ("pack_v", f"cell(?: {_VOLT})?"),  # a single cell on a test bench
    ("ambient_c", f"ambient(?: {_TEMP})?"),
    ("soc", "soc|state of charge|percent|percentage|remaining|level|"),
    ("pack", "id|number|index|instance|inst|"),
)
_RULES = [(role, re.compile(pattern)) for role, pattern in _PATTERNS]
_PLAIN = re.compile(r"(?:time|current|pack|temp|ambient|cell_(?:\d+|min|max|\d+_balance))_[a-z]{1,4}")

KINDS = {"time_s": "time", "date": "", "pack": "", "soc": "share"}
KINDS |= dict.fromkeys(("pack_v", "cell_v", "cell_min_v", "cell_max_v"), "voltage")
KINDS |= dict.fromkeys(("current_a", "cell_balance_a"), "current")
KINDS |= dict.fromkeys(("temp_c", "cell_c", "ambient_c"), "temperature")
KINDS |= {name: "" for name in SIGNALS if name not in KINDS and name != "equipment_id"}


@dataclass(frozen=True)
class Meaning:
    role: str
    unit: str | None = None
    pack: str | None = None
    cell: int | None = None
    rank: int = 0


def words_of(name: str) -> str:
    """In lower case, with single spaces between words and around numbers."""
    name = unicodedata.normalize("NFKC", name).replace("°", " ").replace("μ", "u")
    name = re.sub(r"(?<=[a-z])(?<!\bm)(?<!_m)(?=[A-Z][a-z]|[A-Z]{1,2}\b)", " ", re.sub(r"\bSoC\b", "soc", name))
    return " ".join(re.findall(r"[0-9]+|[^\W\d_]+|%", name.lower()))


def plain_name(name: str) -> str | None:
    """The name as the plain format spells it, if it is one of that format's."""
    spelt = words_of(name).replace(" ", "_")
    return spelt if _PLAIN.fullmatch(spelt) or (spelt in SIGNALS and spelt in KINDS) else None


def split_unit(name: str) -> tuple[str, str | None]:
    """The words of a name, and its unit: the one in brackets, or else its last word."""
    for match in _BRACKETS.finditer(name):
        if unit := unit_of(match[1]):
            words = words_of(name.replace(match[0], " "))
            stem, _, last = words.rpartition(" ")
            return stem if stem and unit_of(last) == unit else words, unit
    words = re.sub(r"\bdeg(?:rees?)? (?=[cf]$)| utc$", "", words_of(name))
    stem, _, last = words.rpartition(" ")
    unit = unit_of(last)
    if not unit or (last == "min" and "time" not in stem) or (not stem and len(last) == 1 and last not in "va"):
        return words, None
    return stem, unit


def meaning_of(name: str, unit_below: str | None = None) -> Meaning | None:
    """`unit_below` is the unit that a row under the header, or the values themselves, give."""
    if len(name) > 100:
        return None
    if (plain := plain_name(name)) in SIGNALS and not KINDS[plain or ""]:
        return Meaning(plain or "")
    words, unit = split_unit(name)
    unit = unit or unit_below
    pack = _PACK.search(words)
    rest = " ".join(_FILLER.sub(" ", _PACK.sub(" ", words)).split())
    numbers = re.findall(r"[0-9]+", rest)
    stem, of_battery = re.sub(r"[0-9]+", "#", rest), rest != words
    if not stem and not (unit or (of_battery and not pack)):
        return None
    if not stem and not unit:
        return Meaning("pack", rank=len(_RULES)) if words in ("battery", "pack") else None
    for rank, (role, pattern) in enumerate(_RULES):
        if not pattern.fullmatch(stem) or (unit and UNITS[unit].kind != KINDS[role]):
            continue
        if (role == "pack" and not (of_battery or stem.startswith("inst"))) or (
            role == "soc" and not (of_battery or "c" in stem)
        ):
            continue
        number = int(numbers[0]) if numbers else None
        if role == "current_a" and number is not None:
            return Meaning(role, unit, str(number), None, 4 * rank)
        # "battery temperature" beats "temperature", and a name with a unit beats one without.
        return Meaning(role, unit, pack and str(int(pack[1])), number, 4 * rank + 2 * (not of_battery) + (not unit))
    return None
