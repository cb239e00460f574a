"""What earlier releases stored opens whole. Each folder here was written by `write_samples.py`."""

import gzip
import json
import tomllib
import typing
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from numpy.lib.format import descr_to_dtype
from polars.testing import assert_frame_equal

from cellbus.api import service, subscribe_alerts
from cellbus.processors.snapshot import as_descr, restore, snapshot_of
from cellbus.schemas import wire
from cellbus.schemas.pack import load_pack_file
from cellbus.schemas.records import AnyRecord
from cellbus.sinks.results import write_results
from cellbus.sinks.store import Store, audit

FOLDERS = sorted(path.parent for path in Path(__file__).parent.glob("*/bus.db.gz"))


@pytest.fixture(params=FOLDERS, ids=lambda folder: folder.name)
def stored(request, tmp_path):
    for path in request.param.iterdir():
        content = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        (tmp_path / path.name.removesuffix(".gz")).write_bytes(content)
    return tmp_path


def assert_within(old, new):
    """Everything in `old` is in `new`, which may have more."""
    if isinstance(old, dict) or getattr(getattr(old, "dtype", None), "names", None):
        for name in old if isinstance(old, dict) else filter(None, old.dtype.names):
            assert_within(old[name], new[name])
    elif isinstance(old, list):
        assert len(old) == len(new)
        for pair in zip(old, new, strict=True):
            assert_within(*pair)
    else:
        np.testing.assert_equal(old, new)


def test_every_kind_of_record_has_a_sample():
    assert {path.stem for path in FOLDERS[-1].glob("*.avro")} == {kind.__name__ for kind in typing.get_args(AnyRecord)}


def test_records(stored):
    for name, fields in json.loads((stored / "fields.json").read_text()).items():
        record = wire.decode((stored / f"{name}.avro").read_bytes())
        assert type(record).__name__ == name
        assert set(fields) <= vars(record).keys()
    assert wire.decode((stored / "Leg.avro").read_bytes()).described_pack().series == 4
    assert wire.decode((stored / "Repair.avro").read_bytes()).note == "swollen"


def test_pack_and_cell_files(stored):
    pack = load_pack_file(stored / "pack.toml").complete().model_dump(mode="json")
    cell = tomllib.loads((stored / "cell.toml").read_text())
    assert_within(tomllib.loads((stored / "pack.toml").read_text()) | {"cell": cell}, pack)


def test_snapshot(stored):
    def arrays(snapshot):
        types = json.loads(snapshot.state)["types"]
        kinds = {name: descr_to_dtype(as_descr(types[name.partition(".")[2]])) for name in snapshot.arrays}
        return {name: np.frombuffer(data, kinds[name]) for name, data in snapshot.arrays.items()}

    old = wire.decode((stored / "Snapshot.avro").read_bytes())
    assert_within(arrays(old), arrays(snapshot_of(old.aircraft, restore(old), old.position)))


def test_store(stored):
    with Store(stored / "store.db") as store:
        write_results(store, stored / "now")
        assert [(entry.action, entry.who) for entry in audit.entries(store, "1", ())] == [("acknowledge", "line 2")]
    for name in ("pack.csv", "cells.csv"):
        old = pl.read_csv(stored / name, infer_schema=False)
        assert_frame_equal(old, pl.read_csv(stored / "now" / name, infer_schema=False).select(old.columns))
    old, new = ((folder / "alerts.jsonl").read_text().splitlines() for folder in (stored, stored / "now"))
    assert [json.loads(line)["id"] for line in old] == [json.loads(line)["id"] for line in new]


def test_the_bus_goes_on_from_where_it_stopped(stored):
    service.process(stored / "bus.db", drain=True)
    service.sink(stored / "bus.db", stored / "store.db", drain=True)
    raised, cleared = subscribe_alerts(stored / "bus.db", idle_s=0)
    assert (raised.kind, raised.cell, cleared.state, cleared.id) == ("internal_short", 3, "cleared", raised.id)
    with Store(stored / "store.db") as store:
        first, second = sorted(store.legs(), key=lambda leg: leg.id)
    assert (first.latest["dispatch"], second.latest["dispatch"]) == (0, 1)
