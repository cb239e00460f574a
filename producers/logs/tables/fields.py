"""Splitting lines into fields, and counting the rows that do not split as the header does."""

import csv
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from ....schemas.errors import InputError
from ....schemas.kernel import Ints
from ..source import MAX_LINE_BYTES, Source, counted

SEPARATOR = "\x1f"
SPACES = " "  # as a separator: any run of white space
_LONGEST_QUOTE_LINES = 20
_COMPARED_ROWS = 20


@dataclass
class Rows:
    lines: Ints  # from 1
    fields: pl.Series  # row after row, each with the wanted columns in their order; null where a row is short


@dataclass
class Oddity:
    """How often something was wrong, and where first."""

    count: int = 0
    first: str = ""

    def add(self, lines: Ints, example: str = "") -> None:
        if lines.size and not self.count:
            self.first = f"line {lines[0]}{example}"
        self.count += lines.size

    def tell(self, source: Source, noun: str, text: str) -> None:
        if self.count:
            source.warn(f"{text.format(counted(self.count, noun))}; the first is at {self.first}.")


def unquoted(lines: list[str], separator: str) -> list[str]:
    """The lines with SEPARATOR between their fields, and without quotes. Their number stays the same."""
    if separator == SEPARATOR:
        return lines
    if separator == SPACES:
        lines = [" ".join(line.split()) for line in lines]
    csv.field_size_limit(max(csv.field_size_limit(), 2 * MAX_LINE_BYTES))
    out: list[str] = []
    for at, line in enumerate(lines):
        if at < len(out):
            continue
        if '"' not in line:
            out.append(line.replace(separator, SEPARATOR))
            continue
        reader = csv.reader(lines[at : at + _LONGEST_QUOTE_LINES], delimiter=separator, skipinitialspace=True)
        fields, spanned = next(reader), reader.line_num
        if spanned > 1 and sum(part.count('"') for part in lines[at : at + spanned]) % 2:  # a stray quote
            fields, spanned = line.split(separator), 1
        out += [SEPARATOR.join(fields), *[""] * (spanned - 1)]
    return out


class Splitter:
    """Hands out the wanted columns of the rows below a header of `width` names."""

    def __init__(self, source: Source, separator: str, width: int, wanted: list[int]) -> None:
        self._source, self._separator, self._width, self._wanted = source, separator, width, np.array(wanted)
        self._long, self._short, self._rows = Oddity(), Oddity(), 0

    def rows(self, pieces: Iterable[str], skip: int) -> Iterator[Rows]:
        line, recent = 1, list[str]()
        for piece in pieces:
            lines, separator = piece.removesuffix("\n").split("\n"), self._separator
            first, line = line, line + len(lines)
            if not piece.endswith("\n") and first > skip and self._is_cut(piece, recent):
                self._source.cut_off()
                break
            if (above := max(0, skip + 1 - first)) >= len(lines):
                continue
            lines = lines[above:]
            recent = lines[-_COMPARED_ROWS:]
            if '"' in piece or separator == SPACES:
                lines, separator = unquoted(lines, separator), SEPARATOR
            yield self._split(pl.Series(lines), separator, first + above)
        if self._long.count > self._rows:
            raise InputError(
                f"{self._source}, {self._long.first}: the rows have more fields than the header's {self._width}. If "
                "the numbers have decimal commas, save the table with semicolons or tabs between the fields."
            )
        self._long.tell(self._source, "row", "Dropped {} with more fields than the header")
        self._short.tell(self._source, "row", "Took the fields that {} lacked for missing readings")

    def _is_cut(self, last: str, earlier: list[str]) -> bool:
        """Whether a last line without a line end stops short of what the lines before it are like."""
        *rows, fields = (line.split(SEPARATOR) for line in unquoted([*earlier, last], self._separator))
        rows = [row for row in rows if any(row)]
        if "\0" in last or len(fields) < min(map(len, rows), default=self._width):
            return True
        if not rows or len(fields) - 1 not in self._wanted:
            return False
        end, ends = fields[-1].strip(), [row[-1].strip() for row in rows]
        alike = len(set(map(len, ends))) == 1 and len(ends) > 2
        unfinished = not end or end[-1] in ".,-eE" or (end.isdigit() and 2 * len(end) <= min(map(len, ends)))
        return len(end) < min(map(len, ends)) and (alike or unfinished)

    def _split(self, lines: pl.Series, separator: str, first_line: int) -> Rows:
        filled = ~lines.str.contains(rf"^[\s\x00\x{ord(separator):02x}]*(#|$)")
        numbers, lists = np.flatnonzero(filled.to_numpy()) + first_line, lines.filter(filled).str.split(separator)
        counts, flat = lists.list.len().to_numpy().astype(np.int64), lists.explode()
        starts = np.cumsum(counts) - counts
        # Text beyond the last column is a remark with a comma in it. A number there means that fields have shifted.
        long = counts > self._width
        if long.any():
            ends = flat.gather(starts[long] + self._width), flat.gather((starts + counts - 1)[long])
            long[long] = np.any([end.str.contains(r"^\s*[-+.\d][-+.\deE]*\s*$").to_numpy() for end in ends], axis=0)
        self._long.add(numbers[long])
        self._short.add(numbers[(counts <= self._wanted.max()) & (counts > 1)])
        self._rows += int((~long).sum())
        places = np.where(self._wanted < counts[~long, None], starts[~long, None] + self._wanted, len(flat))
        return Rows(numbers[~long], flat.extend_constant(None, 1).gather(places.ravel()))
