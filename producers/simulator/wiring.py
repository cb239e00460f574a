"""Faults between the transmitter and the receiver: flipped bits, lost words and silent channels."""

import numpy as np
from numpy.typing import NDArray

from ...schemas.errors import InputError
from ...schemas.schedule import Schedule
from ..bmu import Burst
from .scenario import BUS_FAULTS, Injection, Scenario


def bus_faults(scenario: Scenario, schedule: Schedule) -> list[tuple[int, Injection]]:
    """Each with its number in the file. Raises InputError for one on a channel that is not there."""
    faults = [(number, fault) for number, fault in enumerate(scenario.fault, 1) if fault.kind in BUS_FAULTS]
    for number, fault in faults:
        if (fault.channel or 1) > schedule.channels:
            raise InputError(
                f"{scenario.name}: fault[{number}].channel is {fault.channel}, but the last is {schedule.channels}."
            )
    return faults


def disturb(scenario: Scenario, burst: Burst, schedule: Schedule) -> Burst:
    """The burst as it arrives. What befalls a word depends on its time and place, not on how frames are batched."""
    faults, times_s = bus_faults(scenario, schedule), burst.times_s
    faults = [(number, fault) for number, fault in faults if fault.start_s <= times_s[-1] and times_s[0] < fault.end_s]
    if not faults:
        return burst
    words = burst.words.reshape(len(times_s), -1).copy()
    channels = np.repeat(np.arange(1, schedule.channels + 1), schedule.words_per_channel)
    instants = np.ascontiguousarray(times_s).view(np.uint64)
    places = np.add.outer(_scramble(instants), np.arange(words.shape[1], dtype=np.uint64))
    kept = np.ones(words.shape, bool)
    for number, fault in faults:
        luck = _scramble(_scramble(places) + np.uint64((scenario.seed << 16) + number & (1 << 63) - 1))
        hit = ((fault.start_s <= times_s) & (times_s < fault.end_s))[:, None] & (
            channels == (fault.channel or channels)
        )
        if fault.kind != "silent_channel":
            hit &= luck / 2.0**64 <= fault.amount
        if fault.kind == "bad_parity":
            words[hit] ^= np.uint32(1) << (luck[hit] % 32).astype(np.uint32)
        else:
            kept &= ~hit
    starts = np.cumsum((0, *schedule.words_per_channel[:-1]))
    return Burst(times_s, np.add.reduceat(kept, starts, axis=1, dtype=np.uint16), words[kept])


def _scramble(numbers: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The output function of the SplitMix64 generator: numbers that look random, from numbers that do not."""
    numbers = (numbers ^ numbers >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    numbers = (numbers ^ numbers >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return numbers ^ numbers >> np.uint64(31)
