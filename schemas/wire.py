"""Records as bytes, in Avro's single-object encoding: C3 01, the schema's fingerprint, then the data.

A schema file is named `<Record>.<version>.avsc`. To change a record, add the next version and keep the old
file: what was written with any version is read into the newest.
"""

import functools
import io
import json
import typing
from pathlib import Path
from typing import Any, NamedTuple

import fastavro
from fastavro.schema import fingerprint, to_parsing_canonical_form

from .errors import InputError
from .records import AnyRecord

SCHEMA_FOLDER = Path(__file__).with_name("avro")
_MARKER = b"\xc3\x01"
_HEADER_BYTES = 10
_RECORDS = {record.__name__: record for record in typing.get_args(AnyRecord)}


class _Schema(NamedTuple):
    name: str
    header: bytes
    parsed: Any


@functools.cache
def _schemas() -> tuple[dict[bytes, _Schema], dict[str, _Schema]]:
    """Every schema by its header, and the newest by its name."""
    schemas = []
    for path in sorted(SCHEMA_FOLDER.glob("*.avsc"), key=lambda path: int(path.suffixes[0][1:])):
        schema = json.loads(path.read_text(encoding="utf-8"))
        header = _MARKER + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO"))
        schemas.append(_Schema(schema["name"], header, fastavro.parse_schema(schema)))
    return {schema.header: schema for schema in schemas}, {schema.name: schema for schema in schemas}


def encode(record: AnyRecord) -> bytes:
    schema, out = _schemas()[1][type(record).__name__], io.BytesIO()
    out.write(schema.header)
    fastavro.schemaless_writer(out, schema.parsed, vars(record))
    return out.getvalue()


def decode(value: bytes) -> AnyRecord:
    """Raises InputError, with the reason, for anything that is not a whole record of a known schema."""
    by_header, newest = _schemas()
    if not value.startswith(_MARKER):
        raise InputError("not Avro single-object encoding: it does not start with C3 01.")
    if (written := by_header.get(value[:_HEADER_BYTES])) is None:
        raise InputError(f"unknown schema fingerprint {value[2:_HEADER_BYTES].hex()}.")
    stream, current = io.BytesIO(value), newest[written.name]
    stream.seek(_HEADER_BYTES)
    try:
        fields: Any = fastavro.schemaless_reader(stream, written.parsed, None if written is current else current.parsed)
    except (EOFError, ValueError, IndexError, OverflowError, MemoryError) as error:
        raise InputError(f"a damaged {written.name} record: {error!r}.") from error
    if stream.tell() != len(value):
        raise InputError(f"a damaged {written.name} record: {len(value) - stream.tell()} bytes follow its end.")
    return typing.cast(AnyRecord, _RECORDS[written.name](**fields))
