"""`cellbus fit` on logs of a simulated cell."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from flights import fly, soc_error

from cellbus.api.fit import fit
from cellbus.producers.simulator import load_scenario, simulate
from cellbus.schemas.cell import load_cell
from cellbus.schemas.errors import InputError

REST = {"phase": "parked", "duration_s": 120}
DRIVE = [REST, {"phase": "cruise", "until_soc": 0.12, "c_rate": 0.8, "vary": 1.3, "vary_s": 6}, REST]
CYCLE = [REST, {"phase": "cruise", "until_soc": 0, "c_rate": 1}, REST, {"phase": "charge", "c_rate": 1}]
ONE = {"cell": "nca", "series": 1, "parallel": 1}


def save(path, sign=1, **keys):
    log = simulate(load_scenario("healthy").changed(**{"pack": ONE, "rate_hz": 1} | keys)).log
    columns = log.time_s, sign * log.signals["current_a"], log.cells["cell_v"][:, 0], log.cells["cell_c"][:, 0]
    np.savetxt(path, np.column_stack(columns), "%.4f", ",", header="time_s,current_a,cell_1_v,temp_c", comments="")
    return path


@pytest.fixture(scope="module")
def logs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cycler")
    slow = [{"phase": "cruise", "until_soc": 0, "c_rate": 0.05}, {"phase": "charge", "c_rate": 0.06}]
    return {
        "slow": save(folder / "slow.csv", mission=slow, rate_hz=0.05, noise={"current_c_rate": 0}),
        "drive": save(folder / "drive.csv", mission=DRIVE),
        "half": save(folder / "half.csv", mission=DRIVE, cells={"soc": 0.6}),
        "life": save(folder / "life.csv", mission=CYCLE, repeat=60, rate_hz=0.05, cells={"life_cycles": 60}),
    }


def cellbus(*words):
    command = [Path(sys.executable).with_name("cellbus"), *words]
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)


def test_a_fitted_cell_follows_another_flight(logs, tmp_path):
    done = cellbus("fit", "--ocv", logs["slow"], "--drive", logs["drive"], "--out", tmp_path / "own.toml")
    assert done.returncode == 0, done.stderr
    assert "All drives are near" in done.stderr
    assert "drive.csv" in done.stdout
    assert "Open-circuit voltage" in (tmp_path / "own.html").read_text()
    cell = load_cell(str(tmp_path / "own.toml"))
    assert cell.capacity_ah == pytest.approx(load_cell("nca").capacity_ah, rel=0.03)
    assert cell.error.rest_v < 0.015
    assert cell.observer is not None
    flight, results = fly(mission=DRIVE, seed=5, pack=ONE | {"cell": str(tmp_path / "own.toml")}, rate_hz=1)
    assert np.abs(soc_error(flight, results)).max() < 0.03


def test_a_life_gives_the_fade_curve_and_the_health_function(logs):
    fitted = fit("aged", lives=[logs["life"]], base="nca")
    aging, life = fitted.cell.aging, fitted.aging.lives[0]
    assert aging.source == "fitted"
    assert (aging.soh[0], aging.soh[-1]) == pytest.approx((life.soh[1], life.soh[-1]), abs=0.02)
    assert aging.soh[0] - aging.soh[-1] > 0.1
    assert aging.health_function[1] < 0 < aging.resistance_growth
    assert aging.curves.volts[0][-1] < aging.curves.volts[-1][-1]  # an old cell sags sooner


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"ocv": ["slow"]}, "Add --drive"),
        ({"drives": ["drive"]}, "Add --ocv"),
        ({}, "give --ocv and --drive"),
        ({"ocv": ["drive"], "drives": ["drive"]}, "too fast"),
        ({"ocv": ["slow"], "drives": ["half"]}, "must start full"),
        ({"lives": ["life"]}, "--base and --life"),
        ({"lives": ["drive"], "base": "nca"}, "a life needs 10"),
        ({"lives": ["life"], "base": "nca", "capacity_ah": 6.0}, "Set --capacity-ah"),
    ],
)
def test_it_says_what_is_missing(logs, given, message):
    keys = {name: [logs[one] for one in value] if isinstance(value, list) else value for name, value in given.items()}
    with pytest.raises(InputError, match=message):
        fit("cell", **keys)


def test_bad_input_leaves_the_cell_file_as_it_was(logs, tmp_path):
    (out := tmp_path / "own.toml").write_text("kept")
    assert cellbus("fit", "--ocv", logs["drive"], "--drive", logs["drive"], "--out", out).returncode == 2
    assert out.read_text() == "kept"
