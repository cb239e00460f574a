"""From logs to legs: guesses about the pack, folders, averaging and pacing."""

import numpy as np
import pytest
from log_files import flight, table_text, ulog

from cellbus.api.produce import plan_legs, send
from cellbus.bus import open_bus
from cellbus.producers import pacing
from cellbus.producers.guess import complete_pack
from cellbus.producers.log import Log
from cellbus.schemas import wire
from cellbus.schemas.cell import load_cell
from cellbus.schemas.errors import InputError
from cellbus.schemas.pack import PackFile
from cellbus.schemas.records import Topic


def discharge(cell, series, capacity_ah, cells=True):
    """From full to 5% on the cell's open-circuit curve, less a drop of 40 mV at 1C."""
    ocv, amps = load_cell(cell).ocv, capacity_ah * np.where(np.arange(1710) // 30 % 2, 0.5, 1.5)
    volts = np.interp(1 - np.cumsum(amps) / 1800 / capacity_ah, ocv.soc, ocv.volts) - 0.04 * amps / capacity_ah
    quantities = {"cell_v": np.tile(volts[:, None], series).astype(np.float32)} if cells else {}
    return Log(2.0 * np.arange(1710), {"current_a": amps, "pack_v": series * volts}, quantities, source="flight.csv")


@pytest.mark.parametrize(("cell", "series"), [("lipo", 4), ("lihv", 2), ("lfp", 8), ("nca", 6), ("nmc", 96)])
def test_the_chemistry_is_guessed(cell, series):
    pack, notes = complete_pack(PackFile(), [discharge(cell, series, 20)])
    assert (pack.series, pack.cell.name, pack.cell_guessed, pack.capacity_guessed) == (series, cell, True, True)
    assert f"Assumed {cell} cells" in notes[0] and "--capacity-ah" in notes[1]


@pytest.mark.parametrize("capacity_ah", [1.1, 150])
def test_the_capacity_is_estimated_from_the_voltage(capacity_ah):
    pack, _ = complete_pack(PackFile(), [discharge("lipo", 4, capacity_ah)])
    assert pack.capacity_ah == pytest.approx(capacity_ah, rel=0.15)


def test_what_is_given_is_not_guessed():
    pack, notes = complete_pack(PackFile(cell="nca", capacity_ah=7), [discharge("lipo", 4, 20)])
    assert (pack.cell.name, pack.capacity_ah, pack.cell_guessed, pack.capacity_guessed, notes) == ("nca", 7, 0, 0, [])


def test_a_given_cell_brings_its_capacity_and_the_current_still_fits():
    pack, _ = complete_pack(PackFile(cell="nca", parallel=2), [discharge("nca", 4, 200)])
    assert pack.capacity_ah == 2 * load_cell("nca").capacity_ah and not pack.capacity_guessed
    assert pack.sensor_range_a > 300


@pytest.mark.parametrize(("series", "doubtful"), [(1, False), (3, False), (4, False), (6, False), (12, True)])
def test_cells_are_counted_from_the_pack_voltage_and_doubt_withholds_dispatch(series, doubtful):
    pack, notes = complete_pack(PackFile(), [discharge("lipo", series, 5, cells=False)])
    assert (pack.series, pack.series_doubtful, "withheld" in notes[0]) == (series, doubtful, doubtful)


@pytest.mark.parametrize(
    ("cells", "message"),
    [(True, "pack.toml: series is 12, but flight.csv has 6 cell columns. Set series = 6"), (False, "V a cell")],
)
def test_a_series_that_does_not_match(cells, message):
    with pytest.raises(InputError, match=message):
        complete_pack(PackFile(series=12), [discharge("lipo", 6, 5, cells)], "pack.toml")


def test_a_folder_is_successive_legs_of_one_pack(save, tmp_path):
    for rows, name in ((80, "flight10.csv"), (60, "flight9.csv")):
        save(table_text(flight(rows=rows).plain()), f"day/{name}")
    save("Gusty in the afternoon.\n", "day/notes.txt")
    first, second = (planned.leg for planned in plan_legs(tmp_path / "day", aircraft="D-EABC"))
    assert (first.source, second.source, second.aircraft) == ("flight9.csv", "flight10.csv", "D-EABC")
    assert first.description == second.description and first.leg != second.leg
    assert any("Passed over" in note and "notes.txt" in note for note in first.notes)


def test_dated_logs_go_in_order_of_date_and_unlike_packs_are_guessed_apart(save):
    paths = []
    for name, series, epoch_s in (("a.csv", 6, 1.8e9), ("b.csv", 3, 1.7e9)):
        one = flight(series)
        paths.append(save(table_text({"time": epoch_s + one.time_s, "amps": one.amps, "volts": one.pack_v}), name))
    legs = [planned.leg for planned in plan_legs(paths)]
    assert [(leg.source, leg.described_pack().series) for leg in legs] == [("b.csv", 3), ("a.csv", 6)]


def test_a_fast_log_is_averaged_down_and_keeps_its_charge(save):
    flown = flight(rows=2000, step_s=0.005)
    flown.cells[3, 0] = np.nan
    path = save(table_text(flown.plain()))
    for pack, rate_hz in ((None, 50), (PackFile(rate_hz=10), 10)):
        (planned,) = plan_legs(path, pack)
        assert (planned.leg.rate_hz, len(planned.log.time_s)) == (rate_hz, 10 * rate_hz)
        assert planned.log.signals["current_a"].mean() == pytest.approx(flown.amps.mean())
        assert not np.isnan(planned.log.cells["cell_v"]).any()


class Clock:
    now_s = 0.0

    def monotonic(self):
        return self.now_s

    def time(self):
        return 5000 + self.now_s

    def sleep(self, seconds):
        self.now_s += seconds


def test_two_packs_go_out_side_by_side_at_their_pace(save, tmp_path, monkeypatch):
    monkeypatch.setattr(pacing, "time", clock := Clock())
    with open_bus(tmp_path / "bus.db") as bus:
        send(bus, plan_legs(save(ulog(flight(3), flight(6))), speed=4), wait=clock.sleep)
        records = [wire.decode(one.value) for part in bus.ends(Topic.WORDS) for one in bus.read(Topic.WORDS, part)]
    assert [type(record).__name__ for record in records] == ["Leg"] * 2 + ["Words"] * 120 + ["LegEnd"] * 2
    assert [record.pack for record in records] == ["1", "2"] * 62
    assert [record.due_epoch_s for record in records[2:-2:2]] == pytest.approx(5000 + np.arange(60) / 4)
    assert clock.now_s == pytest.approx(59 / 4)
