"""Studies, their results and the command."""

import json
import re

import pytest
from typer.testing import CliRunner

from cellbus.api.forecast import forecast, load_study
from cellbus.cli.main import app
from cellbus.schemas.errors import InputError

PACK = {"series": 4, "parallel": 2, "cell": "nmc"}


def run(**keys):
    return forecast(load_study(**{"pack": PACK, "lives": 8, "case": []} | keys))


def test_the_usual_cases_move_life_the_right_way():
    planned, less_charge, warmer, replaced = run(case=None).cases
    assert planned.flights.low < planned.flights.median < planned.flights.high
    assert planned.days.median == pytest.approx(planned.flights.median / 2)
    assert warmer.against_plan.high < 0.7
    assert less_charge.against_plan.low > 1
    assert replaced.against_plan.low > 1


def test_replacing_a_worn_module_wins_back_nearly_a_whole_life():
    worn, mended = run(module=[{"cell": 3, "soh": 0.85}], case=[{"replace_modules": 1}]).cases
    sound = run().cases[0].flights.median
    assert worn.flights.median < 0.3 * sound
    assert mended.flights.median == pytest.approx(sound, rel=0.1)


def test_life_starts_from_the_measured_health():
    used = run(pack=PACK | {"soh": 0.9}).cases[0]
    assert [life.points["soh"][[0, -1]].tolist() for life in used.lives] == [pytest.approx([0.9, 0.8], abs=1e-3)] * 8
    assert used.flights.median < 0.6 * run().cases[0].flights.median


@pytest.mark.parametrize(
    ("pack", "cause"),
    [
        ({"soh": 0.7}, "health"),
        ({"mission": [{"duration_s": 3200, "c_rate": 1}]}, "reserve"),
        ({"mission": [{"duration_s": 1, "power_kw": 20}]}, "voltage"),
        ({"mission": [{"duration_s": 5, "c_rate": 11}]}, "current"),
        ({"max_c": 26}, "temperature"),
    ],
)
def test_a_mission_out_of_reach_has_no_life_and_says_why(pack, cause):
    result = run(pack=PACK | pack)
    assert (result.cases[0].flights.high, result.cases[0].ended_by) == (0, {cause: 1})
    assert f"limit of {cause} on the first flight" in result.notes[-1]
    json.dumps(result.summary(), allow_nan=False)


def test_more_flights_than_fit_in_a_day_are_noted():
    assert "leave time for only" in run(flights_per_day=100).notes[-1]


def test_threads_do_not_change_the_result():
    study = load_study(pack=PACK, lives=6)
    assert forecast(study, threads=1).summary() == forecast(study, threads=3).summary()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[case]]\ncharge_sock = 0.9", "unknown key case[1].charge_sock. Did you mean charge_soc?"),
        ("charge_soc = 90", "charge_soc is 90"),
        ("[pack]\nseries = 8", "the pack needs series and cell"),
        ('[pack]\nseries = 8\ncell = "lpf"', "cell 'lpf' is neither"),
        ("module = [{ cell = 9, soh = 0.9 }]", "module[1].cell is 9, but series is only 8"),
    ],
)
def test_a_bad_study_names_the_file_and_the_key(tmp_path, text, message):
    (path := tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=re.escape(f"{path}: {message}")):
        load_study(path)


def test_the_command_compares_cases_and_keeps_names_as_text(tmp_path):
    (pack := tmp_path / "pack.toml").write_text('series = 4\ncell = "lfp"')
    options = ["--pack", str(pack), "--lives", "3", "--out", str(tmp_path / "life.html")]
    options += ["--case", "name=<script>x</script>,ambient_c=35"]
    table, summary = (CliRunner().invoke(app, ["forecast", *options, *more]).stdout for more in ([], ["--json"]))
    planned, warm = json.loads(summary)["cases"]
    assert warm["flights"]["median"] < planned["flights"]["median"]
    assert re.search(rf"as planned +{planned['flights']['median']:,.0f} ", table)
    assert "<script>x" not in (tmp_path / "life.html").read_text()
