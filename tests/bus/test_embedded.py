"""What only the embedded bus has: its file, retention by size, and a disk that fills."""

import contextlib
import sqlite3

import pytest
from fleet import Fleet
from services import disk_fills
from waiting import everything

from cellbus.bus import open_bus
from cellbus.bus.embedded import EmbeddedBus
from cellbus.bus.interface import Message
from cellbus.processors import partition
from cellbus.processors.worker import Processor
from cellbus.schemas.errors import CellbusError, InputError
from cellbus.schemas.records import Topic
from cellbus.sinks.ahms import Publisher
from cellbus.sinks.store import Store

KB = 1024


@pytest.fixture
def path(tmp_path):
    return tmp_path / "bus.db"


def publish(bus, topic, count):
    for _ in range(count):
        bus.publish([Message(topic, b"N1", bytes(10 * KB), 0)])


def test_a_file_that_is_something_else_is_refused_and_left_alone(tmp_path):
    (tmp_path / "flight.csv").write_text("time_s,current_a\n" * 100)
    Store(tmp_path / "store.db").close()
    open_bus(tmp_path / "later.db").close()
    with contextlib.closing(sqlite3.connect(tmp_path / "later.db")) as sql:
        sql.execute("PRAGMA user_version = 99")
    for name, told in [("flight.csv", "cannot open it"), ("store.db", "not a cellbus bus"), ("later.db", "Upgrade")]:
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match=told):
            open_bus(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
    with pytest.raises(InputError, match="cannot open it"):
        open_bus(tmp_path)
    with pytest.raises(InputError, match="no kind of bus"):
        open_bus(f"file://{tmp_path}/bus.db")


def test_retention_keeps_what_is_unread_or_held_and_no_more(path):
    with EmbeddedBus(path, retain_bytes=100 * KB) as bus:
        publish(bus, Topic.AHMS, 30)
        assert len(everything(bus, Topic.AHMS)) == 10
        publish(bus, Topic.WORDS, 30)
        offsets = [record.offset for record in everything(bus, Topic.WORDS)]
        assert len(offsets) == 30, "words wait for their first reader"
        bus.hold(Topic.WORDS, "slow", {0: offsets[5]})
        bus.hold(Topic.WORDS, "quick", {0: offsets[-1]})
        publish(bus, Topic.WORDS, 1)
        assert everything(bus, Topic.WORDS)[0].offset == offsets[5]
        bus.hold(Topic.WORDS, "slow", None)
        publish(bus, Topic.WORDS, 1)
        assert len(everything(bus, Topic.WORDS)) == 10


def test_the_file_levels_off_and_still_holds_what_a_recovery_needs(path, store, monkeypatch):
    monkeypatch.setattr(partition, "_LEAST_WORD_BYTES", 20 * KB)
    monkeypatch.setattr(partition, "_WORDS_PER_SNAPSHOT", 0)
    monkeypatch.setattr("cellbus.sinks.ahms._HOLD_EVERY_S", 0)
    monkeypatch.setattr("cellbus.processors.worker._REST", 0)
    fleet, pages = Fleet(path), []
    with EmbeddedBus(path, retain_bytes=20 * KB) as bus, Publisher(bus) as publisher:
        for _ in range(8):
            with Processor(bus) as processor:  # each starts from a snapshot and the words that were held for it
                for _ in range(10):
                    fleet.send(bus, 5)
                    while processor.step(0) + publisher.step(0):
                        pass
            pages += bus.sql.execute("PRAGMA page_count").fetchone()
            assert processor.counters["frames"] >= 49 * 8 * 20
            assert not processor.counters["rejected"]
        assert len(everything(bus, Topic.WORDS)) < len(fleet.sent) / 5
    assert pages[-1] <= 1.1 * pages[2]
    with Processor(open_bus(path.with_name("calm.db"))) as calm, Processor(open_bus(path)) as recovered:
        calm._bus.publish(fleet.sent)
        while calm.step(0) + recovered.step(0):
            pass
        assert states(recovered) == states(calm)


def states(processor):
    fleet = {name: aircraft for part in processor.partitions.values() for name, aircraft in part.fleet.items()}
    return {name: partition.snapshot_of(name, aircraft, 0) for name, aircraft in fleet.items()}


def test_a_publish_that_does_not_fit_is_an_error_and_writes_nothing(path):
    with EmbeddedBus(path) as bus:
        bus.sql.execute("PRAGMA max_page_count = 20")
        with pytest.raises(CellbusError, match=r"bus\.db: .*full.*Free some space"):
            bus.publish([Message(Topic.WORDS, b"N1", bytes(100 * KB))] * 10)
        assert not everything(bus, Topic.WORDS)


def test_a_full_disk_stops_each_service_with_one_error_and_a_restart_goes_on(path, start, store):
    fleet, restarted = Fleet(path), []
    with fleet.flying():
        for words in (["process"], ["sink", "--store", store]):
            stopped = start(*words, "--bus", path, "--worker", "a", sabotage=disk_fills)
            assert stopped.ended() == 1
            assert stopped.log.endswith("What was committed is safe. Free some space and start again.\n")
            assert "Traceback" not in stopped.log
            restarted.append(start(*words, "--bus", path, "--worker", "a"))
            restarted[-1].works()
    for service in restarted:
        service.stop()
    fleet.check_results(store)
