import sqlite3

import numpy as np
import pytest
from health_records import Flight, drain, publish

from cellbus.bus import open_bus
from cellbus.bus.embedded import EmbeddedBus
from cellbus.bus.interface import Message
from cellbus.schemas.errors import InputError
from cellbus.schemas.records import Topic
from cellbus.sinks.store import Recorder, Store, recorder
from cellbus.sinks.store import store as store_module
from cellbus.sinks.store.alerts import OPEN, cases, cases_of, findings_of
from cellbus.sinks.store.audit import act
from cellbus.sinks.store.history import Span, read_aging, read_cells, read_rows, read_trace
from cellbus.sinks.store.retention import trim, used_bytes

FLIGHT = Flight()


def times(store, k=0):
    return read_rows(store, store.legs()[k])["time_s"].tolist()


def test_samples_come_back_whatever_columns_each_status_had(store, record):
    record(FLIGHT.leg(), FLIGHT.status([0, 1]), FLIGHT.status([]), FLIGHT.status([2, 3], pack_v=13.0))
    assert not store.finished(*FLIGHT.source)
    record(FLIGHT.status([4]), FLIGHT.period(4.0))
    (leg,) = store.legs()
    assert store.finished(*FLIGHT.source)
    np.testing.assert_array_equal(read_rows(store, leg, Span(1, 4))["pack_v"], [np.nan, 13, 13, np.nan])
    ((times_s, volts),) = read_trace(store, leg, "cell_v", Span(1, 3))
    np.testing.assert_array_equal(volts, FLIGHT.volts([1, 2, 3]))
    assert times_s.tolist() == [1, 2, 3]


def test_cells_show_readings_newer_than_the_period(store, record):
    record(FLIGHT.leg(), FLIGHT.period(1.0, final=False), FLIGHT.status([0, 900]))
    cells = read_cells(store, store.legs()[0])
    np.testing.assert_array_equal(cells["cell_v"], FLIGHT.volts([900])[0])
    assert cells["soc"].tolist() == [0.5] * 4


def test_aging_runs_on_from_leg_to_leg(store, record):
    record(*FLIGHT.whole(), *Flight(leg="leg2").whole(), *Flight(leg="leg3").whole())
    assert read_aging(store, store.legs()[-1])["discharged_ah"].tolist() == [2, 4, 6]


def test_a_restart_goes_on_from_its_bookmark(bus, store, record):
    record(FLIGHT.leg(), FLIGHT.status([0]))
    publish(bus, [FLIGHT.status([1])])
    with Recorder(bus, store) as again:
        assert again.step(0) == 1
    assert times(store) == [0, 1]


def test_a_failed_write_moves_neither_rows_nor_bookmarks(bus, store, monkeypatch):
    publish(bus, FLIGHT.whole(3))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(recorder, "_digest", lambda record: 1 / 0)
        drain(Recorder(bus, store))
    assert store.legs() == []
    drain(Recorder(bus, store))
    assert times(store) == [0, 1, 2]


def test_two_recorders_write_each_record_once(bus, store):
    with Store(store.database.path) as shared, Recorder(bus, store) as one, Recorder(bus, shared) as other:
        for second, record in enumerate([FLIGHT.leg(), FLIGHT.finding(1.0), FLIGHT.period(2.0, final=False)]):
            publish(bus, [record, FLIGHT.status([second])])
            assert one.step(0) == 2
            if second != 1:
                assert other.step(0)
    (leg,) = store.legs()
    assert (times(store), len(findings_of(store, leg)), leg.tally["words"]) == ([0, 1, 2], 1, 15)


def test_another_bus_is_read_from_its_start(store, record, tmp_path):
    record(*FLIGHT.whole(3))
    with open_bus(tmp_path / "other.db") as other:
        publish(other, [*Flight(leg="leg2").whole(2), *FLIGHT.whole(3)])
        drain(Recorder(other, store))
    assert [times(store, 0), times(store, 1)] == [[0, 1, 2], [0, 1]]


def test_a_log_judged_with_another_pack_file_replaces_its_leg(store, record):
    record(*FLIGHT.whole(3), FLIGHT.finding(1.0))
    record(*Flight(soh=0.9).whole(2))
    assert (len(store.legs()), times(store), cases(store, OPEN)) == (1, [0, 1], [])


def test_a_leg_whose_start_is_gone_and_noise_do_not_stop_it(bus, store, record):
    bus.publish([Message(Topic.HEALTH, b"N1", b"noise")])
    record(FLIGHT.status([5]), FLIGHT.finding(5.0, state="cleared"))
    assert (times(store), store.legs()[0].series, cases(store, OPEN)) == ([5], 4, [])


def test_an_alert_is_followed_into_later_legs(store, record):
    second, third = Flight(leg="leg2"), Flight(leg="leg3")
    record(FLIGHT.leg(), FLIGHT.finding(9.0), second.leg(), second.finding(1.0, state="cleared"), third.leg())
    assert [len(cases_of(store, leg)) for leg in store.legs()] == [1, 1, 0]
    assert cases(store, OPEN) == []


def test_of_the_alerts_that_a_new_processor_does_not_know_only_the_latched_stay_open(store, record):
    second = Flight(leg="leg2")
    record(FLIGHT.leg(), FLIGHT.finding(9.0), FLIGHT.finding(9.0, "weak_cell"))
    record(second.leg(), second.status([0], open_alerts=0))
    leg = store.legs()[1]
    assert ([case.alert.kind for case in cases(store, OPEN)], findings_of(store, leg)) == (["internal_short"], [])
    act(store, leg, "replace_module", "mechanic", "New module", cell=3)
    record(second.status([1], open_alerts=0))
    assert cases(store, OPEN) == []


@pytest.mark.parametrize("temporary", [False, True])
def test_the_bus_keeps_what_a_lasting_store_has_not_read(store, tmp_path, temporary):
    with EmbeddedBus(tmp_path / "small.db", retain_bytes=1000) as bus:
        bus.hold(Topic.HEALTH, "another reader", dict.fromkeys(range(12), 1000))
        drain(Recorder(bus, store, temporary))
        for second in range(20):
            publish(bus, [FLIGHT.status([second])])
        drain(Recorder(bus, store))
    assert (len(times(store)) == 20) != temporary


def test_growth_is_bounded_and_spares_the_evidence_of_open_alerts(store, record):
    store.keep_bytes = 1_000_000
    record(FLIGHT.leg(), FLIGHT.finding(5.0), FLIGHT.status(range(10)))
    for number in range(100):
        record(*Flight(leg=f"later{number}").whole(600))
    trim(store)
    legs = store.legs()
    assert used_bytes(store) <= store.keep_bytes
    assert len(legs) < 100 and any(leg.trimmed for leg in legs)
    assert (len(times(store, 0)), len(times(store, -1)), len(cases(store, OPEN))) == (10, 600, 1)


def test_an_older_store_is_migrated_and_a_newer_one_refused(store, record, monkeypatch):
    record(*FLIGHT.whole())
    with monkeypatch.context() as patch:
        patch.setattr(store_module, "_MIGRATIONS", [*store_module._MIGRATIONS, "ALTER TABLE legs ADD crew TEXT;"])
        with Store(store.database.path) as newer:
            assert newer.sql.execute("SELECT aircraft, crew FROM legs").fetchall() == [("N1", None)]
    with pytest.raises(InputError, match="Upgrade"):
        Store(store.database.path)


def test_another_database_is_left_alone(tmp_path):
    sqlite3.connect(tmp_path / "other.db").execute("CREATE TABLE mine (x)").connection.close()
    with pytest.raises(InputError, match="not a cellbus maintenance store"):
        Store(tmp_path / "other.db")
