"""Hex listings of ARINC 429 words: one or more words a line, after an optional time and channel."""

import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...schemas.errors import InputError
from ...schemas.kernel import Floats, Ints, WordArray
from .source import MAX_VALUES, Source
from .text import text_pieces

VERSION = 1
TABLE_MARK = "#:"  # such lines hold the listing's own label table
_TITLE = "# cellbus words, format "
_WORD = re.compile(r"0x[0-9a-f]{1,8}|[0-9a-f]{8}h?", re.IGNORECASE)
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*|//.*")  # but not a spreadsheet's error
_SAMPLE_LINES = 40
_ROLES = {
    "time": "time(_?s|_?ms|_?us|stamp)?",
    "channel": "ch|chan|channel|bus",
    "word": "(raw_?)?(word|hex)(_?hex)?|raw",
}
_PER_S = {"ms": 1e3, "us": 1e6}


@dataclass
class Capture:
    """Words as they were recorded."""

    format: str
    words: WordArray
    time_s: Floats  # NaN where none was given
    channel: Ints  # an index into `channels`
    channels: list[str]
    flagged: NDArray[np.bool_] | None = None  # the recorder saw a fault on the wire
    start_epoch_s: float | None = None
    table: str = ""  # the text of a label table that came with them


def parse_word(text: str) -> int | None:
    return int(text.rstrip("hH"), 16) if _WORD.fullmatch(text) else None


def _tokens(line: str) -> list[str]:
    line = _COMMENT.sub("", line).replace('"', "")
    if ";" in line or "\t" in line.strip():  # then a comma between digits is a decimal one
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    if re.search("[;,]", line):
        return [token.strip() for token in re.split("[;,]", line.strip(" ,;\t"))] if line.strip(" ,;\t") else []
    return line.split()


def _header(tokens: list[str]) -> dict[str, int]:
    names = ["_".join(re.findall("[a-z]+", token.lower())) for token in tokens]
    if any(re.search("volt|curr|cell|_[va]$", name) for name in names):  # a table of readings
        return {}
    found = {role: [at for at, name in enumerate(names) if re.fullmatch(form, name)] for role, form in _ROLES.items()}
    return {role: places[0] for role, places in found.items() if places} if found["word"] else {}


def is_listing(text: str) -> bool:
    return _first_line(text) is not None


def _first_line(text: str) -> int | None:
    """Where a listing starts, from 1, below any title. None if the text is something else."""
    if text.startswith(_TITLE):
        return 1
    lines = text[: 1 << 16].split("\n")[:_SAMPLE_LINES]
    rows = {number: tokens for number, line in enumerate(lines, 1) if (tokens := _tokens(line))}
    for at, (number, tokens) in enumerate(rows.items()):
        below = [*rows.values()][at + 1 : at + 6]
        if (columns := _header(tokens)) and any(_split(row, columns) for row in below):
            return number
        # Under a table's header, eight decimal digits are a number.
        if _split(tokens, {}) and (
            at == 0 or re.search("[a-dfx]", "".join(row[-1] for row in [tokens, *below]).lower())
        ):
            return number
    return None


def _split(tokens: list[str], columns: dict[str, int]) -> tuple[float, str, list[int]] | None:
    """A line's time, channel and words; None if it has no such form."""
    if columns:
        if len(tokens) <= max(columns.values()):
            return None
        time, channel = (tokens[columns[role]] if role in columns else "" for role in ("time", "channel"))
        word = tokens[columns["word"]]  # under its name, it may have lost its leading zeros
        words = [parse_word(word if "x" in word.lower() or not word else word.zfill(8))]
    else:
        tokens = " ".join(tokens).split()
        words = [parse_word(token) for token in tokens]
        lead = next((at for at, word in enumerate(words) if word is not None), len(words))
        time, channel = [*tokens[:lead], "", ""][:2]
        words = words[lead:] if lead <= 2 else []
    try:
        known = [word for word in words if word is not None]
        return (float(time or "nan"), channel, known) if words and len(known) == len(words) else None
    except ValueError:
        return None


def read_listing(source: Source) -> Capture:
    words, times_s, channel = array("I"), array("d"), array("q")
    channels: dict[str, int] = {}
    columns, per_s, table, number = dict[str, int](), 1.0, [], 0
    first = _first_line(next(text_pieces(source), "")) or 1
    for piece in text_pieces(source):
        for line in piece.removesuffix("\n").split("\n"):
            number += 1
            if line.startswith(_TITLE) and line.removeprefix(_TITLE).strip() != str(VERSION):
                raise InputError(f"{source}: this cellbus reads listings of format {VERSION} only. Upgrade it.")
            if line.startswith(TABLE_MARK):
                table.append(line.removeprefix(TABLE_MARK))
            if number < first or not (tokens := _tokens(line)):
                continue
            if not words and not columns and (columns := _header(tokens)):
                per_s = _PER_S.get(tokens[columns.get("time", 0)].lower().strip(")]")[-2:], 1.0)
            elif (row := _split(tokens, columns)) and (piece.endswith("\n") or len(tokens[-1]) >= 8):
                words.extend(row[2])
                times_s.extend([row[0] / per_s] * len(row[2]))
                channel.extend([channels.setdefault(row[1], len(channels))] * len(row[2]))
            elif columns and not words and not re.search(r"\d", line):  # a row of units
                per_s = _PER_S.get(dict(enumerate(tokens)).get(columns.get("time", 0), "").strip("[()]"), per_s)
            elif words and not piece.endswith("\n"):
                source.cut_off()
            else:
                raise InputError(
                    f"{source}, line {number}: {line.strip()!r:.50} is not a line of words. Write each as 8 hex "
                    "digits, after an optional time in seconds and a channel."
                )
        if len(words) > MAX_VALUES:
            raise InputError(f"{source} has over {MAX_VALUES:,} words. Split it.")
    arrays = np.array(words, np.uint32), np.array(times_s), np.array(channel, np.int64)
    return Capture("hex listing", *arrays, list(channels), table="\n".join(table))


def listing_lines(capture: Capture) -> Iterator[str]:
    """The text of a listing that reads back as the same capture."""
    yield f"{_TITLE}{VERSION}\n"
    yield from (f"{TABLE_MARK}{line}\n" for line in capture.table.splitlines())
    yield "time_s,channel,word\n"
    for time_s, channel, word in _rows(capture):
        yield f"{time_s!r},{capture.channels[channel]},{word:08X}\n"


def _rows(capture: Capture) -> Iterable[tuple[float, int, int]]:
    for start in range(0, len(capture.words), 1 << 16):
        columns = (
            values[start : start + (1 << 16)].tolist() for values in (capture.time_s, capture.channel, capture.words)
        )
        yield from zip(*columns, strict=True)
