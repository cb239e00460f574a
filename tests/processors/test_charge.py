"""State of charge on the simulator's cells, whose physics is richer than the filter's."""

import dataclasses

import numpy as np
import pytest
from flights import at, diagnoses, fly, soc_error, watch

from cellbus.producers.simulator import load_scenario, simulate

LONG = [{"phase": "parked", "duration_s": 60}, {"phase": "cruise", "until_soc": 0.15, "c_rate": 1.0, "vary": 0.8}]


def cut(flight, kept):
    log = flight.log
    signals, cells = ({name: values[kept] for name, values in group.items()} for group in (log.signals, log.cells))
    return dataclasses.replace(log, time_s=log.time_s[kept], signals=signals, cells=cells)


@pytest.mark.parametrize("cell", ["lfp", "nca"])
def test_a_flight_from_full_is_followed_within_two_points(cell):
    flight, results = fly(mission=LONG, pack={"cell": cell}, rate_hz=1)
    assert np.abs(soc_error(flight, results)).max() < 0.02


@pytest.mark.parametrize(("cell", "within"), [("lfp", 0.08), ("nca", 0.03)])
def test_a_start_in_mid_flight_recovers_and_is_never_clear(cell, within):
    flight = simulate(load_scenario("healthy").changed(mission=LONG, pack={"cell": cell}, rate_hz=1))
    results = watch(cut(flight, flight.log.time_s > 1100), flight.pack)
    assert abs(soc_error(flight, results)[-1]) < within
    assert not results.rows["dispatch"].any()
    assert diagnoses(results) == []


@pytest.mark.parametrize("ambient_c", [0, 25])
@pytest.mark.parametrize("soc", [0.975, 0.98, 0.985, 0.99, 0.995])
def test_a_pack_that_has_relaxed_after_its_charge_is_read_as_nearly_full(soc, ambient_c):
    mission = [LONG[0], LONG[1] | {"until_soc": 0.5}]
    flight, results = fly(mission=mission, cells={"soc": soc}, ambient_c=ambient_c, rate_hz=1)
    assert np.abs(soc_error(flight, results)[20:]).max() < 0.03


def test_use_during_a_gap_of_days_is_noticed():
    rest = {"phase": "parked", "duration_s": 900}
    mission = [rest, {"phase": "cruise", "until_soc": 0.5, "c_rate": 1}, {"phase": "off", "duration_s": 259_200}, rest]
    flight = simulate(load_scenario("healthy").changed(mission=mission, pack={"cell": "nca"}, rate_hz=1))
    results = watch(cut(flight, (flight.log.time_s < 800) | (flight.log.time_s > 100_000)), flight.pack)
    after = results.rows["time_s"] > 100_000
    assert at(results, "dispatch", 799)
    assert not results.rows["dispatch"][after].any()
    assert np.abs(soc_error(flight, results)[after][10:]).max() < 0.03
    assert (results.alerts, results.health["gaps"]) == ([], 1)


def test_the_gauge_does_not_climb_under_a_steady_load():
    mission = [{"phase": "cruise", "until_soc": 0.1, "c_rate": 1.0}]
    flight = simulate(load_scenario("healthy").changed(mission=mission, rate_hz=1))
    rows = watch(cut(flight, flight.log.time_s > 500), flight.pack).rows
    assert np.diff(rows["soc"][60:]).max() <= 1e-3


def test_the_emptiest_cell_limits_the_pack():
    module = [{"cell": 5, "soc": 0.62}]
    flight, results = fly(mission=LONG, pack={"cell": "nca"}, cells={"soc": 0.7}, module=module, rate_hz=1)
    assert set(results.rows["limiting_cell"][30:]) == {5}
    assert np.abs(soc_error(flight, results)[30:]).max() < 0.03
    assert results.cells["soc"] == pytest.approx(flight.truth.soc[-1], abs=0.03)


def test_a_worn_pack_of_assumed_health_is_not_believed_to_the_end():
    flight, results = fly(mission=LONG, pack={"cell": "nca"}, cells={"soh": 0.82}, rate_hz=1)
    assert abs(soc_error(flight, results)[-1]) < 0.05  # the count alone would be 15 points high
    assert diagnoses(results) == []


def test_the_end_of_a_charge_makes_an_unknown_charge_known():
    flight, results = fly(mission=[{"phase": "charge", "c_rate": 0.5}], cells={"soc": 0.5}, rate_hz=1)
    assert results.rows["soc"][0] - results.rows["soc_low"][0] > 0.1
    assert abs(soc_error(flight, results)[-1]) < 0.02
    assert results.rows["soc"][-1] - results.rows["soc_low"][-1] < 0.03
