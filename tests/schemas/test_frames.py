"""Schedules, and the frame kernels against one word at a time in plain Python."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from log_files import word as reference_word

from cellbus.schemas.errors import InputError
from cellbus.schemas.frames import Tally, decode_frame, empty_frame, encode_frames, layout_of
from cellbus.schemas.labels import LABELS, QUANTITIES, SIGNALS, Encoding, find_label
from cellbus.schemas.schedule import Schedule

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=40)
SCHEDULES = st.builds(
    Schedule,
    st.integers(1, 300),
    st.sampled_from([1.0, 10.0, 50.0]),
    st.sampled_from([("current_a",), ("current_a", "pack_v", "temp_c", "phase")]),
    st.sampled_from([(), ("cell_v",), ("cell_v", "cell_c"), ("cell_v", "cell_c", "cell_balance_a")]),
    st.sampled_from([2.0, 4096.0]),
    st.just(1024.0),
    st.sampled_from([25.0, 100.0]),
)
COUNTS = ("words", "parity_errors", "unknown", "no_data", "failed", "lost")


def places(schedule):
    """For each word of a frame: its channel, reading, cell, label and SDI."""
    found = [(0, name, None, LABELS[name].number, 0) for name in schedule.signals]
    for channel, first in enumerate(range(0, schedule.series, schedule.cells_per_channel)):
        for name in schedule.quantities:
            cells = range(first, min(first + schedule.cells_per_channel, schedule.series))
            found += [(channel, name, cell, LABELS[name].number + k // 4, k % 4) for k, cell in enumerate(cells)]
    return found


def slow_word(label, number, sdi, value):
    bnr = label.encoding == Encoding.BNR
    if math.isnan(value):
        return reference_word(number, sdi, 0, 0b01)
    steps = math.floor(value / label.resolution + 0.5)
    if not (-(2**label.bits) if bnr else 0) <= steps < 2**label.bits:
        return reference_word(number, sdi, 0, 0b00 if bnr else 0b11)
    return reference_word(number, sdi, steps << 18 - label.bits if bnr else steps, 0b11 if bnr else 0b00)


def readings(schedule, dice, odd_share):
    """A value for each word, a quarter step off the grid; some are missing or out of range."""
    values = []
    for _, name, *_ in places(schedule):
        label = schedule.label(name)
        steps = dice.integers(-(2**label.bits) * (label.encoding == Encoding.BNR), 2**label.bits)
        odd = dice.choice([math.nan, label.range, -2 * label.range])
        values.append(odd if dice.random() < odd_share else (steps + 0.25) * label.resolution)
    return values


def encoded(schedule, values):
    signals = np.array([values[: len(schedule.signals)]])
    cells = np.empty((1, len(schedule.quantities), schedule.series), np.float32)
    for (_, name, cell, *_), value in zip(places(schedule), values, strict=True):
        if cell is not None:
            cells[0, schedule.quantities.index(name), cell] = value
    words = np.empty((1, schedule.words_per_frame), np.uint32)
    encode_frames(layout_of(schedule), signals, cells, words)
    return words[0]


def decoded(schedule, channels):
    frame, tally = empty_frame(schedule.series), Tally.new()
    frame.signals[:], frame.cells[:] = 7, 7  # left from the frame before
    counts, words = (
        np.array([*map(len, channels)], np.uint16),
        np.array([word for words in channels for word in words], np.uint32),
    )
    decode_frame(layout_of(schedule), words, counts, frame, tally)
    values = [
        frame.signals[SIGNALS[name]] if cell is None else frame.cells[QUANTITIES[name], cell]
        for _, name, cell, *_ in places(schedule)
    ]
    return values, {name: int(getattr(tally, name)) for name in COUNTS}


@seeded
@given(SCHEDULES, st.integers(0, 2**32))
def test_encoding(schedule, seed):
    values = readings(schedule, np.random.default_rng(seed), 0.1)
    slow = [
        slow_word(schedule.label(name), number, sdi, value)
        for (_, name, _, number, sdi), value in zip(places(schedule), values, strict=True)
    ]
    assert encoded(schedule, values).tolist() == slow


@seeded
@given(SCHEDULES, st.integers(0, 2**32), st.sampled_from([0, 0.01, 0.2]), st.booleans())
def test_a_bad_word_is_counted_and_the_rest_of_its_frame_is_used(schedule, seed, bad_share, shuffled):
    dice = np.random.default_rng(seed)
    values = readings(schedule, dice, bad_share)
    channels, expected, counts = [[] for _ in range(schedule.channels)], [], dict.fromkeys(COUNTS, 0)
    for (channel, name, *_), value, word in zip(
        places(schedule), values, encoded(schedule, values).tolist(), strict=True
    ):
        label = schedule.label(name)
        fate = dice.choice(["parity_errors", "lost", "unknown"]) if dice.random() < bad_share else None
        fate = fate or (
            "no_data" if math.isnan(value) else "failed" if value in (label.range, -2 * label.range) else None
        )
        sent = {"parity_errors": word ^ 1 << int(dice.integers(32)), "unknown": reference_word(0o300, 0, 1)}
        channels[channel] += [] if fate == "lost" else [sent.get(fate, word)]
        expected.append(math.nan if fate else value - 0.25 * label.resolution)
        if fate:
            counts[fate] += 1
    for words in channels if shuffled else ():
        dice.shuffle(words)
    values, tally = decoded(schedule, channels)
    np.testing.assert_array_equal(values, expected)
    assert tally == counts | {"words": sum(map(len, channels))}


@seeded
@given(SCHEDULES)
def test_no_channel_is_overloaded_and_no_address_used_twice(schedule):
    found = places(schedule)
    assert tuple(np.bincount([channel for channel, *_ in found])) == schedule.words_per_channel
    assert max(schedule.words_per_channel) * schedule.rate_hz * 36 <= 1000 * schedule.kbit_s
    assert len({(channel, number, sdi) for channel, _, _, number, sdi in found}) == len(found)
    for _, name, cell, number, sdi in found:
        assert find_label(number, sdi) == (LABELS[name], None if cell is None else cell % schedule.cells_per_channel)


def test_a_million_cells_are_scheduled():
    schedule = Schedule(10**6, 10, ("current_a",), ("cell_v", "cell_c"), 256, 2**23)
    assert (schedule.channels, sum(schedule.words_per_channel)) == (7813, 2 * 10**6 + 1)


@pytest.mark.parametrize(
    ("rate_hz", "signal", "message"),
    [(1500, "current_a", "Set rate_hz to 1388 or less"), (0, "current_a", "positive"), (1, "amps", "no word for amps")],
)
def test_a_schedule_that_cannot_be_kept_is_refused(rate_hz, signal, message):
    with pytest.raises(InputError, match=message):
        Schedule(8, rate_hz, (signal,), ("cell_v",), 256, 64)
