"""Fields as numbers, however they are spelt."""

import numpy as np
import polars as pl

from ....schemas.errors import InputError
from ....schemas.kernel import Floats, Ints
from ..source import Source
from .fields import Oddity, Rows

_MISSING = ["", "-", "--", "—", "–", "?", "na", "n/a", "#n/a", "#nv", "nan", "-nan", "null", "none", "<na>"]
_PARTS = r"^([-+]?[\d.,]*\d[\d.,]*(?:[eE][-+]?\d+)?)([^\d]*)$"


def _grouped(mark: str) -> str:
    """A number with `mark` between its thousands."""
    return rf"^[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^\d{mark}]|$)"


class Numbers:
    """Reads the columns called `names`. A value may have its column's unit after it, spelt as in `suffixes`."""

    def __init__(
        self, source: Source, names: list[str], suffixes: list[str], decimal: str | None, separator: str
    ) -> None:
        self._source, self._names, self._suffixes = source, names, pl.Series(suffixes, dtype=pl.String)
        self._decimal, self._semicolons = decimal, separator == ";"
        self.unreadable = Oddity()
        self.unreadable_counts = np.zeros(len(names), np.int64)

    def read(self, rows: Rows) -> Floats:
        """[row, column], with NaN for what is missing or unreadable."""
        fields, width = rows.fields, len(self._names)
        quick = fields
        if self._decimal == "comma":  # a point may then stand between thousands, so it takes the slow way
            quick = fields.str.replace(".", "?", literal=True).str.replace(",", ".", literal=True)
        values, filled = quick.cast(pl.Float64, strict=False), (fields.str.len_bytes() > 0).fill_null(False)
        odd = values.is_null() & filled
        if self._decimal is None and fields.filter(odd).str.contains(",", literal=True).any():
            odd = filled
        numbers = values.to_numpy(writable=True)
        if (places := np.flatnonzero(odd.to_numpy())).size:
            numbers[places] = self._read_odd(fields.gather(places), rows.lines[places // width], places % width)
        if self._decimal is None and fields.head(100_000).str.contains(r"^-?0\.\d|\.(\d\d?|\d{4,})$").any():
            self._decimal = "point"
        return np.asarray(numbers).reshape(-1, width)

    def _read_odd(self, fields: pl.Series, lines: Ints, columns: Ints) -> Floats:
        text = fields.str.normalize("NFKC").str.replace_all(r"[\s'’\"=]", "").str.replace_all(r"[−–](\d)", "-$1")
        parts = text.str.extract_groups(_PARTS)
        digits, suffix = parts.struct[0], parts.struct[1].str.to_lowercase()
        if digits.str.contains(",", literal=True).any() or self._decimal == "comma":
            digits = self._with_points(digits, text, lines)
        values = digits.cast(pl.Float64, strict=False).to_numpy(writable=True)
        values[~((suffix == "") | (suffix == self._suffixes.gather(columns))).fill_null(False).to_numpy()] = np.nan
        infinite = text.str.contains(r"^(?i)[-+]?inf(inity)?$").to_numpy()
        values[infinite] = np.inf
        if (bad := np.isnan(values) & ~text.str.to_lowercase().is_in(_MISSING).to_numpy()).any():
            first = int(bad.argmax())
            self.unreadable.add(lines[bad], f": {fields[first]!r:.30} under {self._names[columns[first]]!r:.40}")
            self.unreadable_counts += np.bincount(columns[bad], minlength=len(self._names))
        return np.asarray(values)

    def _with_points(self, digits: pl.Series, text: pl.Series, lines: Ints) -> pl.Series:
        self._decimal = self._decimal or self._decide(digits, text, lines)
        if self._decimal == "either":
            return digits.str.replace(",", ".", literal=True)
        group = "," if self._decimal == "point" else "."
        digits = digits.str.replace_all(group, "", literal=True).zip_with(
            digits.str.contains(_grouped(group)).fill_null(False), digits
        )
        return digits.str.replace(",", ".", literal=True) if self._decimal == "comma" else digits

    def _decide(self, digits: pl.Series, text: pl.Series, lines: Ints) -> str:
        """1,234 reads both ways. 0,5 and 1,2345 do not, and settle it for the whole table."""
        comma, point = (
            (digits.str.contains(mark, literal=True) & ~digits.str.contains(_grouped(mark))).any() for mark in ",."
        )
        if comma or point:
            return "either" if comma and point else "comma" if comma else "point"
        if self._semicolons:
            return "comma"
        first = int(digits.str.contains(",", literal=True).arg_true()[0])
        raise InputError(
            f"{self._source}, line {lines[first]}: the comma in {text[first]!r:.30} may mark decimals or thousands. "
            "Set --decimal comma or --decimal point."
        )
