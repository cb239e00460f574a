"""The emulated battery management unit: readings in, records of ARINC 429 words out."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..schemas.frames import encode_frames, layout_of
from ..schemas.kernel import Cells, Floats, WordArray
from ..schemas.labels import EQUIPMENT_ID, QUANTITIES, SIGNALS
from ..schemas.pack import Pack
from ..schemas.records import Leg, LegEnd, Words
from ..schemas.schedule import Schedule
from .log import Log

MAX_RATE_HZ = 50.0  # a faster log is averaged down to this, unless the pack file sets rate_hz
_RECORD_BYTES, _RECORD_FRAMES = 512 << 10, 4096
_LIVE_RECORD_S = 0.05  # frames due within this much wall time share a record


class Burst(NamedTuple):
    """Frames as they leave the transmitters."""

    times_s: Floats
    counts: NDArray[np.uint16]  # [frame, channel]
    words: WordArray


class Bmu:
    """Sends one leg of one pack: first `leg`, then a `record` for each burst, then `end`."""

    def __init__(self, leg: Leg) -> None:
        self.leg = leg
        self.schedule = leg.schedule(leg.described_pack())
        self._layout = layout_of(self.schedule)
        self._counts = np.array(self.schedule.words_per_channel, np.uint16)
        self._frames = 0

    def encode(self, times_s: Floats, signals: dict[str, Floats], cells: dict[str, Cells]) -> Burst:
        """Encode signals[name][frame] and cells[name][frame, cell]."""
        frames, schedule = len(times_s), self.schedule
        pack_values = np.empty((frames, len(schedule.signals)))
        for slot, name in enumerate(schedule.signals):
            pack_values[:, slot] = EQUIPMENT_ID if name == "equipment_id" else signals[name]
        cell_values = np.empty((frames, len(schedule.quantities), schedule.series), np.float32)
        for slot, name in enumerate(schedule.quantities):
            cell_values[:, slot] = cells[name]
        words = np.empty((frames, schedule.words_per_frame), np.uint32)
        encode_frames(self._layout, pack_values, cell_values, words)
        return Burst(times_s, np.tile(self._counts, (frames, 1)), words.reshape(-1))

    def bursts(self, log: Log) -> Iterator[Burst]:
        """The whole log. Where it is cut depends on the log and the pace alone, never on the clock."""
        most = max(1, min(_RECORD_FRAMES, _RECORD_BYTES // (4 * self.schedule.words_per_frame)))
        start = 0
        while start < len(log.time_s):
            stop = start + most
            if self.leg.speed:
                horizon_s = log.time_s[start] + _LIVE_RECORD_S * self.leg.speed
                stop = min(stop, max(start + 1, int(np.searchsorted(log.time_s, horizon_s))))
            signals = {name: values[start:stop] for name, values in log.signals.items()}
            cells = {name: values[start:stop] for name, values in log.cells.items()}
            yield self.encode(log.time_s[start:stop], signals, cells)
            start = stop

    def record(self, burst: Burst, due_epoch_s: float) -> Words:
        first, self._frames = self._frames, self._frames + len(burst.times_s)
        packed = burst.times_s.astype("<f8").tobytes(), burst.counts.tobytes(), burst.words.tobytes()
        return Words(self.leg.aircraft, self.leg.leg, self.leg.pack, first, *packed, due_epoch_s)

    def end(self) -> LegEnd:
        return LegEnd(self.leg.aircraft, self.leg.leg, self.leg.pack, self._frames)


def open_leg(log: Log, pack: Pack, aircraft: str, leg: str, speed: float | None = None) -> Leg:
    """The record that opens a leg. Raises InputError if its words do not fit on a channel."""
    signals = [name for name in SIGNALS if name in log.signals or name == "equipment_id"]
    quantities = [name for name in QUANTITIES if name in log.cells]
    rate_hz = pack.rate_hz or min(rate_of(log), MAX_RATE_HZ)
    ranges = pack.sensor_range_a, pack.sensor_range_v
    Schedule(pack.series, rate_hz, tuple(signals), tuple(quantities), *ranges, pack.kbit_s)
    described = pack.model_dump_json(), rate_hz, signals, quantities, *ranges
    return Leg(aircraft, leg, log.pack, *described, log.source, log.start_epoch_s, speed, list(log.notes))


def rate_of(log: Log) -> float:
    """Samples a second, from the log's usual step."""
    return float(f"{1 / np.median(np.diff(log.time_s)):.4g}") if len(log.time_s) > 1 else 1.0


def leg_id(logs: Iterable[Log]) -> str:
    """The same readings give the same id, so that sending a log twice adds nothing."""
    digest = hashlib.sha256()
    for log in logs:
        for name, values in [("time_s", log.time_s), *sorted(log.signals.items()), *sorted(log.cells.items())]:
            digest.update(name.encode())
            digest.update(np.ascontiguousarray(values).data)
    return digest.hexdigest()[:12]
