"""Health, damage and remaining life over simulated lives."""

import numpy as np
import pytest
from flights import fly, raised

from cellbus.schemas.status import Reason

CHARGE = [{"phase": "charge", "c_rate": 1}, {"phase": "parked", "duration_s": 120}]
DEEP = [{"phase": "parked", "duration_s": 30}, {"phase": "cruise", "until_soc": 0, "c_rate": 1}, *CHARGE]
DAY = [
    {"phase": "parked", "duration_s": 60},
    {"phase": "cruise", "until_soc": 0.35, "c_rate": 1.2, "vary": 0.5, "vary_s": 30},
    {"phase": "parked", "duration_s": 1000},
    *CHARGE,
    {"phase": "off", "duration_s": 75_000},
]
NCA = {"cell": "nca", "parallel": 1, "series": 4}


def capacity_test(soh):
    """The truth by its definition: from full to the cut-off at 1C, over the rated capacity."""
    flight, _ = fly(mission=CHARGE + DEEP[:2], pack=NCA, cells={"soh": soh, "soc": 0.8}, rate_hz=1)
    return flight.truth.pack["current_a"].clip(0).sum() / 3600 / flight.pack.capacity_ah


def test_without_history_health_is_assumed_and_life_unknown():
    health = fly(rate_hz=1)[1].health
    assert (health["soh_source"], health["rul_ah"], health["rul_days"]) == ("assumed", None, None)
    assert health["soh_sd"] > 0.05


def test_a_whole_discharge_measures_health_and_finds_the_small_cell():
    flight, results = fly(mission=DEEP, pack=NCA, module=[{"cell": 3, "soh": 0.9}], rate_hz=1)
    assert results.health["soh_source"] == "measured"
    assert results.health["soh"] == pytest.approx(
        flight.truth.pack["current_a"].cumsum().max() / 3600 / flight.pack.capacity_ah, abs=0.02
    )
    assert results.cells["soh"].argmin() == 2
    assert 0.04 < np.ptp(results.cells["soh"]) < 0.14


def test_the_load_test_against_a_baseline_shows_an_old_pack():
    keys = {"mission": CHARGE, "rate_hz": 1}
    new = fly(pack=NCA, cells={"soc": 0.9}, **keys)[1].health
    old = fly(pack=NCA | {"baseline_ohm": new["load_test_ohm"]}, cells={"soc": 0.9, "soh": 0.8}, **keys)[1].health
    cold = fly(pack=NCA, cells={"soc": 0.9}, ambient_c=10, **keys)[1].health
    assert old["load_test_ohm"] > 1.05 * new["load_test_ohm"]
    assert old["soh"] < new["soh"] - 0.04
    assert cold["load_test_ohm"] == pytest.approx(new["load_test_ohm"], rel=0.1)


def test_a_leg_says_what_life_it_cost_and_why():
    mild, hot = (fly(mission=DAY, pack=NCA, ambient_c=ambient_c, rate_hz=0.5)[1] for ambient_c in (20, 40))
    assert hot.health["life_used"] > 1.5 * mild.health["life_used"] > 0
    assert hot.health["life_used_heat"] > hot.health["life_used_cycling"] > mild.health["life_used_heat"]
    assert mild.cells["leg_damage"] == pytest.approx(mild.health["life_used"], rel=0.1)


def test_time_with_the_power_off_ages_the_pack():
    rest = {"phase": "parked", "duration_s": 60}
    health = fly(mission=[rest, {"phase": "off", "duration_s": 30 * 86400}, rest], rate_hz=1)[1].health
    assert health["life_used"] == pytest.approx(health["life_used_calendar"], rel=0.01)
    assert 0.003 < health["life_used"] < 0.02


@pytest.fixture(scope="module")
def life():
    return fly(mission=DAY, repeat=110, pack=NCA, cells={"life_cycles": 100}, rate_hz=0.2)


def test_dispatch_is_withdrawn_as_health_crosses_eighty_percent(life):
    flight, results = life
    worn_s = results.rows["time_s"][np.argmax(results.rows["reasons"].astype(int) & Reason.LOW_HEALTH > 0)]
    true_then = capacity_test(float(np.interp(worn_s, flight.log.time_s, flight.truth.soh.mean(axis=1))))
    assert true_then == pytest.approx(0.8, abs=0.02)
    assert raised(results) == [("replace_soon", None)]
    assert worn_s - results.alerts[0].time_s > 10 * 86400


def test_remaining_life_brackets_the_truth_in_every_unit(life):
    _, results = life
    end_days = results.rows["time_s"][np.argmax(results.rows["soh"] < 0.8)] / 86400
    flown = int(end_days / 2)
    half = fly(mission=DAY, repeat=flown, pack=NCA, cells={"life_cycles": 100}, rate_hz=0.2)[1]
    left_days = end_days - half.rows["time_s"][-1] / 86400
    assert half.health["rul_low_days"] < left_days < half.health["rul_high_days"]
    assert half.health["rul_flights"] == pytest.approx(half.health["rul_days"], rel=0.15)
    assert half.health["rul_ah"] / half.health["rul_flights"] == pytest.approx(1.8, rel=0.15)
    assert half.cells["rul_ah"].min() == pytest.approx(half.health["rul_ah"], rel=1e-3)
    assert results.health["rul_low_ah"] == 0
