"""The emulated BMU looks after its pack, and the rest of the pipeline hears of it."""

import itertools

import numpy as np
import pytest

from cellbus.api.simulate import plan_flight, simulate
from cellbus.processors.monitor import Monitor
from cellbus.producers.bmu import Bmu
from cellbus.producers.simulator import load_scenario
from cellbus.schemas.faults import FAULTS, Category
from cellbus.schemas.labels import Phase, Protection
from cellbus.schemas.records import Finding, Status
from cellbus.sinks.ahms import dispatches

STAGES = Protection.DERATED, Protection.ESSENTIAL_ONLY, Protection.SHUT_DOWN
UP_AND_DOWN = [0, *STAGES, *STAGES[1::-1], 0]


def flown(name, **keys):
    return simulate(load_scenario(name).changed(**keys))


def monitored(flight, kind):
    planned = plan_flight(flight)
    bmu, monitor = Bmu(planned.leg), Monitor(planned.leg)
    results = (result for burst in bmu.bursts(planned.log) for result in monitor.feed(bmu.record(burst, 0.0)))
    return [result for result in results if isinstance(result, kind)]


def sequence(words, mask):
    return [word for word, _ in itertools.groupby(int(word) & mask for word in words)]


def energy_wh(flight):
    moments = flight.truth.pack[flight.truth.pack.phase == Phase.CRUISE]
    return moments.current_a @ moments.pack_v / flight.scenario.rate_hz / 3600


def blown():
    mission = [{"phase": "climb", "c_rate": rate, "duration_s": 5} for rate in (3, 8, 1)]
    return flown("overheat", mission=mission, bmu={"fuse_a": 4 * 20.6})


@pytest.mark.parametrize("cell", ["lfp", "nca"])
def test_balancing_gets_more_energy_from_a_mismatched_pack(cell):
    balanced, plain = (flown("mismatched", pack={"cell": cell}, bmu={"balance_c_rate": rate}) for rate in (0.1, 0))
    assert energy_wh(balanced) > 1.06 * energy_wh(plain)


def test_the_balancer_makes_no_energy_and_keeps_its_rating():
    flight = flown("mismatched")
    truth, active = flight.truth, flight.truth.pack.protection & Protection.BALANCING != 0
    watts = (truth.cell_balance_a * truth.cell_v)[active]
    assert -watts.clip(max=0).sum() / watts.clip(min=0).sum() == pytest.approx(0.9, abs=0.005)
    assert np.abs(truth.cell_balance_a[active]).max() <= 0.1 * flight.pack.capacity_ah + 1e-6


def diagnoses(flight):
    findings = monitored(flight, Finding)
    return [(found.time_s, found.kind) for found in findings if FAULTS[found.kind].category == Category.DIAGNOSIS]


@pytest.mark.parametrize("cell", ["lfp", "nca"])
@pytest.mark.parametrize("c_rate", [0.1, 0.5])
def test_balancing_current_does_not_look_like_a_cell_fault(cell, c_rate):
    discharge = load_scenario("mismatched").model_dump(exclude_unset=True)["mission"][:-1]
    flight = flown("mismatched", pack={"cell": cell}, bmu={"balance_c_rate": c_rate}, mission=discharge)
    assert np.abs(flight.truth.cell_balance_a).max() > 0.6 * c_rate * flight.pack.capacity_ah
    assert diagnoses(flight) == []


@pytest.mark.parametrize("cell", ["lfp", "nca"])
def test_nor_does_charging_a_mismatched_pack_module_by_module(cell):
    assert diagnoses(flown("mismatched", pack={"cell": cell})) == []


def test_modules_are_charged_independently():
    alone, in_series = (flown("mismatched", bmu=bmu).truth for bmu in ({"balance_c_rate": 0}, None))
    assert np.ptp(alone.soc[-1]) < 0.01 < 0.05 < np.ptp(in_series.soc[-1])
    charging = alone.pack.phase == Phase.CHARGE
    assert alone.cell_v[charging].max() == pytest.approx(3.6, abs=1e-4)
    assert sequence(alone.pack.protection[charging], 3) == [Protection.CHARGE_CC, Protection.CHARGE_CV]


def test_an_overheating_pack_goes_through_each_stage_in_order_and_recovers_without_chatter():
    flight = flown("overheat", pack={"max_discharge_a": 25})
    moments, hottest_c = flight.truth.pack, flight.truth.cell_c.max(axis=1)
    assert sequence(moments.protection, sum(STAGES)) == UP_AND_DOWN
    changes = np.flatnonzero(np.diff(moments.protection & sum(STAGES))) + 1
    np.testing.assert_allclose(hottest_c[changes], [50, 55, 60, 56, 51, 46], atol=0.1)
    for stage, share in zip(STAGES, (0.5, 0.15, 0), strict=True):
        assert moments.current_a[1:][moments.protection[:-1] & stage != 0].max() == pytest.approx(25 * share)


def test_hot_air_that_hovers_at_a_threshold_does_not_chatter():
    airs_c = [25, *[71, 69] * 10, 25, 25, 25, 25]
    mission = [{"phase": "parked", "duration_s": 20, "ambient_c": air_c} for air_c in airs_c]
    flight = flown("healthy", rate_hz=2, mission=mission, bmu={}, cells={"cooling_s": 1e5})
    assert sequence(flight.truth.pack.protection, sum(STAGES)) == UP_AND_DOWN


def test_a_low_cell_is_cut_off_until_the_pack_is_charged():
    load = {"phase": "cruise", "c_rate": 1, "duration_s": 600}
    mission = [load, {"phase": "charge", "c_rate": 1, "duration_s": 300}, load | {"duration_s": 10}]
    truth = flown("mismatched", mission=mission, cells={"soc": 0.1}).truth
    cut_off = truth.pack.protection & Protection.VOLTAGE_CUT_OFF != 0
    assert sequence(cut_off, 1) == [0, 1, 0]
    assert truth.cell_v[cut_off.argmax()].min() < 2.0 < truth.cell_v[1199].min()
    assert not truth.pack.current_a[cut_off.argmax() + 1 : 1200].any()
    assert truth.pack.current_a[-1] > 0


def test_a_high_cell_is_cut_off():
    truth = flown("overheat", mission=[{"phase": "descent", "c_rate": -1, "duration_s": 60}]).truth
    assert truth.pack.protection[-1] == Protection.VOLTAGE_CUT_OFF
    assert np.count_nonzero(truth.pack.current_a) < 10


def test_twice_its_rating_blows_the_fuse_in_a_second_for_good():
    moments = blown().truth.pack
    assert moments.time_s[moments.current_a > 0][-1] == pytest.approx(5.5, abs=0.5)
    assert moments.protection[-1] == Protection.FUSE_BLOWN


def test_every_state_reaches_the_ahms_topic_in_its_order():
    seen = Protection(0)
    for flight, kind in ((flown("overheat"), "power_down"), (flown("mismatched"), "cut_off"), (blown(), "fuse_blown")):
        sent = [record for status in monitored(flight, Status) if status.rows for record in dispatches(status)]
        words = [int(record.values["protection"]) for record in sent]
        for state in Protection:
            assert sequence(words, state) == sequence(flight.truth.pack.protection, state)
        assert not any(record.clear for record in sent[1:] if record.values["power_share"] < 1)
        assert kind in {found.kind for found in monitored(flight, Finding)}
        seen |= int(np.bitwise_or.reduce(words))
    assert seen == ~Protection(0)
