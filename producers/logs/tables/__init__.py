"""Tables: plain logs, the exports of known loggers, and any other in CSV, a workbook or Parquet."""

import itertools
from collections.abc import Iterator

from ....schemas.errors import InputError
from ..listing import is_listing
from ..options import ReadOptions
from ..readings import Readings
from ..source import NotALog, Source
from ..text import text_pieces
from .fields import SEPARATOR
from .header import SEPARATORS, find_header
from .sheets import parquet_pieces, workbook_sheets
from .table import Table

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read(source: Source, options: ReadOptions) -> list[Readings]:
    if source.head.startswith(b"PAR1"):
        return _open(source, options, parquet_pieces(source), (SEPARATOR,)).read()
    if source.head.startswith(_WORKBOOKS):
        return _read_workbook(source, options)
    if is_listing(next(text_pieces(source), "")):
        from .. import captures

        return captures.read(source, options)
    return _open(source, options, text_pieces(source), SEPARATORS).read()


def _open(source: Source, options: ReadOptions, pieces: Iterator[str], separators: tuple[str, ...]) -> Table:
    first = list(itertools.islice(pieces, 2))
    header = find_header(source, "".join(first), separators, options.columns)
    return Table(source, options, header, itertools.chain(first, pieces))


def _read_workbook(source: Source, options: ReadOptions) -> list[Readings]:
    tables, refusals = {}, []
    for name, pieces in workbook_sheets(source, options.sheet):
        try:
            tables[name] = _open(source, options, pieces, (SEPARATOR,))
        except InputError as error:
            refusals.append(error)
    if len(tables) > 1:
        raise InputError(f"{source} has logs on the sheets {', '.join(map(repr, tables))}. Choose one with --sheet.")
    if not tables:
        raise min(refusals, key=lambda error: isinstance(error, NotALog), default=NotALog(f"{source} has no sheets."))
    return tables.popitem()[1].read()
