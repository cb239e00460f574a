"""Scenarios: missions, faults, the load test, the log and the words."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from cellbus.api.simulate import plan_flight, simulate
from cellbus.cli.main import app
from cellbus.producers.bmu import Bmu
from cellbus.producers.simulator import built_in_scenarios, load_scenario
from cellbus.schemas.errors import InputError
from cellbus.schemas.labels import Phase

CRUISE = [{"phase": "cruise", "duration_s": 120, "c_rate": 2.0, "vary": 0.3}]
DURING = slice(400, 800)


def flight_with(kind=None, **fault):
    faults = [{"kind": kind, "start_s": 40, "end_s": 80} | fault] if kind else []
    return simulate(load_scenario("healthy").changed(mission=CRUISE, cells={"soc": 0.6}, fault=faults))


def change_v(kind, **fault):
    return flight_with(kind, **fault).log.cells["cell_v"] - flight_with().log.cells["cell_v"]


@pytest.mark.parametrize("name", built_in_scenarios())
def test_every_built_in_scenario_loads(name):
    assert load_scenario(name).name == name


def test_the_seed_alone_decides_the_flight():
    scenario = load_scenario("healthy").changed(mission=CRUISE)
    first, again, other = (simulate(scenario, seed=seed).log.cells["cell_v"] for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).mean() > 0.99


@pytest.mark.parametrize("bmu", [None, {}])
def test_every_full_charge_ends_in_the_two_step_load_test(bmu):
    flight = simulate(load_scenario("healthy").changed(repeat=2, rate_hz=1, bmu=bmu))
    phase, c_rate = flight.log.signals["phase"], flight.truth.pack.current_a / flight.pack.capacity_ah
    charged = np.flatnonzero((phase[:-1] == Phase.CHARGE) & (phase[1:] != Phase.CHARGE)) + 1
    assert len(charged) == 2
    for at in charged:
        assert phase[at : at + 81].tolist() == [Phase.PARKED] * 60 + [Phase.LOAD_TEST] * 20 + [Phase.PARKED]
        np.testing.assert_allclose(c_rate[at : at + 80], np.repeat([0, 1, 4], [60, 10, 10]))
        assert not flight.truth.cell_balance_a[at : at + 80].any()


@pytest.mark.parametrize(
    ("kind", "least_v", "most_v"),
    [
        ("over_charge", -0.4, -0.1),
        ("over_discharge", 0.005, 0.03),
        ("internal_short", -0.1, -0.03),
        ("voltage_sensor", 0.0999, 0.1001),
    ],
)
def test_a_fault_moves_its_own_cell_from_its_start(kind, least_v, most_v):
    moved_v = change_v(kind, cell=3)
    assert not moved_v[: DURING.start].any()
    assert least_v < moved_v[DURING, 2].min() <= moved_v[DURING, 2].max() < most_v
    assert np.abs(np.delete(moved_v, 2, axis=1)).max() < 0.001


def test_sensor_faults_change_the_readings_and_not_the_truth():
    sound, biased = flight_with(), flight_with("current_sensor", size=-0.5)
    error_a = biased.log.signals["current_a"] - sound.log.signals["current_a"]
    np.testing.assert_allclose(error_a[DURING], -0.5 * sound.pack.capacity_ah)
    assert np.count_nonzero(error_a) == 400
    assert (biased.truth.soc == sound.truth.soc).all()
    assert np.ptp(flight_with("stuck_sensor", cell=2).log.cells["cell_v"][DURING, 1]) == 0
    np.testing.assert_allclose(change_v("open_wire", cell=2)[500, :4], [0, 0.5, -0.5, 0], atol=1e-6)
    assert np.isnan(change_v("dropout", cell=8)).sum(axis=0).tolist() == [0] * 7 + [400]


def test_with_sampling_skew_the_last_cell_is_read_late():
    skewed = flight_with("sampling_skew", size=1.0)
    volts, true_v = skewed.log.cells["cell_v"][DURING, -1], skewed.truth.cell_v[:, -1]
    assert np.std(volts - true_v[390:790]) < 0.0007 < np.std(volts - true_v[DURING]) / 2


def test_a_weak_cell_leaks_and_a_runaway_burns():
    lost = flight_with().truth.soc[-1] - flight_with("weak_cell", cell=4, size=0.9).truth.soc[-1]
    np.testing.assert_allclose(lost, 0.01 * (np.arange(8) == 3), atol=1e-4)
    burnt = flight_with("thermal_runaway", cell=4, end_s=120).truth
    assert burnt.cell_c[-1, 3] > 400
    assert burnt.cell_c[-1, 2] > burnt.cell_c[-1, 0] + 3
    assert burnt.cell_v[-1, 3] < 0.5


def test_an_empty_pack_cuts_the_segment_short_and_says_so():
    flight = simulate(load_scenario("healthy").changed(rate_hz=1, mission=[CRUISE[0] | {"duration_s": 3600}]))
    assert flight.log.time_s[-1] < 1900
    assert "the pack could give no more, and cruise was cut short" in flight.events[0]


def words_of(flight, speed=None):
    planned = plan_flight(flight, speed=speed)
    bmu = Bmu(planned.leg)
    bursts = [planned.disturb(burst, bmu.schedule) for burst in bmu.bursts(planned.log)]
    return np.concatenate([burst.words for burst in bursts]), np.concatenate([burst.counts for burst in bursts])


def test_bus_faults_hit_their_share_of_words_however_frames_are_batched():
    sound, counts = words_of(flight_with())
    exposed = counts[DURING].sum()
    flipped = np.bitwise_count(words_of(flight_with("bad_parity", size=0.1))[0] ^ sound)
    assert (flipped.max(), flipped.sum() / exposed) == (1, pytest.approx(0.1, abs=0.015))
    lossy = flight_with("lost_words", size=0.2)
    assert (len(sound) - len(words_of(lossy)[0])) / exposed == pytest.approx(0.2, abs=0.02)
    assert (words_of(lossy)[0] == words_of(lossy, speed=7)[0]).all()
    assert np.flatnonzero(words_of(flight_with("silent_channel"))[1] == 0).tolist() == list(range(400, 800))


def test_a_flight_with_bus_faults_is_another_leg_and_its_channels_must_exist():
    sound, silent = flight_with(), flight_with("silent_channel")
    assert plan_flight(sound).leg.leg != plan_flight(replace(sound, scenario=silent.scenario)).leg.leg
    with pytest.raises(InputError, match=re.escape("fault[1].channel is 2, but the last is 1")):
        plan_flight(flight_with("silent_channel", channel=2))


def test_the_command_writes_a_log_and_sends_bus_faults(tmp_path):
    (scenario := tmp_path / "wire.toml").write_text(
        'base = "healthy"\nmission = [{ phase = "parked", duration_s = 30 }]\n'
        'fault = [{ kind = "bad_parity", start_s = 10, end_s = 12, size = 0.1 }]'
    )
    log, bus = tmp_path / "log.csv.gz", str(tmp_path / "bus.db")
    for command in (
        ["simulate", str(scenario), "--out", str(log), "--bus", bus],
        ["process", "--bus", bus, "--drain"],
        ["sink", "--bus", bus, "--drain", "--store", str(tmp_path / "store.db"), "--out", str(tmp_path / "out")],
    ):
        assert CliRunner().invoke(app, command, catch_exceptions=False).exit_code == 0
    np.testing.assert_allclose(pl.read_csv(log)["cell_8_v"], simulate(scenario).log.cells["cell_v"][:, 7], atol=1e-5)
    assert set(pl.read_ndjson(tmp_path / "out/alerts.jsonl")["kind"]) == {"bad_words"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rate_hertz = 5", "unknown key rate_hertz. Did you mean rate_hz?"),
        ('fault = [{ kind = "overcharge" }]', "Did you mean over_charge?"),
        ('fault = [{ kind = "over_charge", cell = 9 }]', "fault[1].cell is 9, but with series = 8 it is at most 8"),
        ('mission = [{ phase = "climb", duration_s = 5 }]', "mission[1]: give one of current_a"),
        ('[pack]\ncell = "lpf"', "Did you mean lfp?"),
        ("[bmu]\ncell_stages_c = [50, 40, 60]", "each stage must be hotter"),
    ],
)
def test_a_bad_scenario_names_the_file_and_the_fix(tmp_path, text, message):
    (path := tmp_path / "bad.toml").write_text(f'base = "healthy"\n{text}')
    with pytest.raises(InputError, match=f"bad.toml: .*{re.escape(message)}"):
        load_scenario(path)
