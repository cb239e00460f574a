"""The data for a fit, checked before it is used."""

from dataclasses import dataclass

import numpy as np

from ...schemas.errors import InputError
from ...schemas.kernel import Floats
from ..circuit import ROOM_C

_SLOWEST_HOURS = 4.0


@dataclass(frozen=True)
class Recording:
    """One cell on a cycler. Discharge is positive."""

    name: str
    time_s: Floats
    current_a: Floats
    volts: Floats
    temp_c: Floats

    @classmethod
    def of(cls, name: str, time_s: Floats, current_a: Floats, volts: Floats, temp_c: Floats | None) -> "Recording":
        """Drops samples that lack a current or a voltage, and fills in missing temperatures."""
        whole = np.isfinite(current_a) & np.isfinite(volts)
        if whole.sum() < 100:
            raise InputError(f"{name}: only {whole.sum()} samples have a current and a voltage. A fit needs 100.")
        if temp_c is None or not (known := np.isfinite(temp_c)).any():
            filled_c = np.full(len(time_s), ROOM_C)
        else:
            filled_c = np.interp(time_s, time_s[known], temp_c[known])
        return cls(name, time_s[whole], current_a[whole], volts[whole].astype(float), filled_c[whole])

    @property
    def drawn_ah(self) -> Floats:
        """Cyclers log a rest sparsely, so a load that follows one is not counted back over all of it."""
        steps_s = np.diff(self.time_s, prepend=self.time_s[0])
        loaded = np.abs(self.current_a) > 0.01 * np.abs(self.current_a).max()
        if (starts := loaded & ~np.roll(loaded, 1)).any():
            steps_s[starts] = np.minimum(steps_s[starts], np.median(steps_s[loaded]))
        return np.cumsum(self.current_a * steps_s) / 3600


@dataclass(frozen=True)
class SlowTest:
    """The two branches of a slow cycle, on an even grid of state of charge."""

    capacity_ah: float
    current_a: float
    temp_c: float
    soc: Floats
    discharge_v: Floats
    charge_v: Floats | None

    @property
    def full_v(self) -> float:
        top_v = self.discharge_v[-1] + 0.02 if self.charge_v is None else self.charge_v[-1]
        return round(float(top_v) * 20) / 20

    @property
    def empty_v(self) -> float:
        return round(float(self.discharge_v[0]) * 20) / 20


def slow_test(recordings: list[Recording]) -> SlowTest:
    """Find the deepest discharge and the deepest charge."""
    names = ", ".join(recording.name for recording in recordings)
    discharge, charge = (max((_deepest(each, sign) for each in recordings), key=_moved_ah) for sign in (1, -1))
    if discharge is None or _moved_ah(discharge) < 0.5 * _moved_ah(charge):
        raise InputError(f"{names}: no whole discharge found. Give --ocv a slow discharge from full to empty.")
    capacity_ah, hours = _moved_ah(discharge), (discharge.time_s[-1] - discharge.time_s[0]) / 3600
    if discharge.volts[0] < discharge.volts[-1]:
        raise InputError(f"{discharge.name}: the voltage rises with positive current. Discharge must be positive.")
    if hours < _SLOWEST_HOURS:
        raise InputError(
            f"{discharge.name}: the discharge takes {hours:.1f} h, too fast to show the open-circuit voltage. "
            f"Give --ocv one of {_SLOWEST_HOURS:.0f} h or more."
        )
    soc = np.linspace(0, 1, 1001)
    discharge_v = np.interp(1 - soc, discharge.drawn_ah / capacity_ah, discharge.volts)
    charge_v = None
    if charge is not None and _moved_ah(charge) > 0.8 * capacity_ah:
        charge_v = np.interp(soc, -charge.drawn_ah / _moved_ah(charge), charge.volts)
    return SlowTest(capacity_ah, capacity_ah / hours, float(discharge.temp_c.mean()), soc, discharge_v, charge_v)


def _deepest(recording: Recording, sign: int) -> Recording | None:
    """The loaded samples of the stretch that moves the most charge in one direction. It may have rests."""
    moved_ah = sign * recording.drawn_ah
    stop = int(np.argmax(moved_ah - np.minimum.accumulate(moved_ah)))
    start = int(np.argmin(moved_ah[: stop + 1]))
    loaded = start + np.flatnonzero(np.diff(moved_ah[start : stop + 1], prepend=moved_ah[start]) > 0)
    loaded = loaded[sign * recording.current_a[loaded] > 0.05 * np.abs(recording.current_a).mean()]
    if len(loaded) < 20:
        return None
    # Close up the rests, so that the charge counted over the result is the same.
    time_s = np.cumsum(3600 * (moved_ah[loaded] - moved_ah[loaded - 1]) / np.abs(recording.current_a[loaded]))
    return Recording(
        recording.name, time_s, *(a[loaded] for a in (recording.current_a, recording.volts, recording.temp_c))
    )


def _moved_ah(recording: Recording | None) -> float:
    return 0.0 if recording is None else abs(float(recording.drawn_ah[-1]))


def soc_of(drive: Recording, slow: SlowTest) -> Floats:
    """Count from the full charge that a drive starts with or ends in."""
    c_rate, used = drive.current_a / slow.capacity_ah, drive.drawn_ah / slow.capacity_ah
    ends_full = drive.volts[-1] > slow.discharge_v[-10] and abs(c_rate[-1]) < 0.1 and used[-1] < used.min() + 0.005
    # Under load, and cold, a full cell can read well below its rested voltage.
    starts_full = drive.volts[0] + 0.6 * max(c_rate[0], 0) > slow.discharge_v[-30] - 0.03
    if not (ends_full or starts_full):
        raise InputError(
            f"{drive.name}: it starts at {drive.volts[0]:.2f} V and ends at {drive.volts[-1]:.2f} V, and a full cell "
            f"rests at {slow.discharge_v[-1]:.2f} V. A drive must start full or end in a full charge."
        )
    soc = 1 - used + (used[-1] if ends_full else 0)
    if soc.min() < -0.05 or soc.max() > 1.05:
        raise InputError(
            f"{drive.name}: counted from full, its charge runs from {soc.max():.0%} to {soc.min():.0%} of the slow "
            f"test's {slow.capacity_ah:.3f} Ah. Check that it is the same cell, and that discharge is positive."
        )
    return soc


def shortcomings(slow: SlowTest, drives: list[Recording], socs: list[Floats]) -> list[str]:
    """What the data does not cover, and so what the model has to assume."""
    current_a = np.concatenate([drive.current_a for drive in drives])
    temp_c = np.concatenate([drive.temp_c for drive in drives])
    if np.ptp(current_a) < 0.2 * slow.capacity_ah:
        raise InputError("the drives' current hardly changes, so it shows no resistance. Give --drive steps of C/2.")
    lowest = min(soc.min() for soc in socs)
    checks = {
        "There is no slow charge, so hysteresis is assumed to be small.": slow.charge_v is None,
        f"All drives are near {np.median(temp_c):.0f} °C. A typical law stands in at other temperatures.": (
            np.ptp(temp_c) < 15
        ),
        f"No drive goes below {lowest:.0%} charge. Resistances are held level from there.": lowest > 0.25,
        "No drive charges at more than C/10, so charging is assumed to mirror discharging.": (
            current_a.min() > -0.1 * slow.capacity_ah
        ),
    }
    return [text for text, applies in checks.items() if applies]
