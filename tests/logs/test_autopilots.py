"""ULog, DataFlash and tlog."""

import gzip

import numpy as np
import pytest
from log_files import (
    EPOCH_S,
    ardupilot,
    assert_reads_as,
    battery_status,
    dataflash,
    flight,
    noted,
    sys_status,
    telemetry,
    tlog,
    ulog,
)

from cellbus.schemas.errors import InputError

WRITERS = pytest.mark.parametrize("write", [ulog, ardupilot, telemetry])


@WRITERS
@pytest.mark.parametrize("series", [3, 10, 12, 14])
def test_every_cell_arrives(read, write, series):
    log = read(write(flight(series)))
    assert_reads_as(log, flight(series))
    assert not log.notes


@WRITERS
def test_gzipped(read, write):
    assert_reads_as(read(gzip.compress(write(flight()))), flight())


@WRITERS
def test_two_batteries_stay_two_packs(read, read_all, write):
    content = write(flight(3), flight(6))
    first, second = read_all(content)
    assert (first.pack, second.pack) == ("1", "2")
    assert_reads_as(first, flight(3))
    assert_reads_as(second, flight(6))
    assert_reads_as(read(content, battery="2"), flight(6))
    with pytest.raises(InputError, match="one of 1, 2"):
        read(content, battery="3")


@WRITERS
@pytest.mark.parametrize("lost_bytes", [1, 7, 20])
def test_a_log_that_is_cut_off_gives_what_is_whole(read, write, lost_bytes):
    log = read(write(flight())[:-lost_bytes])
    assert noted(log, "cut off")
    np.testing.assert_allclose(log.cells["cell_v"][:59], flight().cells[:59], atol=1e-6)


@WRITERS
def test_reading_goes_on_after_damage(read, write):
    content = write(flight())
    middle = len(content) // 2
    log = read(content[:middle] + b"\xa3\x95\x07 not a record " + content[middle + 5 :])
    assert noted(log, "damaged")
    assert len(log.time_s) >= 58
    assert log.time_s[-1] - log.time_s[0] == 59


@pytest.mark.parametrize("write", [ulog, telemetry])
def test_the_date(read, write):
    log = read(write(flight()))
    assert log.start_epoch_s + log.time_s[0] == EPOCH_S


@pytest.mark.parametrize("write", [ulog, telemetry])
def test_a_pack_voltage_over_the_count_is_no_cell_measurement(read, write):
    flown = flight(6)
    flown.cells[:] = flown.cells[:, :1]
    log = read(write(flown))
    assert_reads_as(log, flown, cells=False)
    assert log.series == 6
    assert noted(log, "divided by the count") and noted(log, "cannot be diagnosed")


def test_px4_states_its_pack(read):
    log = read(ulog(flight(4), cell_count=4, capacity_mah=16000))
    assert (log.series, log.capacity_ah) == (4, 16)
    np.testing.assert_allclose(log.signals["temp_c"], flight().temp_c)


def test_a_dead_sensor_is_named_and_reads_zero(read):
    flown = flight(4)
    flown.cells[:], flown.amps[:] = 0.01, 0.1
    log = read(ulog(flown, cell_count=4))
    assert noted(log, "dead or unplugged")
    assert log.series == 4
    np.testing.assert_allclose(log.signals["pack_v"], 0)


def test_an_empty_battery_bay_is_left_out(read):
    empty = flight()
    empty.cells[:], empty.amps[:] = 0, 0
    assert noted(read(ulog(flight(), empty)), "Battery 2 shows neither")


def test_dataflash_without_cells_and_as_text(read):
    log = read(ardupilot(flight(), cells=False) + b"\xff" * 300)
    assert_reads_as(log, flight(), cells=False)
    assert log.capacity_ah == 5.2 and not noted(log, "cut off") and not noted(log, "damaged")
    np.testing.assert_allclose(log.signals["temp_c"], flight().temp_c)
    assert_reads_as(read(ardupilot(flight(14), text=True)), flight(14))


def test_the_older_curr_message_is_in_hundredths(read):
    flown = flight()
    rows = zip(flown.time_s, flown.pack_v, flown.amps, strict=True)
    messages = [("CURR", int(1000 * time_s), round(100 * volts), round(100 * amps)) for time_s, volts, amps in rows]
    log = read(dataflash({"CURR": ("Ihh", "TimeMS,Volt,Curr")}, messages))
    np.testing.assert_allclose(log.time_s, flown.time_s)
    np.testing.assert_allclose(log.signals["current_a"], flown.amps)
    np.testing.assert_allclose(log.signals["pack_v"], flown.pack_v, atol=0.0051)


def test_bat2_and_bcl2_were_once_the_second_battery(read_all):
    bat, bcl = ("Qff", "TimeUS,Volt,Curr"), ("QfHHH", "TimeUS,Volt,V1,V2,V3")
    rows = [("BAT", 12.0, 5.0), ("BAT2", 8.01, 2.0), ("BCL2", 8.01, 4001, 4011, 0)]
    messages = [(name, 10**6 * second, *values) for second in range(1, 5) for name, *values in rows]
    first, second = read_all(dataflash({"BAT": bat, "BAT2": bat, "BCL2": bcl}, messages))
    assert not first.cells
    np.testing.assert_allclose(second.cells["cell_v"], [[4.0, 4.01]] * 4)


def test_a_log_without_a_battery_says_what_to_check(read):
    with pytest.raises(InputError, match="no BAT or CURR"):
        read(dataflash({"IMU": ("Qf", "TimeUS,X")}, [("IMU", 1, 2.0)]))


def test_a_pack_above_65_volts_is_spread_over_slots(read):
    flown = flight(24)
    rows = zip(flown.time_s, flown.pack_v, flown.amps, strict=True)
    content = tlog((time_s, battery_status([65534, round(1000 * volts) - 65534], amps)) for time_s, volts, amps in rows)
    assert_reads_as(read(content), flown, cells=False)


def test_a_current_of_minus_one_is_unknown(read):
    flown = flight()
    flown.amps[20:23] = np.nan
    assert_reads_as(read(telemetry(flown)), flown)
    flown.amps[:] = np.nan
    assert noted(read(telemetry(flown)), "no current reading")


@pytest.mark.parametrize("version", [1, 2])
def test_sys_status_serves_where_there_is_no_battery_status(read, version):
    flown = flight()
    content = tlog(zip(flown.time_s, map(sys_status, flown.pack_v, flown.amps), strict=True), version)
    assert_reads_as(read(content), flown, cells=False)


def test_a_last_cell_that_reads_nothing_is_dead_if_the_pack_has_it(read):
    flown = flight(4)
    messages = []
    for time_s, volts, amps, cells in zip(flown.time_s, flown.pack_v, flown.amps, flown.cells, strict=True):
        slots = [*(round(1000 * cell) for cell in cells[:3]), *[0] * 7]
        messages += [(time_s, sys_status(volts, amps)), (time_s, battery_status(slots, amps))]
    log = read(tlog(messages))
    assert log.cells["cell_v"].shape[1] == 4
    assert noted(log, "cell 4 is dead")
