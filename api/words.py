"""ARINC 429 words for people to read, and listings of them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from ..producers.bmu import Bmu
from ..producers.logs.captures.decode import STATES, decode, fields_of
from ..producers.logs.captures.table import LabelTable, rows_of
from ..producers.logs.listing import Capture, listing_lines
from ..schemas.labels import LABELS
from ..schemas.saving import replacing
from .produce import PlannedLeg

_PIECE = 1 << 16


def capture_of_words(words: Sequence[int]) -> Capture:
    count = len(words)
    return Capture("words", np.array(words, np.uint32), np.full(count, np.nan), np.zeros(count, np.int64), [""])


def capture_of_leg(packs: Sequence[PlannedLeg]) -> Capture:
    """The words that the producer sends for the packs of one leg, with the table that decodes them."""
    channels: list[str] = []
    rows, parts = [], []
    for planned in packs:
        bmu, first = Bmu(planned.leg), len(channels)
        channels += [str(first + 1 + number) for number in range(bmu.schedule.channels)]
        rows += rows_of(bmu.schedule, planned.leg.pack, channels[first:])
        frame = np.repeat(np.arange(first, len(channels)), bmu.schedule.words_per_channel)
        for times_s, _, words in bmu.bursts(planned.log):
            parts.append((words, np.repeat(times_s, len(frame)), np.tile(frame, len(times_s))))
    words, time_s, channel = (np.concatenate(column) for column in zip(*parts, strict=True))
    order = np.argsort(time_s, kind="stable")
    table = LabelTable(start_epoch_s=packs[0].leg.start_epoch_s, word=tuple(rows))
    text = tomli_w.dumps({"version": table.version} | table.model_dump(exclude_defaults=True))
    return Capture("words", words[order], time_s[order], channel[order], channels, table=text)


def describe_words(capture: Capture, table: LabelTable | None) -> Iterator[dict[str, Any]]:
    """Each word's fields and, where the table knows it, its meaning. Of two rows for a word, the first counts."""
    count = len(capture.words)
    signals = list(decode(capture, table)) if table else []
    signal, values, states = np.full(count, -1), np.full(count, np.nan), np.zeros(count, np.int64)
    for number, decoded in reversed(list(enumerate(signals))):
        signal[decoded.at], values[decoded.at], states[decoded.at] = number, decoded.values, decoded.states
    flagged = np.zeros(count, bool) if capture.flagged is None else capture.flagged
    columns = capture.time_s, capture.channel, capture.words, *fields_of(capture.words), flagged, signal, values, states
    pieces = (zip(*(own[at : at + _PIECE].tolist() for own in columns), strict=True) for at in range(0, count, _PIECE))
    for time_s, channel, word, label, sdi, ssm, parity_ok, fault, number, value, state in itertools.chain.from_iterable(
        pieces
    ):
        described = {
            "time_s": time_s if math.isfinite(time_s) else None,
            "channel": capture.channels[channel] or None,
            "word": f"{word:08X}",
            "label": f"{label:03o}",
            "sdi": sdi,
            "data": word >> 10 & 0x7FFFF,
            "ssm": ssm,
            "parity_ok": parity_ok,
            "recorder_fault": fault,
        }
        if number >= 0:
            row, cell = signals[number][:2]
            described |= {"name": row.name, "pack": row.pack, "cell": cell, "state": STATES[state]}
            described |= {"value": value if math.isfinite(value) else None, "unit": LABELS[row.name].unit}
        yield described


def write_listing(capture: Capture, path: Path) -> None:
    """The file appears whole or not at all."""
    with (
        replacing(path, "Choose another place for the listing.") as partial,
        partial.open("w", encoding="utf-8") as file,
    ):
        file.writelines(listing_lines(capture))
