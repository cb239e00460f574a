"""Which words a BMU sends on which channel in each frame.

A frame is the channels' words one after another. The first channel starts with the pack's signals. Every
channel then has a run of words for each cell quantity in turn: all its voltages, then all its temperatures.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from .errors import InputError
from .labels import LABELS, MAX_CELLS_PER_CHANNEL, QUANTITIES, SIGNALS, Label

BIT_TIMES_PER_WORD = 36  # 32 bits and the gap after them


@dataclass(frozen=True)
class Schedule:
    series: int
    rate_hz: float
    signals: tuple[str, ...]  # names from PACK_LABELS
    quantities: tuple[str, ...]  # names from CELL_LABELS
    current_range_a: float
    pack_range_v: float
    kbit_s: float = 100.0

    def __post_init__(self) -> None:
        if unknown := [*(set(self.signals) - SIGNALS.keys()), *(set(self.quantities) - QUANTITIES.keys())]:
            raise InputError(f"the label table has no word for {', '.join(sorted(unknown))}.")
        figures = (self.series, self.rate_hz, self.current_range_a, self.pack_range_v, self.kbit_s)
        if not all(0 < figure < math.inf for figure in figures):
            raise InputError(f"a schedule needs a positive size, rate and ranges, not {self}.")
        needed = len(self.signals) + len(self.quantities)
        if needed > self.words_per_frame_limit:
            raise InputError(
                f"a channel at {self.kbit_s:g} kbit/s carries {self.words_per_s_limit:.0f} words a second, but "
                f"{needed} words at {self.rate_hz:g} Hz do not fit. "
                f"Set rate_hz to {math.floor(self.words_per_s_limit / needed)} or less."
            )

    @property
    def words_per_s_limit(self) -> float:
        return 1000 * self.kbit_s / BIT_TIMES_PER_WORD

    @property
    def words_per_frame_limit(self) -> int:
        return int(self.words_per_s_limit / self.rate_hz)

    @cached_property
    def cells_per_channel(self) -> int:
        if not self.quantities:
            return self.series
        return min(MAX_CELLS_PER_CHANNEL, (self.words_per_frame_limit - len(self.signals)) // len(self.quantities))

    @cached_property
    def channels(self) -> int:
        return math.ceil(self.series / self.cells_per_channel)

    @cached_property
    def words_per_channel(self) -> tuple[int, ...]:
        firsts = range(0, self.series, self.cells_per_channel)
        counts = [min(self.cells_per_channel, self.series - first) * len(self.quantities) for first in firsts]
        return (counts[0] + len(self.signals), *counts[1:])

    @property
    def words_per_frame(self) -> int:
        return len(self.signals) + self.series * len(self.quantities)

    def label(self, name: str) -> Label:
        """A row of the label table, with this pack's range."""
        ranges = {"current_a": self.current_range_a, "pack_v": self.pack_range_v}
        return replace(LABELS[name], range=ranges.get(name, LABELS[name].range))
