"""The words of a capture, taken apart and given their meaning by a label table."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....schemas import codec
from ....schemas.kernel import Floats, Ints, WordArray, kernel
from ..listing import Capture
from .table import LabelTable, Row

STATES = ("normal", "no computed data", "functional test", "failure warning", "bad parity")
NORMAL, _NO_DATA, _TEST, FAILURE, BAD_PARITY = range(len(STATES))
_ENCODINGS = ("bnr", "unsigned", "bcd", "discrete")
_BNR, _UNSIGNED, _BCD, _DISCRETE = range(len(_ENCODINGS))


class Fields(NamedTuple):
    label: NDArray[np.uint8]
    sdi: NDArray[np.uint8]
    ssm: NDArray[np.uint8]
    parity_ok: NDArray[np.bool_]


class Decoded(NamedTuple):
    """The words of one signal, or of one cell."""

    row: Row
    cell: int | None
    at: Ints  # their places in the capture
    values: Floats  # NaN unless the state is normal
    states: Ints  # indexes into STATES


def fields_of(words: WordArray) -> Fields:
    label, sdi, ssm = np.empty((3, len(words)), np.uint8)
    fields = Fields(label, sdi, ssm, np.empty(len(words), np.bool_))
    _split(words, fields)
    return fields


@kernel
def _split(words: WordArray, fields: Fields) -> None:
    for k, word in enumerate(words):
        fields.label[k], fields.sdi[k], fields.ssm[k] = codec.label_of(word), codec.sdi_of(word), codec.ssm_of(word)
        fields.parity_ok[k] = codec.parity_ok(word)


def decode(capture: Capture, table: LabelTable) -> Iterator[Decoded]:
    """A word with bad parity is listed under the label that it seems to have."""
    fields = fields_of(capture.words)
    keys = fields.label.astype(np.int64) * len(capture.channels) + capture.channel
    order = np.argsort(keys, kind="stable")
    keys, numbers = keys[order], {name: number for number, name in enumerate(capture.channels)}
    for row in table.word:
        first, count = (
            (0, len(numbers)) if row.channel is None else (numbers.get(row.channel, 0), row.channel in numbers)
        )
        for label, sdi, cell in row.places():
            start, stop = np.searchsorted(keys, label * len(numbers) + first + np.array([0, count]))
            at = np.sort(order[start:stop])
            at = at if sdi is None else at[fields.sdi[at] == sdi]
            values, states = np.empty(len(at)), np.empty(len(at), np.int64)
            _decode(capture.words[at], _ENCODINGS.index(row.encoding), row.msb, row.lsb, values, states)
            if capture.flagged is not None:
                states[capture.flagged[at]] = BAD_PARITY
            with np.errstate(over="ignore"):
                values = np.where(states == NORMAL, values * row.resolution + row.offset, np.nan)
            yield Decoded(row, cell, at, values, states)


@kernel
def _decode(words: WordArray, encoding: int, msb: int, lsb: int, values: Floats, states: Ints) -> None:
    for k, word in enumerate(words):
        ssm = codec.ssm_of(word)
        if encoding == _BCD:
            values[k] = codec.bcd_field(word, msb, lsb) * (-1 if ssm == codec.BCD_MINUS else 1)
            failed = math.isnan(values[k])
        else:
            values[k] = codec.signed_field(word, msb, lsb) if encoding == _BNR else codec.unsigned_field(word, msb, lsb)
            failed = ssm == (codec.DISCRETE_FAILURE if encoding == _DISCRETE else codec.BNR_FAILURE)
        if not codec.parity_ok(word):
            states[k] = BAD_PARITY
        elif ssm in (codec.NO_COMPUTED_DATA, codec.FUNCTIONAL_TEST):
            states[k] = _NO_DATA if ssm == codec.NO_COMPUTED_DATA else _TEST
        else:
            states[k] = FAILURE if failed else NORMAL
