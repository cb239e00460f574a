"""Workbooks and Parquet files as lines of text, so that every table takes the same path from there on."""

import datetime
import io
import itertools
import zipfile
from collections.abc import Iterator

import polars as pl

from ....schemas.errors import InputError
from ....schemas.files import suggest
from ..source import NotALog, Source
from .fields import SEPARATOR

MAX_WORKBOOK_BYTES = 512 << 20  # unpacked; a sheet is held in memory whole
_PIECE_FIELDS = 200_000


def workbook_sheets(source: Source, wanted: str | None) -> Iterator[tuple[str, Iterator[str]]]:
    """The name and text of each sheet, or of the one that is wanted."""
    from python_calamine import CalamineWorkbook

    content = source.read()
    with source.parsing("a workbook"):
        if content.startswith(b"PK"):
            members = zipfile.ZipFile(io.BytesIO(content)).infolist()
            if not any(member.filename.startswith(("xl/", "content.xml")) for member in members):
                raise NotALog(f"{source} is a zip archive. Unpack it, and name the log or its folder.")
            source.check_size(sum(member.file_size for member in members), MAX_WORKBOOK_BYTES)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    if wanted is not None and wanted not in book.sheet_names:
        raise InputError(f"{source} has no sheet {wanted!r}. {suggest(wanted, book.sheet_names)}")

    def pieces(name: str) -> Iterator[str]:
        with source.parsing("a workbook"):
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        lines = (SEPARATOR.join(map(_as_text, row)) + "\n" for row in rows)
        while piece := "".join(itertools.islice(lines, 200 + _PIECE_FIELDS // max(1, len(rows[0]) if rows else 1))):
            yield piece

    for name in book.sheet_names if wanted is None else [wanted]:
        yield name, pieces(name)


def _as_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return " ".join(value.split()) if isinstance(value, str) else str(value)


def parquet_pieces(source: Source) -> Iterator[str]:
    content = source.read()
    with source.parsing("Parquet"):
        table = pl.scan_parquet(io.BytesIO(content))
        schema = {name: kind for name, kind in table.collect_schema().items() if not kind.is_nested()}
        fields = [
            _column_as_text(pl.nth(table.collect_schema().names().index(name)), kind) for name, kind in schema.items()
        ]
        rows = table.select(pl.len()).collect().item()
        source.check_size(8 * rows * len(schema))
    names = (f"{name} (s)" if kind == pl.Duration else name for name, kind in schema.items())
    header, step = SEPARATOR.join(map(_as_text, names)) + "\n", 200 + 10 * _PIECE_FIELDS // max(1, len(schema))
    for start in range(0, max(rows, 1), step):
        with source.parsing("Parquet"):
            lines = table.slice(start, step).select(pl.concat_str(fields, separator=SEPARATOR) + "\n")
            piece = lines.collect().to_series().str.join("").item()
        yield (header if start == 0 else "") + piece


def _column_as_text(column: pl.Expr, kind: pl.DataType) -> pl.Expr:
    if kind == pl.Duration:
        column = column.dt.total_microseconds() / 1e6
    elif kind == pl.Time:
        column = column.dt.to_string("%H:%M:%S%.f")
    text = column.cast(pl.String, strict=False)
    return (text if kind.is_numeric() else text.str.replace_all(rf"[\n{SEPARATOR}]", " ")).fill_null("")
