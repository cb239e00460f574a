"""Rows, sensors and the sign of the current: what is mended, what is counted, and what is left for the processor."""

import gzip

import numpy as np
import pytest
from log_files import assert_reads_as, flight, noted, table_text

from cellbus.schemas.errors import InputError

FLOWN = flight()
HEADER, *ROWS = table_text(FLOWN.plain()).splitlines(keepends=True)


def foreign(flown, **changed):
    cells = {f"cell{k + 1}": volts for k, volts in enumerate(flown.cells.T)}
    return table_text({"time_s": flown.time_s, "amps": flown.amps, "volts": flown.pack_v} | cells | changed)


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ([*ROWS[:10], *ROWS[8:]], "Dropped 2 rows with the same time"),
        ([*ROWS[:40], *ROWS[10:]], "Dropped 30 rows with the same time"),
        ([row for row in ROWS for _ in range(2)], "Dropped 60 rows with the same time"),
        ([*ROWS[:5], ROWS[6], ROWS[5], *ROWS[7:]], "Sorted 1 row"),
        ([*ROWS[30:], *ROWS[:30]], "Sorted 1 row"),
        (ROWS[::-1], "Sorted 59 rows"),
        ([*ROWS, "Mean,7,25,12,4,4,4\n"], "Dropped 1 row without a usable time"),
        ([*ROWS[:9], "9e9,7,25,12,4,4,4\n", *ROWS[9:]], "Dropped 1 row without a usable time"),
        (
            [*ROWS[:9], ROWS[9][:12] + ROWS[9], *ROWS[9:]],
            "Dropped 1 row with more fields than the header; the first is at line 11",
        ),
        ([*ROWS[:9], HEADER, *ROWS[9:]], "header is repeated"),
        ([*ROWS, "60,3.5,28,11."], "cut off"),
        ([*ROWS, "60,3.5,28,11.9,3.967,3.971,3"], "cut off"),
        ([*ROWS, "60,3.5,28,11.9,3.967,3.971,3.9" + "\0" * 500], "cut off"),
    ],
)
def test_odd_rows_are_counted(read, rows, note):
    log = read(HEADER + "".join(rows))
    assert_reads_as(log, FLOWN)
    assert noted(log, note)


def test_a_gzip_file_that_is_cut_off(read):
    flown = flight(rows=2000)
    log = read(gzip.compress(table_text(flown.plain()).encode())[:-600])
    assert noted(log, "cut off") and 1500 < len(log.time_s) < 2000
    np.testing.assert_allclose(log.cells["cell_v"], flown.cells[: len(log.time_s)], atol=1e-6)


def test_a_clock_that_starts_again_does_not_shuffle_two_flights(read):
    later = flight()
    later.cells -= 0.2
    log = read(table_text(FLOWN.plain()) + table_text(later.plain()).removeprefix(HEADER))
    np.testing.assert_allclose(log.cells["cell_v"], np.vstack([FLOWN.cells, later.cells]), atol=1e-6)
    assert noted(log, "clock starts again")


def test_rows_that_share_a_coarse_tick_are_spread_over_it(read):
    flown = flight(step_s=0.2)
    assert_reads_as(read(foreign(flown, time_s=np.arange(60) // 5)), flown)


def test_missing_and_impossible_readings_reach_the_processor(read):
    columns = {name: list(values) for name, values in FLOWN.plain().items()}
    columns["cell_1_v"][5:10] = ["", "nan", "#DIV/0!", 66.535, 0]
    columns["cell_3_v"] = [""] * 60
    log = read(table_text(columns))
    np.testing.assert_allclose(log.cells["cell_v"][5:10, 0], [np.nan, np.nan, np.nan, 66.535, 0])
    assert noted(log, "1 field without a number") and noted(log, "line 9: '#DIV/0!' under 'cell_1_v'")
    assert log.cells["cell_v"].shape == (60, 3) and noted(log, "cell 3 is dead")


def test_zeros_before_the_battery_reports_are_no_readings_and_no_charge_is_lost(read):
    early = FLOWN.time_s < 3
    log = read(foreign(FLOWN, cell2=np.where(early, 0, FLOWN.cells[:, 1])))
    np.testing.assert_allclose(log.cells["cell_v"][:, 1], np.where(early, np.nan, FLOWN.cells[:, 1]), atol=1e-6)
    np.testing.assert_array_equal(log.signals["current_a"], FLOWN.amps)


def test_a_sensor_that_dies_stays_at_zero(read):
    log = read(foreign(FLOWN, cell3=np.where(FLOWN.time_s > 40, 0, FLOWN.cells[:, 2])))
    assert len(log.time_s) == 60 and not log.cells["cell_v"][41:, 2].any()


def test_a_current_of_zero_under_a_falling_voltage_is_a_dead_sensor(read):
    log = read(foreign(flight(rows=300), amps=np.zeros(300)))
    assert np.isnan(log.signals["current_a"]).all() and noted(log, "dead or not fitted")
    assert not read(foreign(flight(rows=4), amps=np.zeros(4))).signals["current_a"].any()


def test_the_pack_voltage_tells_a_dead_last_cell_from_an_unused_slot(read):
    assert read(foreign(FLOWN, cell4=np.zeros(60))).cells["cell_v"].shape[1] == 3
    log = read(foreign(FLOWN, cell3=np.zeros(60), cell4=np.zeros(60)))
    assert log.cells["cell_v"].shape[1] == 3 and noted(log, "cell 3 is dead")


def test_some_of_the_cells_are_not_taken_for_all(read):
    log = read(foreign(flight(6), volts=flight(12).pack_v))
    assert log.series == 12 and not log.cells and noted(log, "Only 6 of 12 cells")
    np.testing.assert_allclose(log.signals["cell_min_v"], flight(6).cells.min(axis=1), atol=1e-6)


def test_the_voltage_shows_a_reversed_current(read):
    log = read(foreign(FLOWN, amps=-FLOWN.amps))
    assert_reads_as(log, FLOWN)
    assert noted(log, "sign was turned")


def test_a_charge_is_not_taken_for_a_reversed_discharge(read):
    charge = flight()
    charge.amps, charge.cells = -charge.amps, (7.9 - charge.cells).round(3)
    assert_reads_as(read(foreign(charge)), charge)


def test_a_steady_load_shows_its_sign_by_the_falling_voltage(read):
    steady = flight()
    steady.amps, steady.cells = np.full(60, 5.0), (FLOWN.cells[0] - 0.002 * FLOWN.time_s[:, None]).round(3)
    assert_reads_as(read(foreign(steady, amps=-steady.amps)), steady)


def test_a_sign_that_nothing_shows_is_asked_about(read):
    flat = flight()
    flat.amps, flat.cells = np.full(60, 5.0), FLOWN.cells[[0] * 60]
    assert noted(read(foreign(flat)), "does not confirm")
    with pytest.raises(InputError, match="--discharge"):
        read(foreign(flat, amps=-flat.amps))
    assert_reads_as(read(foreign(flat, amps=-flat.amps), discharge="negative"), flat)


def test_a_plain_log_is_never_turned_unasked(read):
    text = table_text(FLOWN.plain() | {"current_a": -FLOWN.amps})
    with pytest.raises(InputError, match="--discharge"):
        read(text)
    assert_reads_as(read(text, discharge="negative"), FLOWN)
    np.testing.assert_array_equal(read(text, discharge="positive").signals["current_a"], -FLOWN.amps)
