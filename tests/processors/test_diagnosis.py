"""Each fault gets its own name and one alert; a healthy pack gets none."""

import numpy as np
import pytest
from flights import CRUISE, at, diagnoses, fly, raised, watch

from cellbus.producers.log import Log
from cellbus.producers.simulator import load_scenario
from cellbus.schemas.pack import PackFile

PARKED = [{"phase": "parked", "duration_s": 600}]


def test_the_demo_names_its_four_faults_and_nothing_else():
    faults = load_scenario("demo").fault
    _, results = fly(fault=[fault.model_dump(exclude_unset=True) for fault in faults])
    assert [(alert.kind, alert.cell, alert.state) for alert in results.alerts] == [
        (fault.kind, fault.cell, state) for fault in faults for state in ("raised", "cleared")
    ]
    for fault, alert in zip(faults, results.alerts[::2], strict=True):
        assert fault.start_s < alert.time_s < fault.start_s + 10
    sizes = [alert.size for alert in results.alerts[::2]]
    assert sizes == pytest.approx([5.66, -0.342, 8 * 2.577, 0.1], rel=0.25)


@pytest.mark.parametrize("cell", ["lfp", "nca", "nmc", "lipo", "lihv"])
@pytest.mark.parametrize("series", [1, 2, 8, 96])
def test_a_healthy_flight_raises_no_diagnosis(cell, series):
    _, results = fly(pack={"cell": cell, "series": series, "parallel": 1}, rate_hz=2)
    assert diagnoses(results) == []


def test_the_healthy_demo_raises_nothing():
    assert fly()[1].alerts == []


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"kind": "voltage_sensor", "cell": 3, "size": -0.1}, ("voltage_sensor", 3)),
        ({"kind": "over_charge", "cell": 8}, ("over_charge", 8)),
        ({"kind": "over_discharge", "cell": 1}, ("over_discharge", 1)),
        ({"kind": "stuck_sensor", "cell": 4}, ("stuck_sensor", 4)),
        ({"kind": "open_wire", "cell": 4}, ("open_wire", 4)),
        ({"kind": "dropout", "cell": 4}, ("data_lost", 4)),
        ({"kind": "dropout"}, ("data_lost", None)),
        ({"kind": "silent_channel"}, ("data_lost", None)),
        ({"kind": "bad_parity"}, ("bad_words", None)),
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
@pytest.mark.parametrize("cell", ["lfp", "nca"])
def test_one_cause_gives_one_alert_which_clears(cell, fault, expected):
    _, results = fly(mission=CRUISE, pack={"cell": cell}, fault=[fault | {"start_s": 200, "end_s": 300}])
    assert raised(results) == [expected]
    assert [alert.state for alert in results.alerts] == ["raised", "cleared"]
    assert results.alerts[0].id == results.alerts[1].id


@pytest.mark.parametrize("skew_s", [0.5, 3, 15])
def test_cells_sampled_at_different_instants_are_no_fault(skew_s):
    _, results = fly(pack={"cell": "nca", "series": 48}, rate_hz=1, fault=[{"kind": "sampling_skew", "size": skew_s}])
    assert diagnoses(results) == []


@pytest.mark.parametrize("mission", [PARKED, CRUISE], ids=["parked", "cruise"])
@pytest.mark.parametrize("kind", ["internal_short", "thermal_runaway"])
def test_shorts_and_runaway_latch(mission, kind):
    fault = {"kind": kind, "cell": 6, "start_s": 200, "end_s": 260}
    _, results = fly(mission=mission, pack={"cell": "nca"}, fault=[fault])
    assert (kind, 6) in diagnoses(results)
    assert set(diagnoses(results)) <= {("internal_short", 6), ("thermal_runaway", 6)}
    assert next(alert.time_s for alert in results.alerts) < 210
    assert not [alert for alert in results.alerts if alert.latched and alert.state == "cleared"]
    assert not results.rows["dispatch"][results.rows["time_s"] > 205].any()


def test_a_cell_that_leaks_over_weeks_is_named_weak():
    day = [
        {"phase": "parked", "duration_s": 300},
        {"phase": "cruise", "duration_s": 900, "c_rate": 1.0, "vary": 0.4},
        {"phase": "parked", "duration_s": 900},
        {"phase": "charge", "c_rate": 0.7, "duration_s": 1280},
        {"phase": "off", "duration_s": 83_000},
    ]
    keys = {"mission": day, "repeat": 21, "rate_hz": 0.2, "pack": {"cell": "nca", "series": 12}, "cells": {"soc": 0.85}}
    assert diagnoses(fly(**keys)[1]) == []
    assert diagnoses(fly(**keys, fault=[{"kind": "weak_cell", "cell": 9, "size": 0.0001}])[1]) == [("weak_cell", 9)]


def test_faults_at_the_same_time_keep_their_own_names():
    planted = [("over_charge", 2), ("over_discharge", 5), ("voltage_sensor", 7)]
    _, results = fly(mission=CRUISE, fault=[{"kind": kind, "cell": cell, "start_s": 200} for kind, cell in planted])
    assert sorted(diagnoses(results)) == planted


@pytest.mark.parametrize("cell", ["lfp", "nca"])
def test_a_cell_that_runs_empty_first_is_no_fault(cell):
    mission = [{"phase": "cruise", "until_soc": 0, "c_rate": 0.7}, *PARKED, {"phase": "charge", "c_rate": 1}]
    flight, results = fly(mission=mission, pack={"cell": cell}, module=[{"cell": 3, "soh": 0.85}], rate_hz=1)
    assert diagnoses(results) == []
    assert results.rows["soc"].min() < flight.truth.soc.min() + 0.03


def test_a_small_short_under_load_is_found_by_its_heat():
    _, results = fly(mission=CRUISE, fault=[{"kind": "internal_short", "cell": 3, "start_s": 300, "size": 1.0}])
    assert diagnoses(results) == [("internal_short", 3)]


@pytest.mark.parametrize("volts_per_s", [0.0003, 0.002, 0.02])
def test_a_cell_that_sinks_at_rest_is_a_short_without_any_heat(volts_per_s):
    time_s = np.arange(0, 300, 0.2)
    cell_v = np.random.default_rng(0).normal(3.9, 0.0005, (len(time_s), 8)).astype(np.float32)
    cell_v[:, 2] -= (volts_per_s * (time_s - 150)).clip(0, 0.5)
    results = watch(
        Log(time_s, {"current_a": 0 * time_s}, {"cell_v": cell_v}), PackFile(series=8, cell="nmc").complete()
    )
    assert raised(results) == [("internal_short", 3)]
    assert volts_per_s * (results.alerts[0].time_s - 155) < 0.03


def test_a_sensor_fault_outlasts_violent_changes_of_load():
    pulses = [{"phase": phase, "c_rate": 8, "duration_s": 5} for phase in ("cruise", "charge")] * 20
    fault = [{"kind": "voltage_sensor", "cell": 4, "start_s": 100, "size": -0.1}]
    _, results = fly(mission=[*PARKED, *pulses], cells={"soc": 0.5}, rate_hz=1, fault=fault)
    assert [(alert.kind, alert.state) for alert in results.alerts] == [("voltage_sensor", "raised")]


def test_a_recurrence_is_a_new_alert():
    faults = [{"kind": "voltage_sensor", "cell": 2, "start_s": start, "end_s": start + 30} for start in (200, 400)]
    _, results = fly(mission=CRUISE, fault=faults)
    assert raised(results) == [("voltage_sensor", 2)] * 2
    assert len({alert.id for alert in results.alerts}) == 2


def test_data_problems_that_keep_recurring_fold():
    faults = [{"kind": "dropout", "cell": 2, "start_s": start, "end_s": start + 6} for start in range(100, 580, 20)]
    _, results = fly(mission=CRUISE, fault=faults)
    assert len(raised(results)) == 2
    assert not at(results, "dispatch", 105)


def test_a_wrong_pack_voltage_blames_no_cell():
    time_s = np.arange(400.0)
    cell_v = np.random.default_rng(0).normal(3.9, 0.001, (400, 8)).astype(np.float32)
    signals = {"current_a": 0 * time_s, "pack_v": 31.2 + 3.0 * (time_s > 200)}
    results = watch(Log(time_s, signals, {"cell_v": cell_v}), PackFile(series=8, cell="nca").complete())
    assert raised(results) == [("voltage_sensor", None)]
