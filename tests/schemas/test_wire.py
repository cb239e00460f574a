"""Records as bytes."""

import dataclasses
import json
import shutil
import typing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellbus.schemas import wire
from cellbus.schemas.errors import InputError
from cellbus.schemas.records import AnyRecord, LegEnd, Words
from cellbus.schemas.schedule import Schedule

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=15)
KINDS = pytest.mark.parametrize("kind", typing.get_args(AnyRecord))
PLAIN = {int: st.integers(0, 2**31 - 1), float: st.floats(allow_nan=False), type(None): st.none(), bool: st.booleans()}
PLAIN |= {str: st.text("a°–\0", max_size=5), bytes: st.binary(max_size=9)}


def values(hint):
    origin, inner = typing.get_origin(hint), typing.get_args(hint)
    if origin is typing.Literal:
        return st.sampled_from(inner)
    if origin in (list, dict):
        return (st.lists if origin is list else st.dictionaries)(*map(values, inner), max_size=3)
    return st.one_of(*map(values, inner)) if inner else PLAIN[hint]


def records(kind):
    return st.builds(kind, **{name: values(hint) for name, hint in typing.get_type_hints(kind).items()})


@KINDS
@seeded
@given(st.data())
def test_round_trip_and_damage(kind, data):
    record = data.draw(records(kind))
    value = wire.encode(record)
    assert value.startswith(b"\xc3\x01") and wire.decode(value) == record
    for broken in (value[: data.draw(st.integers(0, len(value) - 1))], value + b"\0"):
        with pytest.raises(InputError):
            wire.decode(broken)
    for at in range(len(value)):  # any other exception would end a processor
        try:
            assert isinstance(wire.decode(value[:at] + bytes([value[at] ^ 0x85]) + value[at + 1 :]), kind)
        except InputError:
            continue


@KINDS
def test_the_schema_has_the_records_fields(kind):
    newest = max(wire.SCHEMA_FOLDER.glob(f"{kind.__name__}.*.avsc"), key=lambda path: int(path.suffixes[0][1:]))
    names = [field["name"] for field in json.loads(newest.read_text(encoding="utf-8"))["fields"]]
    assert sorted(names) == sorted(field.name for field in dataclasses.fields(kind))


def test_an_older_version_is_read_into_the_newest(tmp_path, monkeypatch):
    older = json.loads((wire.SCHEMA_FOLDER / "LegEnd.1.avsc").read_text(encoding="utf-8"))
    older["fields"].append({"name": "retired", "type": "string", "default": "x"})
    (tmp_path / "LegEnd.0.avsc").write_text(json.dumps(older))
    newest, record = wire.SCHEMA_FOLDER / "LegEnd.1.avsc", LegEnd("a", "leg", "1", 5)
    monkeypatch.setattr(wire, "SCHEMA_FOLDER", tmp_path)
    monkeypatch.setattr(wire, "_schemas", wire._schemas.__wrapped__)
    value = wire.encode(record)
    shutil.copy(newest, tmp_path)
    assert value != wire.encode(record) and wire.decode(value) == record


@pytest.mark.parametrize(
    ("times_s", "counts", "words"),
    [(bytes(7), b"", b""), (bytes(8), b"\2\0", bytes(4)), (b"\xff" * 8, b"\1\0", bytes(4))],
)
def test_words_that_do_not_add_up(times_s, counts, words):
    with pytest.raises(InputError):
        Words("a", "leg", "1", 0, times_s, counts, words, 0.0).unpack(Schedule(1, 1, ("current_a",), (), 256, 64))
