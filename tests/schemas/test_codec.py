"""The codec against a slow reference that works on strings of bits, and against the `arinc429` package."""

import math

import pytest
from arinc429 import Decoder, Encoder
from hypothesis import given, settings
from hypothesis import strategies as st
from log_files import word as reference_word

from cellbus.schemas import codec

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
LABELS, SDIS, WORDS = st.integers(0, 0o377), st.integers(0, 3), st.integers(0, 2**32 - 1)
BITS = st.integers(1, 18)


def field(word, msb, lsb):
    return f"{word:032b}"[32 - msb : 33 - lsb]


@seeded
@given(WORDS, st.integers(9, 29), st.integers(9, 29))
def test_fields(word, one, other):
    msb, lsb = max(one, other), min(one, other)
    bits = field(word, msb, lsb)
    assert codec.label_of(word) == int(field(word, 8, 1)[::-1], 2)
    assert (codec.sdi_of(word), codec.ssm_of(word)) == (int(field(word, 10, 9), 2), int(field(word, 31, 30), 2))
    assert codec.parity_ok(word) == (f"{word:b}".count("1") % 2 == 1)
    assert codec.unsigned_field(word, msb, lsb) == int(bits, 2)
    assert codec.signed_field(word, msb, lsb) == int(bits, 2) - int(bits[0]) * 2 ** len(bits)
    digits = f"{int(bits, 2):x}"
    assert codec.bcd_field(word, msb, lsb) == pytest.approx(int(digits) if digits.isdigit() else math.nan, nan_ok=True)


@seeded
@given(LABELS, SDIS, st.integers(0, 2**19 - 1), st.integers(0, 3))
def test_words_agree_with_the_arinc429_package(label, sdi, data, ssm):
    theirs = Encoder()
    theirs.encode(data, label=label, sdi=sdi, ssm=ssm, encoding="DSC")
    assert (
        codec.assemble(codec.address_of(label, sdi), data, ssm) == theirs.word == reference_word(label, sdi, data, ssm)
    )


@seeded
@given(LABELS, SDIS, st.integers(0, 2**18 - 1))
def test_the_arinc429_package_decodes_our_positive_bnr(label, sdi, steps):
    word = codec.encode_bnr(codec.address_of(label, sdi), steps / 8, 1 / 8, 18)
    theirs = Decoder().decode(word.to_bytes(4, "big"), encoding="BNR")
    assert (theirs.sdi, theirs.ssm, theirs.value) == (sdi, codec.BNR_NORMAL, steps)


@seeded
@given(LABELS, SDIS, BITS, st.floats(-1, 1), st.sampled_from([2**-15, 0.1, 16.0]))
def test_bnr_round_trip(label, sdi, bits, share, resolution):
    value = share * (2**bits - 1) * resolution
    word = codec.encode_bnr(codec.address_of(label, sdi), value, resolution, bits)
    back = codec.decode_bnr(word, resolution, bits)
    assert abs(back - value) <= resolution * 0.500001
    assert word == reference_word(label, sdi, round(back / resolution) << 18 - bits)


@seeded
@given(LABELS, SDIS, st.integers(-79999, 79999))
def test_bcd_round_trip(label, sdi, steps):
    word = codec.encode_bcd(codec.address_of(label, sdi), steps * 0.01, 0.01)
    assert word == reference_word(label, sdi, int(str(abs(steps)), 16), 0b11 * (steps < 0))
    assert codec.decode_bcd(word, 0.01) == pytest.approx(steps * 0.01)


@seeded
@given(LABELS, SDIS, st.integers(1, 19), st.data())
def test_discrete_round_trip(label, sdi, bits, data):
    value = data.draw(st.integers(0, 2**bits - 1))
    word = codec.encode_discrete(codec.address_of(label, sdi), float(value), bits)
    assert word == reference_word(label, sdi, value, 0b00) and codec.decode_discrete(word, bits) == value


@seeded
@given(st.integers(0, 1023), st.integers(0, 255))
def test_every_single_bit_error_is_caught(address, value):
    bnr, bcd = codec.encode_bnr(address, float(value), 1.0, 18), codec.encode_bcd(address, float(value), 1.0)
    discrete = codec.encode_discrete(address, float(value), 8)
    for flip in (1 << bit for bit in range(32)):
        assert math.isnan(codec.decode_bnr(bnr ^ flip, 1.0, 18))
        assert math.isnan(codec.decode_bcd(bcd ^ flip, 1.0))
        assert math.isnan(codec.decode_discrete(discrete ^ flip, 8))


@seeded
@given(BITS, st.floats(min_value=0))
def test_out_of_range_never_wraps(bits, beyond):
    for value in (2**bits + beyond, -(2**bits) - 1 - beyond):
        assert codec.encode_bnr(0, value, 1.0, bits) == reference_word(0, 0, 0, codec.BNR_FAILURE)
        assert codec.encode_discrete(0, value, bits) == reference_word(0, 0, 0, codec.DISCRETE_FAILURE)
    assert codec.encode_bcd(0, 80000 + beyond, 1.0) == reference_word(0, 0, 0, codec.NO_COMPUTED_DATA)


def test_a_missing_reading_is_no_computed_data_and_only_a_normal_word_has_a_value():
    words = (
        codec.encode_bnr(0, math.nan, 1.0, 18),
        codec.encode_bcd(0, math.nan, 1.0),
        codec.encode_discrete(0, math.nan, 4),
    )
    assert set(words) == {reference_word(0, 0, 0, codec.NO_COMPUTED_DATA)}
    words = [reference_word(0, 0, 5, ssm) for ssm in range(4)]
    values = [
        (codec.decode_bnr(one, 1.0, 18), codec.decode_bcd(one, 1.0), codec.decode_discrete(one, 4)) for one in words
    ]
    assert str(values) == "[(nan, 5.0, 5.0), (nan, nan, nan), (nan, nan, nan), (5.0, -5.0, nan)]"
