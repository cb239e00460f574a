"""`cellbus.api` refuses what it cannot use, and says why. docs/api.md shows, and tests, the ordinary uses."""

import math

import numpy as np
import pytest

from cellbus.api import InputError, Monitor, PackFile, decode_word, encode_word


@pytest.mark.parametrize("cell", [1, 4, 5, 128])
def test_a_cell_word_round_trips(cell):
    word = decode_word(encode_word("cell_v", 3.71, cell))
    assert (word.name, word.cell, word.parity_ok, word.value) == ("cell_v", cell, True, pytest.approx(3.71, abs=1e-4))


def test_what_is_not_a_reading_decodes_as_nan():
    words = encode_word("pack_v", 1e6), encode_word("pack_v", math.nan), encode_word("pack_v", 20) ^ 1 << 20
    assert all(math.isnan(decode_word(word).value) for word in words)
    assert decode_word(encode_word("pack_v", 800, full_scale=1024), full_scale=1024).value == 800


@pytest.mark.parametrize("arguments", [("cellv", 1, 1), ("cell_v", 1), ("cell_v", 1, 0), ("pack_v", 1, 1)])
def test_a_word_that_the_table_lacks_is_refused(arguments):
    with pytest.raises(InputError):
        encode_word(*arguments)


@pytest.mark.parametrize(
    ("time_s", "readings", "message"),
    [
        (0.5, {"current_a": 0, "cell_v": [3.3, 3.3]}, "later than"),
        (np.nan, {"current_a": 0, "cell_v": [3.3, 3.3]}, "later than"),
        (2, {"current_a": 0, "cell_v": [3.3]}, r"must be \(1, 2\)"),
        (2, {"current_a": 0, "cell_volts": [3.3, 3.3]}, "cell_v"),
        (2, {"cell_v": [3.3, 3.3]}, "needs current_a"),
        (2, {"current_a": 0, "cell_v": [3.3, 3.3], "temp_c": 20}, "the first step had"),
    ],
)
def test_a_bad_step_is_refused_and_the_monitor_goes_on(time_s, readings, message):
    monitor = Monitor(PackFile(series=2, cell="lfp"), rate_hz=1)
    monitor.step(1, current_a=0, cell_v=[3.3, 3.3])
    with pytest.raises(InputError, match=message):
        monitor.step(time_s, **readings)
    assert monitor.step(2, current_a=0, cell_v=[3.3, 3.3]).rows["time_s"].tolist() == [2]
