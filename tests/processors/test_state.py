"""Results depend on the frames alone: not on batching, restarts or repeats. And no input poisons a state."""

import dataclasses

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from cellbus.api import Monitor
from cellbus.api.monitor import results_of
from cellbus.processors.aircraft import Aircraft
from cellbus.processors.snapshot import restore, snapshot_of
from cellbus.producers.bmu import Bmu, open_leg
from cellbus.producers.simulator import load_scenario, simulate
from cellbus.schemas import wire
from cellbus.schemas.pack import PackFile
from cellbus.schemas.records import Repair


@pytest.fixture(scope="module")
def demo():
    return simulate(load_scenario("demo").changed(rate_hz=2))


def records_of(flight, leg="leg", frames=500, pack=None, epoch_s=None):
    log = dataclasses.replace(flight.log, start_epoch_s=epoch_s)
    bmu = Bmu(open_leg(log, pack or flight.pack, "a", leg))
    yield bmu.leg
    for start in range(0, len(log.time_s), frames):
        part = slice(start, start + frames)
        groups = ({name: values[part] for name, values in group.items()} for group in (log.signals, log.cells))
        yield bmu.record(bmu.encode(log.time_s[part], *groups), 0.0)
    yield bmu.end()


def handle(aircraft, records):
    return results_of(result for record in records for result in aircraft.handle(record))


def assert_same(one, other):
    assert [(alert.id, alert.time_s, alert.size) for alert in one.alerts] == [
        (alert.id, alert.time_s, alert.size) for alert in other.alerts
    ]
    assert len(one.alerts) >= 6
    np.testing.assert_equal((one.rows, one.health, one.cells), (other.rows, other.health, other.cells))


@pytest.mark.parametrize("frames", [1, 7, 5000])
def test_batching_makes_no_difference(demo, frames):
    assert_same(handle(Aircraft(), records_of(demo)), handle(Aircraft(), records_of(demo, frames=frames)))


def test_a_snapshot_after_every_record_makes_no_difference(demo):
    aircraft, results = Aircraft(), []
    for record in records_of(demo, frames=47):
        results += aircraft.handle(record)
        aircraft = restore(wire.decode(wire.encode(snapshot_of("a", aircraft, 0))))
    assert_same(results_of(results), handle(Aircraft(), records_of(demo)))


def test_a_leg_sent_twice_adds_nothing_and_one_cut_short_is_completed(demo):
    aircraft, records = Aircraft(), list(records_of(demo))
    assert_same(handle(aircraft, records[:4] + records), handle(Aircraft(), records))
    assert [result for record in records for result in aircraft.handle(record)] == []


def test_missing_records_are_reported(demo):
    records = list(records_of(demo))
    alerts = handle(Aircraft(), records[:5] + records[6:]).alerts
    assert [(alert.state, alert.size) for alert in alerts if alert.kind == "records_lost"] == [
        ("raised", 500),
        ("cleared", 500),
    ]


def test_history_follows_the_pack_and_a_replacement_starts_anew(demo):
    aircraft, worn = Aircraft(), demo.pack.model_copy(update={"soh": 0.9, "serial": "A"})

    def leg(number, pack=worn):
        return handle(aircraft, records_of(demo, f"leg{number}", pack=pack, epoch_s=number * 86400.0)).health

    healths = [leg(number) for number in range(8)]
    assert healths[0]["rul_ah"] is None
    assert healths[-1]["rul_low_days"] < healths[-1]["rul_days"] < healths[-1]["rul_high_days"]
    assert leg(8, demo.pack.model_copy(update={"serial": "B"}))["rul_ah"] is None
    assert leg(9)["rul_ah"] is not None
    aircraft.handle(Repair("a", "1", "r1", "replace_pack"))
    assert (leg(10)["rul_ah"], leg(11)["soh_source"]) == (None, "assumed")


def test_a_latched_alert_outlasts_the_leg_until_a_repair():
    rest = [{"phase": "parked", "duration_s": 300}]
    healthy = load_scenario("healthy").changed(mission=rest, rate_hz=2, pack={"cell": "nca"})
    shorted = simulate(healthy.changed(fault=[{"kind": "internal_short", "cell": 2, "start_s": 250}]))
    aircraft = Aircraft()
    short = next(alert for alert in handle(aircraft, records_of(shorted, "one")).alerts if alert.latched)
    assert not handle(aircraft, records_of(simulate(healthy), "two")).rows["dispatch"].any()
    mended = handle(aircraft, [Repair("a", "1", "r1", "replace_module", cell=2)]).alerts
    assert (short.id, "cleared") in [(alert.id, alert.state) for alert in mended]
    after = handle(aircraft, records_of(simulate(healthy), "three"))
    assert after.alerts == []
    assert after.rows["dispatch"][-1]


WILD = st.sampled_from([np.nan, np.inf, -np.inf, 0.0, -1e9, 1e9, 5.4, 0.03, -55.0, 900.0]) | st.floats(-60, 60)


@settings(max_examples=150, derandomize=True, deadline=None, phases=[Phase.generate])
@given(st.lists(st.tuples(st.sampled_from([0.001, 1, 4.9, 70, 1e7]), WILD, WILD, WILD, WILD), min_size=1, max_size=40))
def test_wild_readings_poison_no_state(frames):
    monitor, time_s = Monitor(PackFile(series=4, cell="nca"), 1.0), 0.0
    for step_s, amps, one_v, others_v, temp_c in frames:
        time_s += step_s
        monitor.step(time_s, current_a=amps, cell_v=[one_v, others_v, others_v, others_v], temp_c=temp_c)
    rows = monitor.step(time_s + 1e5 + np.arange(600), current_a=0, cell_v=[3.7] * 4, temp_c=25).rows
    end = monitor.finish()
    assert 0.3 < rows["soc"][-1] < 0.7
    assert not rows["dispatch"].any()
    assert np.isfinite([end.health["soh"], end.health["life_used"], *end.cells["soh"], *end.cells["offset_v"]]).all()
