"""Whole frames of words, to and from readings, in the order of a schedule."""

import math
from typing import Any, NamedTuple

import numpy as np

from . import codec
from .kernel import Cells, Floats, WordArray, kernel
from .labels import CELLS_PER_LABEL, MAX_CELLS_PER_CHANNEL, QUANTITIES, SIGNALS, Encoding, Label
from .schedule import Schedule
from .struct import Struct

_ADDRESS_AND_SSM = 0x600003FF
_NORMAL = codec.BNR_NORMAL << 29


class Slot(Struct):
    """A row of the label table as kernels see it."""

    index: int  # in Frame.signals or Frame.cells
    label: int
    encoding: int
    bits: int
    resolution: float


class Tally(Struct):
    """Counts of words."""

    words: int
    parity_errors: int
    unknown: int  # a label that the schedule does not have
    no_data: int
    failed: int  # failure warning: the reading is out of its sensor's range
    lost: int  # scheduled, but never arrived


class Layout(NamedTuple):
    """A schedule as kernels see it."""

    series: int
    cells_per_channel: int
    signals: Any  # an array of Slot
    quantities: Any
    addresses: WordArray  # [quantity slot, place in channel]


class Frame(NamedTuple):
    """The readings of one instant. NaN marks one that is missing, bad or not scheduled."""

    signals: Floats
    cells: Cells  # [quantity, cell]


def slot_of(label: Label, index: int = 0) -> Slot:
    return Slot.new(
        index=index, label=label.number, encoding=label.encoding, bits=label.bits, resolution=label.resolution
    )


def layout_of(schedule: Schedule) -> Layout:
    def slots(names: tuple[str, ...], indexes: dict[str, int]) -> Any:
        table = Slot.array(len(names))
        for row, name in enumerate(names):
            table[row] = slot_of(schedule.label(name), indexes[name])
        return table

    quantities = slots(schedule.quantities, QUANTITIES)
    addresses = np.empty((len(quantities), MAX_CELLS_PER_CHANNEL), np.uint32)
    _fill_addresses(quantities, addresses)
    return Layout(schedule.series, schedule.cells_per_channel, slots(schedule.signals, SIGNALS), quantities, addresses)


def empty_frame(series: int) -> Frame:
    return Frame(np.full(len(SIGNALS), np.nan), np.full((len(QUANTITIES), series), np.nan, np.float32))


@kernel
def _fill_addresses(quantities: Any, addresses: WordArray) -> None:
    for row, slot in enumerate(quantities):
        for place in range(MAX_CELLS_PER_CHANNEL):
            addresses[row, place] = codec.address_of(slot.label + place // CELLS_PER_LABEL, place % CELLS_PER_LABEL)


@kernel
def encode_word(slot: Slot, value: float) -> int:
    address = codec.address_of(slot.label, 0)
    if slot.encoding == Encoding.BNR:
        return codec.encode_bnr(address, value, slot.resolution, slot.bits)
    if slot.encoding == Encoding.BCD:
        return codec.encode_bcd(address, value, slot.resolution)
    return codec.encode_discrete(address, value, slot.bits)


@kernel
def decode_word(slot: Slot, word: int) -> float:
    if slot.encoding == Encoding.BNR:
        return codec.decode_bnr(word, slot.resolution, slot.bits)
    if slot.encoding == Encoding.BCD:
        return codec.decode_bcd(word, slot.resolution)
    return codec.decode_discrete(word, slot.bits)


@kernel
def encode_frames(layout: Layout, signals: Floats, cells: Cells, words: WordArray) -> None:
    """Fill words[frame] from signals[frame, slot] and cells[frame, slot, cell], slots in the schedule's order."""
    for frame in range(len(words)):
        for row, slot in enumerate(layout.signals):
            words[frame, row] = encode_word(slot, signals[frame, row])
        at = len(layout.signals)
        for first in range(0, layout.series, layout.cells_per_channel):
            count = min(layout.cells_per_channel, layout.series - first)
            for row, slot in enumerate(layout.quantities):
                values, run = cells[frame, row, first : first + count], words[frame, at : at + count]
                _encode_run(values, layout.addresses[row], slot.resolution, slot.bits, run)
                at += count


@kernel
def _encode_run(values: Cells, addresses: WordArray, resolution: float, bits: int, words: WordArray) -> None:
    """`codec.encode_bnr` over a run, in 32-bit arithmetic so that it vectorises."""
    per_step, limit = np.float32(1 / resolution), np.float32(1 << bits)
    step = np.int32(1 << (28 - bits))
    for k in range(values.size):
        steps = np.floor(values[k] * per_step + np.float32(0.5))
        fits = (steps >= -limit) & (steps < limit)
        data = np.int32(np.int32(steps if fits else np.float32(0)) * step) & 0x1FFFFC00
        ssm = _NORMAL if fits else codec.BNR_FAILURE << 29 if steps == steps else codec.NO_COMPUTED_DATA << 29
        words[k] = codec.with_parity(addresses[k] | data | ssm)


@kernel
def decode_frame(layout: Layout, words: WordArray, counts: Any, frame: Frame, tally: Tally) -> None:
    """Decode one frame. counts[channel] says how many of `words` came on each channel."""
    at = 0
    for channel in range(counts.size):
        first = channel * layout.cells_per_channel
        count = min(layout.cells_per_channel, layout.series - first)
        received = words[at : at + counts[channel]]
        if not _decode_as_scheduled(layout, received, first, count, frame):
            _decode_by_label(layout, received, first, count, frame, tally)
        at += counts[channel]
    tally.words += at


@kernel
def _decode_as_scheduled(layout: Layout, words: WordArray, first: int, count: int, frame: Frame) -> bool:
    """The fast path. False unless every word is in its place, with odd parity and a normal SSM."""
    at = len(layout.signals) if first == 0 else 0
    if words.size != at + count * len(layout.quantities):
        return False
    for row in range(at):
        slot = layout.signals[row]
        value = frame.signals[slot.index] = decode_word(slot, words[row])
        if value != value or words[row] & 0x3FF != codec.address_of(slot.label, 0):
            return False
    for row, slot in enumerate(layout.quantities):
        values = frame.cells[slot.index, first : first + count]
        if not _decode_run(words[at : at + count], layout.addresses[row], slot.resolution, slot.bits, values):
            return False
        at += count
    return True


@kernel
def _decode_run(words: WordArray, addresses: WordArray, resolution: float, bits: int, values: Cells) -> bool:
    # Shifted up by 3, the sign bit is the top bit, and the field is a signed 32-bit number as it stands.
    field, scale = np.uint32((1 << 29) - (1 << (28 - bits))), np.float32(resolution / (1 << (31 - bits)))
    wrong = np.uint32(0)
    for k in range(words.size):
        word = words[k]
        misfit = (word & _ADDRESS_AND_SSM) ^ (addresses[k] | _NORMAL)
        wrong = np.uint32(wrong | misfit | (not codec.parity_ok(word)))
        values[k] = np.float32(np.int32((word & field) << 3)) * scale
    return bool(wrong == 0)


@kernel
def _decode_by_label(layout: Layout, words: WordArray, first: int, count: int, frame: Frame, tally: Tally) -> None:
    """The general path: use every good word wherever it stands, and count the others."""
    signals = layout.signals[: len(layout.signals) if first == 0 else 0]
    for slot in signals:
        frame.signals[slot.index] = math.nan
    for slot in layout.quantities:
        frame.cells[slot.index, first : first + count] = math.nan
    tally.lost += max(0, len(signals) + count * len(layout.quantities) - words.size)
    for word in words:
        if not codec.parity_ok(word):
            tally.parity_errors += 1
            continue
        label, sdi, known = codec.label_of(word), codec.sdi_of(word), False
        for slot in signals:
            if label == slot.label and sdi == 0:
                frame.signals[slot.index], known = _decode_and_count(slot, word, tally), True
        for slot in layout.quantities:
            place = (label - slot.label) * CELLS_PER_LABEL + sdi
            if 0 <= place < count:
                frame.cells[slot.index, first + place], known = _decode_and_count(slot, word, tally), True
        tally.unknown += not known


@kernel
def _decode_and_count(slot: Slot, word: int, tally: Tally) -> float:
    value = decode_word(slot, word)
    if codec.ssm_of(word) in (codec.NO_COMPUTED_DATA, codec.FUNCTIONAL_TEST):
        tally.no_data += 1
    elif value != value:
        tally.failed += 1
    return value
