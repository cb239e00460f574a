"""Numbers, times and codes as people read them."""

import math
from datetime import UTC, datetime

from ...schemas.hybrid import Mode
from ...schemas.labels import Phase, Protection

MISSING = "–"
PROTECTIONS = {
    Protection.CHARGE_CC: "Charge CC",
    Protection.CHARGE_CV: "Charge CV",
    Protection.BALANCING: "Balancing",
    Protection.DERATED: "Derated",
    Protection.ESSENTIAL_ONLY: "Essential only",
    Protection.SHUT_DOWN: "Shut down",
    Protection.VOLTAGE_CUT_OFF: "Voltage cut-off",
    Protection.FUSE_BLOWN: "Fuse blown",
}
PHASES = {phase.value: phase.name.capitalize().replace("_", " ").replace("e off", "e-off") for phase in Phase}
MODES = {mode.value: mode.name.capitalize() for mode in Mode}

_CAUSES = {
    "cycling": "Cycling at reference conditions",
    "heat": "Temperature",
    "rate": "Current",
    "charge": "Level of charge",
    "calendar": "Calendar time",
}
_UNIX_TIME_S = 1e8  # a log's clock that starts beyond this tells the date


def known(value: object) -> float | None:
    """A finite number, or None for anything else."""
    return float(value) if isinstance(value, int | float) and math.isfinite(value) else None


def number(value: object, digits: int = 0, unit: str = "") -> str:
    if (finite := known(value)) is None:
        return MISSING
    return f"{finite:z,.{digits}f}\N{NO-BREAK SPACE}{unit}".rstrip().replace("-", "−")


def figure(value: object, unit: str = "") -> str:
    """Three significant digits, and no exponent."""
    finite = known(value)
    return number(finite, min(6, max(0, 2 - math.floor(math.log10(abs(finite))))) if finite else 0, unit)


def percent(value: object, digits: int | None = 0) -> str:
    if (finite := known(value)) is None:
        return MISSING
    return f"{figure(100 * finite) if digits is None else number(100 * finite, digits)}%"


def duration(value: object) -> str:
    if (seconds := known(value)) is None:
        return MISSING
    for unit, unit_s, below_s in (("s", 1, 100), ("min", 60, 6000), ("h", 3600, 172800)):
        if seconds < below_s:
            return number(seconds / unit_s, int(unit == "h"), unit)
    return number(seconds / 86400, 0, "days")


def date(epoch_s: float | None) -> str:
    try:
        return "" if epoch_s is None else f"{datetime.fromtimestamp(epoch_s, UTC):%Y-%m-%d %H:%M:%S} UTC"
    except (OverflowError, ValueError, OSError):
        return ""


def date_of(time_s: float | None, start_epoch_s: float | None) -> str:
    """The date of a time on a log's clock, or nothing if the log has no date."""
    return "" if time_s is None or start_epoch_s is None else date(start_epoch_s + time_s)


def origin_s(first_s: float | None) -> float:
    """Times are shown as the log has them, but Unix time counts from the start of the leg."""
    return first_s if first_s and first_s > _UNIX_TIME_S else 0.0


def moment(time_s: float, first_s: float | None) -> str:
    since_s = time_s - origin_s(first_s)
    return number(since_s, 1, "s") if since_s < 1e5 else number(since_s / 3600, 2, "h")


def phase_name(phase: str) -> str:
    member = Phase.__members__.get(phase.upper().replace("-", "_").replace(" ", "_"))
    return phase.capitalize() if member is None else PHASES[member]


def protections(word: object) -> list[str]:
    return [name for bit, name in PROTECTIONS.items() if int(known(word) or 0) & bit]


def life_causes(figures: dict[str, object]) -> list[tuple[str, float]]:
    """What used the pack's life in a leg, as shares of the whole. Gentle use has a negative share."""
    total = known(figures.get("life_used"))
    parts = {text: known(figures.get(f"life_used_{cause}")) for cause, text in _CAUSES.items()}
    return [(text, part / total) for text, part in parts.items() if part is not None and total]
