"""Clear to Dispatch, Clear to Start and the time left. Doubt never reads as clear."""

import numpy as np
import pytest
from flights import at, fly, raised, watch

from cellbus.producers.log import Log
from cellbus.schemas.pack import PackFile
from cellbus.schemas.status import Reason

TIME_S = np.arange(300.0)


def parked(change=None, volts=4.17, temp_c=25.0, **keys):
    """A full pack at rest. `change` adds to readings from 150 s to 200 s."""
    noise_v = np.random.default_rng(1).normal(0, 0.001, (300, 8))
    readings = {"current_a": 0 * TIME_S, "temp_c": temp_c + 0 * TIME_S, "cell_v": (volts + noise_v).astype(np.float32)}
    for name, shift in (change or {}).items():
        readings[name][150:200] += shift
    cells = {"cell_v": readings.pop("cell_v")}
    return watch(Log(TIME_S, readings, cells), PackFile(series=8, cell="nca", **keys).complete())


def reasons(results, time_s):
    return Reason(int(at(results, "reasons", time_s)))


def test_a_full_pack_is_clear_once_its_readings_have_settled():
    results = parked()
    assert reasons(results, 0) == Reason.SETTLING
    assert results.rows["dispatch"][5:].all()


@pytest.mark.parametrize(
    ("change", "reason", "kind"),
    [
        ({"temp_c": 45}, Reason.LIMIT, "over_temperature"),
        ({"temp_c": -60}, Reason.LIMIT, "under_temperature"),
        ({"cell_v": 0.2}, Reason.LIMIT, "over_voltage"),
        ({"temp_c": np.nan}, Reason.DATA, "data_lost"),
        ({"current_a": np.nan}, Reason.DATA, "data_lost"),
        ({"current_a": 1e6}, Reason.DATA, "sensor_failed"),
        ({"cell_v": np.eye(8)[2] * 60}, Reason.DATA, "sensor_failed"),
    ],
)
def test_trouble_withdraws_dispatch_at_once_and_it_returns_later(change, reason, kind):
    results = parked(change)
    assert reason in reasons(results, 150)
    assert kind in dict(raised(results))
    assert [at(results, "dispatch", time_s) for time_s in (149, 150, 202, 299)] == [1, 0, 0, 1]


def test_a_spike_withdraws_dispatch_but_raises_nothing():
    results = parked({"temp_c": np.r_[50, np.zeros(49)]})
    assert results.alerts == []
    assert not at(results, "dispatch", 150)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"volts": 3.95}, Reason.LOW_CHARGE),
        ({"soh": 0.79}, Reason.LOW_HEALTH),
        ({"dispatch_on_assumed_soh": False}, Reason.HEALTH_ASSUMED),
        ({"mission": [{"duration_s": 3000, "c_rate": 1}]}, Reason.MISSION),
        ({"mission": [{"duration_s": 60, "power_kw": 5}]}, Reason.MISSION),
    ],
)
def test_each_reason_is_given(keys, reason):
    assert reasons(parked(**keys), 299) == reason


def test_a_mission_is_judged_at_the_present_temperature_and_age():
    mission = [{"duration_s": 1500, "power_kw": 0.13}]
    assert at(parked(mission=mission, soh=1.0), "dispatch", 299)
    assert reasons(parked(mission=mission, soh=0.82), 299) == Reason.MISSION
    assert reasons(parked(mission=mission, soh=1.0, temp_c=-18), 299) == Reason.MISSION


def test_clear_to_start_needs_warmth_and_readings():
    assert np.isnan(parked().rows["clear_to_start"]).all()
    assert at(parked(start_a=15), "clear_to_start", 299) == 1
    assert at(parked(start_a=15, temp_c=-15), "clear_to_start", 299) == 0
    assert at(parked({"cell_v": np.nan}, start_a=15), "clear_to_start", 160) == 0


def test_the_time_left_brackets_when_the_reserve_is_reached():
    mission = [
        {"phase": "parked", "duration_s": 30},
        {"phase": "cruise", "until_soc": 0.2, "power_kw": 0.7, "vary": 0.3},
    ]
    flight, results = fly(mission=mission, pack={"cell": "nca"}, rate_hz=1)
    assert np.isnan(at(results, "time_left_s", 20))
    for time_s in (300, 1200, 2200):
        left_s = flight.log.time_s[-1] - time_s
        assert at(results, "time_left_low_s", time_s) < left_s < at(results, "time_left_high_s", time_s)
        assert at(results, "time_left_s", time_s) == pytest.approx(left_s, rel=0.15)
