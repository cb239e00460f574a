import csv
import json
import math

import numpy as np
import pytest
from health_records import Flight, drain, publish

from cellbus.bus import open_bus
from cellbus.schemas.errors import CellbusError, InputError
from cellbus.schemas.records import OfLeg
from cellbus.schemas.status import Reason
from cellbus.sinks import results
from cellbus.sinks.results import FILES, write_results
from cellbus.sinks.store import Recorder, Store

FLIGHT = Flight()


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_files_hold_what_the_interface_says(store, record, tmp_path):
    record(FLIGHT.leg(), FLIGHT.finding(1.0, size=math.nan), FLIGHT.status([0.001, 1.7e9 + 0.25], soc=0.123456))
    record(FLIGHT.period(1.7e9 + 0.25, rul_ah=math.nan))
    summary = write_results(store, tmp_path / "out")
    assert summary == json.loads((tmp_path / "out/summary.json").read_text())
    (pack,) = summary["packs"]
    assert (pack["series"], pack["drawn_ah"], pack["rul_ah"], pack["rul_low_ah"]) == (4, 1.5, None, None)
    rows = table(tmp_path / "out/pack.csv")
    assert [float(row["time_s"]) for row in rows] == [0.001, 1.7e9 + 0.25]
    assert [rows[0][name] for name in ("soc", "dispatch", "pack_v", "aircraft")] == ["0.123456", "1", "", "N1"]
    assert [row["cell"] for row in table(tmp_path / "out/cells.csv")] == ["1", "2", "3", "4"]
    alert = json.loads((tmp_path / "out/alerts.jsonl").read_text())
    assert (alert["kind"], alert["cell"], alert["state"], alert["size"]) == ("internal_short", 3, "raised", None)


def test_batching_and_pace_do_not_show(tmp_path):
    for name, size in (("whole", 60), ("pieces", 7)):
        with open_bus(tmp_path / f"{name}.bus") as bus, Store(tmp_path / f"{name}.db") as store:
            publish(bus, [FLIGHT.leg(speed=size), FLIGHT.finding(30.0)])
            for start in range(0, 60, size):
                times_s = np.arange(start, min(60, start + size))
                late = {"pack_v": np.where(times_s > 20, 13.0, np.nan)} if times_s[-1] > 20 else {}
                publish(bus, [FLIGHT.status(times_s, **late)])
                drain(Recorder(bus, store))
            write_results(store, tmp_path / name)
    assert contents(tmp_path / "whole") == contents(tmp_path / "pieces")


def test_an_empty_store_and_a_leg_without_rows_give_files_with_headers(store, record, tmp_path):
    assert write_results(store, tmp_path / "out")["packs"] == []
    record(FLIGHT.leg())
    (pack,) = write_results(store, tmp_path / "out")["packs"]
    assert (pack["finished"], pack["dispatch"], pack["verdict"]["state"]) == (False, False, "no_data")
    assert contents(tmp_path / "out").keys() == set(FILES)
    assert (tmp_path / "out/pack.csv").read_text().startswith("time_s,soc,soh,dispatch,")
    assert table(tmp_path / "out/pack.csv") == []


def test_alerts_of_two_packs_are_merged_and_legs_follow_one_another(store, record, tmp_path):
    other, later = Flight(pack="2"), Flight(leg="leg2")
    record(FLIGHT.finding(9.0), other.finding(5.0), later.finding(1.0, state="cleared"))
    write_results(store, tmp_path)
    assert [json.loads(line)["time_s"] for line in (tmp_path / "alerts.jsonl").read_text().splitlines()] == [5, 9, 1]
    assert [pack["leg"] for pack in write_results(store, tmp_path, [OfLeg(*later.source)])["packs"]] == ["leg2"]


def test_a_failure_leaves_earlier_results(store, record, tmp_path, monkeypatch):
    def disk_full(*_):
        raise OSError(28, "No space left on device")

    write_results(store, tmp_path / "out")
    before = contents(tmp_path / "out")
    record(*FLIGHT.whole())
    monkeypatch.setattr(results, "render_report", disk_full)
    with pytest.raises(CellbusError, match="No space left"):
        write_results(store, tmp_path / "out")
    assert contents(tmp_path / "out") == before


def test_a_file_is_no_place_for_results(store):
    with pytest.raises(InputError, match="Choose another --out"):
        write_results(store, store.database.path)


@pytest.mark.parametrize("name", ['=HYPERLINK("x","y")', "+1", "-1", "@SUM(A1)", " =1", "\t1"])
def test_names_stay_text_in_a_spreadsheet(store, record, tmp_path, name):
    record(*Flight(aircraft=name, pack='a,"b"\nç').whole())
    write_results(store, tmp_path)
    for file in ("pack.csv", "cells.csv"):
        assert {(row["aircraft"], row["pack"]) for row in table(tmp_path / file)} == {(f"'{name}", 'a,"b"\nç')}


@pytest.mark.parametrize(
    ("reasons", "findings", "headline"),
    [
        (0, [], "Clear to dispatch"),
        (0, [("bad_words", "raised")], "Clear to dispatch"),
        (Reason.LOW_CHARGE, [], "Only needs charging"),
        (Reason.LOW_CHARGE | Reason.LOW_HEALTH, [], "Do not dispatch: health is below the minimum"),
        (Reason.SETTLING, [], "Do not dispatch: waiting for steady readings"),
        (0, [("data_lost", "raised")], "Clear to dispatch"),
        (Reason.LOW_CHARGE, [("data_lost", "raised")], "Only needs charging"),
        (3, [("under_voltage", "raised"), ("internal_short", "raised")], "Do not dispatch: pull module 3"),
        (
            1,
            [("internal_short", "raised"), ("thermal_runaway", "raised")],
            "Do not dispatch: thermal runaway in module 3",
        ),
        (Reason.DIAGNOSIS, [("voltage_sensor", "raised")], "Do not dispatch: check module 3"),
        (0, [("over_charge", "raised"), ("over_charge", "cleared")], "Inspect module 3 before the next flight"),
    ],
)
def test_the_verdict_tells_a_fault_from_a_flat_battery(store, record, tmp_path, reasons, findings, headline):
    record(FLIGHT.leg(), *(FLIGHT.finding(0.0, kind, state=state) for kind, state in findings))
    record(FLIGHT.status([0], dispatch=not reasons, reasons=int(reasons)))
    assert write_results(store, tmp_path)["packs"][0]["verdict"]["headline"] == headline
    assert headline in (tmp_path / "report.html").read_text()
