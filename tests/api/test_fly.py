"""Hybrid missions in closed loop, through words and the real monitor."""

import functools
import json

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from cellbus.api.fly import fly
from cellbus.cli.main import app
from cellbus.producers.simulator import load_scenario
from cellbus.schemas.errors import InputError

HYBRID = load_scenario("hybrid")
CLIMB = {"phase": "climb", "duration_s": 120, "shaft_kw": 110, "airspeed_m_s": 40}
PARKED = {"phase": "parked", "duration_s": 10}


@functools.cache
def flown(strategy, life_weight_kg=0):
    return fly(HYBRID, strategy, life_weight_kg=life_weight_kg)


def test_the_advisor_beats_the_threshold_rule_and_its_untrained_self_and_nears_the_optimum():
    outcomes = fuzzy, untrained, threshold, optimal = [*map(flown, ("fuzzy", "untrained", "threshold", "optimal"))]
    assert optimal.fuel_kg < fuzzy.fuel_kg < min(threshold.fuel_kg, untrained.fuel_kg, 1.05 * optimal.fuel_kg)
    assert [(outcome.shortfalls, outcome.findings) for outcome in outcomes] == [([], [])] * 4


def test_the_machines_follow_the_advice():
    outcome = flown("fuzzy")
    signals, moments = outcome.flight.log.signals, outcome.flight.truth.pack
    assert np.percentile(np.abs(signals["engine_kw"] + signals["motor_kw"] - signals["demand_kw"]), 95) < 1
    advised_kw = np.interp(moments.time_s, outcome.rows.time_s, outcome.rows.advice_engine_kw)
    assert np.percentile(np.abs(signals["engine_kw"] - advised_kw), 95) < 1
    assert 0.85 < signals["motor_kw"].clip(0).sum() * 1000 / (moments.current_a * moments.pack_v).clip(0).sum() < 0.94


def test_a_weight_on_damage_trades_fuel_for_life():
    free, careful = flown("fuzzy"), flown("fuzzy", 1000)
    assert careful.life_used < free.life_used / 2
    assert free.fuel_kg < careful.fuel_kg < 1.05 * free.fuel_kg


def biased(kind, size, corrected):
    """The paper's scenario: 80 Ah, and a bias from 2,406 s. A voltage bias is on the module with the least charge."""
    fault = {"kind": kind, "start_s": 2406} | ({"size": size / 80} if "current" in kind else {"size": size, "cell": 3})
    return fly(load_scenario("hybrid-reserve").changed(fault=[fault]), corrected=corrected)


@pytest.mark.parametrize(
    ("kind", "size", "harm"),
    [
        ("current_sensor", -20, "drained"),
        ("current_sensor", 20, "unused"),
        ("voltage_sensor", 0.1, "drained"),
        ("voltage_sensor", -0.1, "unused"),
    ],
)
def test_correction_keeps_true_charge_above_the_floor(kind, size, harm):
    corrected, believed = biased(kind, size, True), biased(kind, size, False)
    assert believed.lowest_soc < 0.1 if harm == "drained" else believed.lowest_soc > 0.13
    assert 0.1 < corrected.lowest_soc < 0.2
    assert corrected.findings[0].kind == kind


@pytest.mark.parametrize(
    ("keys", "why"),
    [
        ({"mission": [PARKED, CLIMB | {"shaft_kw": 160}]}, "rated at 140 kW"),
        ({"cells": {"soc": 0.14}}, "not surely above its floor of 10%"),
        ({"ambient_c": 75}, "shut the pack down for heat"),
        ({"bmu": {"fuse_a": 40}}, "fuse has blown"),
        ({"fault": [{"kind": "silent_channel", "start_s": 60}]}, "readings are missing"),
        ({"fault": [{"kind": "thermal_runaway", "cell": 5, "start_s": 100, "size": 1}]}, "latched fault"),
    ],
)
def test_a_mission_that_cannot_be_flown_says_when_and_why(keys, why):
    (short,) = fly(HYBRID.changed(**{"mission": [PARKED, CLIMB]} | keys)).shortfalls
    assert why in short.why
    assert 10 <= short.start_s < short.end_s == 129.5
    assert 75 < short.delivered_kw < short.demand_kw - 10


def test_lost_words_do_not_upset_the_flight():
    lossy = [{"kind": "lost_words", "size": 0.01}]
    sound, shaken = (fly(HYBRID.changed(mission=[PARKED, CLIMB], fault=fault)) for fault in ([], lossy))
    assert not shaken.shortfalls
    assert shaken.fuel_kg == pytest.approx(sound.fuel_kg, rel=0.01)


def test_a_scenario_without_an_engine_is_refused():
    with pytest.raises(InputError, match="no segment has shaft_kw"):
        fly("healthy")


def test_the_command_publishes_the_advice_that_was_followed(tmp_path):
    (scenario := tmp_path / "hop.toml").write_text(
        'base = "hybrid"\nmission = [{ phase = "taxi", duration_s = 20, shaft_kw = 8 },'
        '{ phase = "climb", duration_s = 40, shaft_kw = 100 }]'
    )
    result = CliRunner().invoke(app, ["fly", str(scenario), "--json", "--out", str(tmp_path)], catch_exceptions=False)
    outcome, summary = fly(scenario), json.loads(result.stdout)
    assert (summary["fuel_kg"], summary["lowest_soc"]) == (outcome.fuel_kg, outcome.lowest_soc)
    published = pl.read_csv(tmp_path / "pack.csv").filter(pl.col("time_s") % 1 == 0)["advice_engine_kw"]
    np.testing.assert_allclose(published, outcome.rows.advice_engine_kw, atol=0.01)
    assert "Power advice" in (tmp_path / "report.html").read_text()
