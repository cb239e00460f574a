"""The bus monitor: a leg's latest frame of ARINC 429 words, decoded."""

from dataclasses import dataclass

import numpy as np

from ...schemas import codec
from ...schemas.frames import decode_word, slot_of
from ...schemas.labels import find_label
from ...schemas.schedule import Schedule
from ..store.store import Store, StoredLeg
from ..view.wording import known

_SSM = {codec.NO_COMPUTED_DATA: "No computed data", codec.FUNCTIONAL_TEST: "Functional test"}


@dataclass(frozen=True)
class Channel:
    channel: int  # from 1
    first_cell: int
    last_cell: int
    words: int  # in the latest frame
    scheduled_words: int
    parity_errors: int  # in the latest frame
    words_per_s: float
    load: float  # as a share of what the channel can carry


@dataclass(frozen=True)
class Word:
    hex: str
    label: str  # three octal digits
    sdi: int
    ssm: int
    parity_ok: bool
    status: str
    name: str | None  # None for a label that the schedule does not have
    cell: int | None
    value: float | None
    unit: str


@dataclass(frozen=True)
class Traffic:
    time_s: float | None
    rate_hz: float
    kbit_s: float
    tally: dict[str, int]  # of the whole leg
    channels: list[Channel]
    channel: int
    words: list[Word]  # of that channel


def traffic_of(store: Store, leg: StoredLeg, channel: int) -> Traffic | None:
    """None until the leg's description and a frame have arrived."""
    header, counts, packed = store.header(leg), store.part(leg, "frame_counts"), store.part(leg, "frame_words")
    schedule = header.schedule(header.described_pack()) if header else None
    if schedule is None or len(counts) != 2 * schedule.channels:
        return None
    frame = np.frombuffer(packed, "<u4", len(packed) // 4)
    runs = np.split(frame, np.cumsum(np.frombuffer(counts, "<u2"), dtype=np.intp)[:-1])
    channels = [
        _channel(schedule, k, len(run), int((np.bitwise_count(run) % 2 == 0).sum())) for k, run in enumerate(runs)
    ]
    shown = runs[channel - 1].tolist() if 1 <= channel <= len(runs) else []
    words = [_word(schedule, channels[channel - 1], word) for word in shown]
    return Traffic(leg.traced_s, schedule.rate_hz, schedule.kbit_s, leg.tally, channels, channel, words)


def load_kernels() -> None:
    """They take a second, which the first request should not have to wait for."""
    schedule = Schedule(1, 1.0, ("current_a",), (), 1.0, 1.0)
    _word(schedule, _channel(schedule, 0, 1, 0), codec.address_of(schedule.label("current_a").number, 0))


def _channel(schedule: Schedule, index: int, words: int, parity_errors: int) -> Channel:
    before, words_per_s = index * schedule.cells_per_channel, words * schedule.rate_hz
    cells = before + 1, min(before + schedule.cells_per_channel, schedule.series)
    counts = words, schedule.words_per_channel[index], parity_errors
    return Channel(index + 1, *cells, *counts, words_per_s, words_per_s / schedule.words_per_s_limit)


def _word(schedule: Schedule, channel: Channel, word: int) -> Word:
    number, sdi, ssm, sound = codec.label_of(word), codec.sdi_of(word), codec.ssm_of(word), codec.parity_ok(word)
    fields = f"{word:08X}", f"{number:03o}", sdi, ssm, sound
    label, place = find_label(number, sdi) or (None, None)
    cell = None if place is None else channel.first_cell + place
    if not label or label.name not in (*schedule.signals, *schedule.quantities) or (cell or 0) > channel.last_cell:
        return Word(*fields, "Unknown label" if sound else "Bad parity", None, None, None, "")
    value = known(decode_word(slot_of(schedule.label(label.name)), word))
    status = "Bad parity" if not sound else "Normal" if value is not None else _SSM.get(ssm, "Failure warning")
    return Word(*fields, status, label.name, cell, value, label.unit)
