"""`replay`, `produce` and `inspect`, through the whole pipeline."""

import json
import signal
import subprocess
import sys

import numpy as np
import pytest
from log_files import flight, table_text, ulog

PLAIN = table_text(flight(rows=120).plain())


def results(out):
    return {name: (out / name).read_bytes() for name in ("alerts.jsonl", "pack.csv")}


def packs(out):
    return json.loads((out / "summary.json").read_text())["packs"]


def raised(out):
    return {alert["kind"] for alert in map(json.loads, (out / "alerts.jsonl").read_text().splitlines())}


def test_replay(cellbus, save, tmp_path):
    status, out, err = cellbus("replay", save(ulog(flight(3), flight(6))), "--out", tmp_path / "out")
    assert status == 0 and "report.html" in out and "Assumed lipo" in err
    assert [(pack["pack"], pack["series"]) for pack in packs(tmp_path / "out")] == [("1", 3), ("2", 6)]
    assert packs(tmp_path / "out")[0]["drawn_ah"] == pytest.approx(np.trapezoid(flight().amps) / 3600, rel=0.02)


def test_any_pace_and_separate_commands_give_the_same_results(cellbus, save, tmp_path):
    flown = flight(rows=120)
    flown.cells[50:80, 1] = np.nan
    log, bus = save(table_text(flown.plain())), tmp_path / "bus.db"
    assert cellbus("replay", log, "--out", tmp_path / "fast")[0] == 0
    assert cellbus("replay", log, "--speed", 200, "--out", tmp_path / "paced")[0] == 0
    assert cellbus("produce", log, "--bus", bus)[0] == 0
    assert cellbus("replay", log, "--bus", bus, "--out", tmp_path / "twice")[0] == 0
    assert cellbus("sink", "--bus", bus, "--store", tmp_path / "s.db", "--drain", "--out", tmp_path / "apart")[0] == 0
    assert raised(tmp_path / "fast")
    assert all(results(tmp_path / name) == results(tmp_path / "fast") for name in ("paced", "twice", "apart"))


def test_values_repeated_between_updates_and_zeros_at_the_start_raise_nothing(cellbus, save, tmp_path):
    flown, held = flight(rows=120), np.arange(1200) // 10
    columns = {"amps": flown.amps, "volts": flown.pack_v} | {f"cell{k}": flown.cells[:, k] for k in range(3)}
    columns = {"time_ms": 100 * np.arange(1200)} | {name: values[held] * (held > 2) for name, values in columns.items()}
    assert cellbus("replay", save(table_text(columns)), "--out", tmp_path / "out")[0] == 0
    assert packs(tmp_path / "out")[0]["frames"] == 1170 and not raised(tmp_path / "out")


def test_a_dead_sensor_is_a_data_problem_and_not_an_empty_pack(cellbus, save, tmp_path):
    flown = flight(4)
    flown.cells[:], flown.amps[:] = np.random.default_rng(1).uniform(0, 0.03, (60, 1)), 0.1
    assert cellbus("replay", save(ulog(flown, cell_count=4)), "--out", tmp_path / "out")[0] == 0
    assert not packs(tmp_path / "out")[0]["dispatch"]
    assert raised(tmp_path / "out") and not raised(tmp_path / "out") & {"under_voltage", "over_discharge"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["missing.csv"], "missing.csv: No such file"),
        (["--series", "8"], "series is 8, but log.dat has 3 cell columns"),
        (["--cell", "lipoo"], "Did you mean lipo"),
        (["--cell", ""], "neither a built-in model nor a file"),
        (["--capacity-ah", "nan"], "capacity_ah"),
        (["--speed", "0"], "--speed"),
        (["--aircraft", " "], "--aircraft"),
        (["--discharge", "minus"], "'positive' or 'negative'"),
    ],
)
def test_bad_input_leaves_the_results_as_they_were(cellbus, save, options, message):
    earlier = save("earlier", "out/summary.json")
    status, out, err = cellbus("replay", save(PLAIN), *options, "--out", earlier.parent)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err
    assert [*earlier.parent.iterdir()] == [earlier] and earlier.read_text() == "earlier"


def test_out_is_checked_before_the_work(cellbus, save):
    status, _, err = cellbus("replay", save(PLAIN), "--out", save("", "file") / "out")
    assert status == 2 and "Choose another --out" in err


def test_inspect(cellbus, save):
    path = save(PLAIN.replace("temp_c", "Temp (°F)"), "\x1b[31mred.csv")
    described = json.loads(cellbus("inspect", path, "--json")[1])
    assert (described["format"], described["series"], described["samples"]) == ("plain log", 3, 120)
    assert described["readings"]["current_a"] == {"least": 3.5, "most": 12.25, "missing": 0, "from": "current_a, in A"}
    text = cellbus("inspect", path)[1]
    assert "Temp (°F), in °F" in text and "Assumed" in text and "\x1b" not in text


def test_ctrl_c_stops_cleanly(save, tmp_path):
    command = [sys.executable, "-c", "from cellbus.cli.main import main; main()", "replay", save(PLAIN), "--speed", "1"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        assert "120 samples" in process.stderr.readline()
        process.send_signal(signal.SIGINT)
        rest = process.stderr.read()
    assert process.returncode == 130 and "Stopped" in rest and "Traceback" not in rest
    assert not (tmp_path / "out").exists()
