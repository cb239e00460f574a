"""Raw words: Chapter 10, listings, label tables, and `cellbus words`."""

import json

import numpy as np
import pytest
from chapter10 import C10
from log_files import EPOCH_S, arinc_packet, chapter10_packet, flight, noted, table_text, ulog, word

from cellbus.producers.logs import Source, read_logs
from cellbus.producers.logs.captures import read_capture
from cellbus.schemas.errors import InputError

FLOWN = flight(6)
WORDS = [0x634080A1, 0x6D550082, 0x00485480]
TABLE = """
[[word]]
name = "current_a"
label = "310"
lsb = 13
resolution = -0.25

[[word]]
name = "temp_c"
label = 311
encoding = "bcd"
resolution = 0.1

[[word]]
name = "cell_v"
label = "320"
cells = 6
encoding = "unsigned"
msb = 26
resolution = 0.001
"""


def frame(row):
    """Another maker's BMU: charge is positive, the temperature is BCD, and an unrelated word shares the bus."""
    cells = [word(0o320 + k // 4, k % 4, round(1000 * volts)) for k, volts in enumerate(FLOWN.cells[row])]
    temp = word(0o311, 0, int(f"{10 * FLOWN.temp_c[row]:.0f}", 16), ssm=0)
    return [*cells[:2], word(0o310, 1, -round(4 * FLOWN.amps[row]) << 2), word(0o203, 0, 1234), temp, *cells[2:]]


def recording(frames):
    return b"".join(arinc_packet(words, 10**7 * (5 + second)) for second, words in enumerate(frames))


def assert_is_the_flight(log):
    np.testing.assert_allclose(np.diff(log.time_s), 1)
    np.testing.assert_array_equal(log.signals["current_a"], FLOWN.amps)
    np.testing.assert_allclose(log.signals["temp_c"], FLOWN.temp_c)
    np.testing.assert_allclose(log.cells["cell_v"], FLOWN.cells, atol=1e-6)


def test_chapter_10_agrees_with_pychapter10(save):
    content = arinc_packet(WORDS, 1000) + arinc_packet(WORDS[:2], 10**7, bus=5, flags=1 << 22, channel=9)
    capture, theirs = (
        read_capture(Source(save(content))),
        [one for packet in C10.from_string(content) for one in packet],
    )
    assert capture.words.tolist() == [int.from_bytes(one.data, "little") for one in theirs]
    assert [capture.channels[at] for at in capture.channel] == [f"{one.parent.channel_id}.{one.bus}" for one in theirs]
    assert capture.flagged.tolist() == [bool(one.parity_error) for one in theirs] == [False] * 3 + [True] * 2
    np.testing.assert_allclose(capture.time_s, [0, 360e-6, 720e-6, 0.9999, 0.9999 + 360e-6])


def test_chapter_10_goes_on_past_other_packets_and_damage(save):
    packets = [arinc_packet(WORDS, 2**48 - 5000), chapter10_packet(0x78, b"CAN!", 0), b"\x25\xeb junk"]
    packets += [arinc_packet(WORDS, 10**7 - 5000, secondary=True), arinc_packet(WORDS, 2 * 10**7)[:-3]]
    capture = read_capture(source := Source(save(b"".join(packets))))
    assert capture.words.tolist() == 2 * WORDS and capture.time_s[3] == 1
    assert noted(source, "cut off") and noted(source, "7 bytes")


def test_a_recording_replays_with_a_label_table(read, save):
    day = bytes.fromhex("00020000 0000 1513 1907 2520")  # 2025-07-19 13:15:00, in the format with a year
    content = chapter10_packet(0x11, day, 5 * 10**7) + recording(map(frame, range(60)))
    with pytest.raises(InputError, match="--labels"):
        read(content)
    log = read(content, labels=save(TABLE, "bmu.toml"))
    assert_is_the_flight(log)
    assert log.start_epoch_s == EPOCH_S


def test_a_listing_without_times_needs_a_rate(read, save):
    text = "".join(f"{one:08x}\n" for row in range(60) for one in frame(row))
    with pytest.raises(InputError, match="rate_hz"):
        read(text, labels=save(TABLE, "bmu.toml"))
    assert_is_the_flight(read(text, labels=save("rate_hz = 1\n" + TABLE, "bmu.toml")))


def test_bad_words_are_no_readings(read, save):
    frames = [frame(row) for row in range(60)]
    frames[10][0] ^= 1 << 20
    frames[11][0], frames[12][0] = word(0o320, 0, 4000, ssm=0b01), word(0o320, 0, 4000, ssm=0b00)
    for words in frames[30:]:
        del words[-1]
    log = read(recording(frames), labels=save(TABLE, "bmu.toml"))
    assert np.isnan(log.cells["cell_v"][10:12, 0]).all() and log.cells["cell_v"][12, 0] > 1000
    assert np.isnan(log.cells["cell_v"][32:, 5]).all()
    assert noted(log, "1 word with bad parity")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (('"temp_c"', '"temp"'), "Did you mean temp_c"),
        (('"310"', '"318"'), r"word\[1\].label"),
        (("lsb = 13", "lsb = 13\nmsb = 12"), "must not be above msb"),
        (("cells = 6", "cells = 600"), "above 377"),
        (("resolution", 'channel = "1"\nresolution'), "channels are 7.2"),
    ],
)
def test_a_wrong_label_table(read, save, change, message):
    with pytest.raises(InputError, match=message):
        read(recording([frame(0)]), labels=save(TABLE.replace(*change), "bmu.toml"))


@pytest.mark.parametrize(
    "text",
    [
        "634080A1\n6d550082\n00485480",
        "// from the analyser\n0x634080A1, 0x6D550082,\n0x485480  # BCD\n",
        "0.5 634080A1\n0.6 6D550082\n0.7 00485480\n",
        "0,5;rx1;634080A1\r\n0,6;rx1;6D550082\r\n0,7;rx2;00485480\r\n",
        "Label,Time (ms),Raw Word\n205,500,634080A1\n101,600,6D550082\n001,700,485480\n",
        "634080A1\n6D550082\n00485480\n6D55",
        "Bus analyser, run 7\n\n634080A1\n6D550082\n00485480\n",
        "Run 7\ntime,word\nms,-\n500,634080A1\n600,6D550082\n700,00485480\n",
    ],
)
def test_listings(save, text):
    capture = read_capture(Source(save(text.encode("utf-16"))))
    assert capture.words.tolist() == WORDS
    assert np.isnan(capture.time_s).all() or capture.time_s.tolist() == [0.5, 0.6, 0.7]


def test_a_table_with_a_raw_column_is_no_listing(read):
    assert read(table_text(FLOWN.plain() | {"raw": [12345678] * 60})).format == "plain log"
    assert (
        read(table_text({"t": FLOWN.time_s, "I": FLOWN.amps, "U": FLOWN.pack_v, "id": ["0000ABCD"] * 60})).format
        == "table"
    )


def test_words_in_hex(cellbus):
    status, out, _ = cellbus("words", "634080A1", "0x00485480", "--json")
    fields = [[one[key] for key in ("label", "sdi", "ssm", "parity_ok")] for one in map(json.loads, out.splitlines())]
    assert (status, fields) == (0, [["205", 0, 3, True], ["001", 0, 0, False]])
    assert "cell_7_v = 4 V" in cellbus("words", f"{word(0o101, 2, 1 << 17):08X}")[1]


def test_bad_input_to_words(cellbus, save):
    status, _, err = cellbus("words", "634080A")
    assert status == 2 and "8 hex digits" in err
    status, out, err = cellbus("words", save("634080A1\n634080G1\n634080A1\n"))
    assert (status, out) == (2, "") and "line 2" in err


def test_a_recorders_words_get_no_meaning_without_a_table(cellbus, save):
    path = save(recording([frame(0)]))
    assert "cell_" not in cellbus("words", path)[1]
    assert "current_a = 3.5 A" in cellbus("words", path, "--labels", save(TABLE, "bmu.toml"))[1]


@pytest.mark.parametrize("content", [table_text(flight(200).plain()), ulog(flight(3), flight(6))], ids=["wide", "two"])
def test_our_own_words_read_back(cellbus, save, tmp_path, content):
    path, listing = save(content), tmp_path / "words.txt"
    assert cellbus("words", path, "--export", listing)[0] == 0
    assert cellbus("words", listing, "--json")[1] == cellbus("words", path, "--json")[1]
    for sent, back in zip(read_logs(path), read_logs(listing), strict=True):
        assert (back.pack, back.start_epoch_s, back.signals.keys()) == (
            sent.pack,
            sent.start_epoch_s,
            sent.signals.keys(),
        )
        np.testing.assert_array_equal(back.time_s, sent.time_s)
        np.testing.assert_allclose(back.signals["current_a"], sent.signals["current_a"], atol=1e-3)
        np.testing.assert_allclose(back.cells["cell_v"], sent.cells["cell_v"], atol=2e-5)
    assert cellbus("words", path, "--export", path)[0] == 2
