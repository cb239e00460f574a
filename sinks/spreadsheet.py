"""CSV in which users' text stays text."""

import csv
import io
from collections.abc import Iterable, Sequence


def as_text(text: str) -> str:
    """A spreadsheet runs a field that starts like a formula, unless an apostrophe comes first."""
    return f"'{text}" if text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(tuple("=+-@")) else text


def to_csv(rows: Iterable[Sequence[object]]) -> str:
    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([as_text(field) if isinstance(field, str) else field for field in row] for row in rows)
    return out.getvalue()
