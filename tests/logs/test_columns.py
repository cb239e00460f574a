"""Which column holds what: usual names, known loggers, and the user's word."""

import numpy as np
import pytest
from log_files import EPOCH_S, assert_reads_as, flight, noted, table_text

from cellbus.producers import logs
from cellbus.producers.logs import Reader, Readings, load_read_options, read_logs, register_reader
from cellbus.producers.logs.tables.names import meaning_of
from cellbus.schemas.errors import InputError

FLOWN = flight()
NONE, ZERO = np.full(60, np.nan), np.zeros(60)
RADIO_CLOCK = {"Date": ["2025-07-19"] * 60, "Time": [f"13:15:{second:02}.000" for second in range(60)]}

NAMES = {
    ("time_s", None, None): ["time", "Timestamp", "Elapsed Time", "t", "datetime(utc)"],
    ("time_s", "ms", None): ["time(millisecond)", "TimeMS", "time_boot_ms", "Time [ms]", "millis"],
    ("time_s", "s", None): ["Test_Time(s)", "t_s", "Zeit in s", "seconds"],
    ("time_s", "us", None): ["TimeUS", "time (µs)"],
    ("current_a", "A", None): ["Curr(A)", "I [A]", "Amps", "batteryCurrent_A", "BATTERY.current [A]"],
    ("current_a", "mA", None): ["current_mA", "I/mA", "CURRENT_MA", "Current mA"],
    ("current_a", None, None): ["battery_current", "Current_measured", "Ibat"],
    ("pack_v", "V", None): ["VFAS(V)", "Pack Voltage (V)", "voltage_v", "Volts", "Cels(V)", "U [V]"],
    ("pack_v", None, None): ["Vbat", "battery_voltage", "Voltage_measured", "Total voltage"],
    ("cell_v", None, 12): ["voltageCell12", "Cell 12", "V12", "cell_voltage_12", "VCell12", "voltage_cell_v[12]"],
    ("cell_v", "V", 2): ["LiPo2(V)", "Cell02_V", "BATTERY.cell2Voltage [V]"],
    ("cell_c", None, 3): ["cell 3 temp", "Temp3", "T3"],
    ("cell_min_v", None, None): ["min cell volt", "Vmin", "cell_voltage_min", "Lowest cell"],
    ("temp_c", "°F", None): ["battery_temperature(f)", "Temp (°F)", "temp_degF", "Temperature [Â°F]"],
    None: ["TxBat(V)", "RxBatt(V)", "motor temp", "Consumption(mAh)", "true_soc", "id", "max_speed(mph)", "SA", ""],
}


@pytest.mark.parametrize(("meant", "name"), [(meant, name) for meant, names in NAMES.items() for name in names])
def test_usual_names(meant, name):
    meaning = meaning_of(name)
    assert (meaning and (meaning.role, meaning.unit, meaning.cell)) == meant


def test_a_plain_log_ignores_other_columns(read):
    log = read(table_text(FLOWN.plain() | {"voltage": ZERO + 5, "soc": 1 - FLOWN.time_s / 100, "phase": ZERO + 4}))
    assert_reads_as(log, FLOWN)
    assert log.signals.keys() == {"current_a", "pack_v", "temp_c", "phase"} and log.capacity_ah is None


def airdata(cells, unused):
    """Ten rows a second, with battery values that change once a second and a voltage that starts at 0."""
    held = np.arange(600) // 10
    columns = {"time(millisecond)": 100 * np.arange(600), "datetime(utc)": ["2025-07-19 13:15:00"] * 600}
    columns |= {"voltage(v)": FLOWN.pack_v[held] * (held > 0), "current(A)": FLOWN.amps[held] * (held > 0)}
    columns |= {f"voltageCell{k + 1}": FLOWN.cells[held, k] if k < cells else unused[held] for k in range(6)}
    drawn_ah = np.cumsum(FLOWN.amps[held]) / 36000
    return table_text(
        columns | {"battery_temperature(f)": held * 0 + 77, "battery_percent": (99 - 200 * drawn_ah) // 1}
    )


def test_airdata(read):
    log = read(airdata(3, ZERO))
    assert (log.format, log.time_s[0], log.start_epoch_s) == ("Airdata export", 1, EPOCH_S)
    np.testing.assert_allclose(log.cells["cell_v"], np.repeat(FLOWN.cells[1:], 10, axis=0), atol=1e-6)
    assert set(log.signals["temp_c"]) == {25}
    assert log.capacity_ah == pytest.approx(0.5, rel=0.03)
    assert noted(log, "10 rows from before the battery reports")


def test_airdata_with_only_a_pack_voltage(read):
    log = read(airdata(0, NONE))
    assert not log.cells and noted(log, "only the pack's voltage")


def test_ethos(read):
    live = np.where((FLOWN.time_s >= 4) & (FLOWN.time_s < 55), 1, np.nan)
    cells = np.column_stack([FLOWN.cells, NONE, NONE]) * live[:, None]
    cells[20, 1] = 0.06
    columns = RADIO_CLOCK | {"TxBat(V)": ZERO + 7.7} | {f"LiPo{k + 1}(V)": volts for k, volts in enumerate(cells.T)}
    columns |= {"RxBatt(V)": ZERO + 5.5, "VFAS(V)": FLOWN.pack_v * live, "Current(A)": FLOWN.amps * live}
    log = read(table_text(columns).replace("\n", ",\n"))
    assert (log.time_s[0], log.time_s[-1], log.start_epoch_s) == (4, 54, EPOCH_S)
    np.testing.assert_allclose(log.cells["cell_v"], cells[4:55, :3], atol=1e-6)  # the glitch too


def test_edgetx_writes_zeros_while_the_link_is_down(read):
    link = (FLOWN.time_s < 30) | (FLOWN.time_s > 33)
    columns = RADIO_CLOCK | {"1RSS(dB)": -50 * link, "RxBt(V)": FLOWN.pack_v * link, "Curr(A)": FLOWN.amps * link}
    log = read(table_text(columns | {"TxBat(V)": ZERO + 7.9}))
    np.testing.assert_array_equal(log.signals["pack_v"], np.where(link, FLOWN.pack_v, np.nan))
    np.testing.assert_array_equal(log.signals["current_a"], np.where(link, FLOWN.amps, np.nan))


def test_a_receiver_supply_is_not_the_flight_battery(read):
    columns = RADIO_CLOCK | {"RSSI(dB)": ZERO + 80, "RxBt(V)": ZERO + 5, "TxBat(V)": ZERO + 7.9}
    with pytest.raises(InputError, match="--column pack_v=NAME"):
        read(table_text(columns))
    assert noted(read(table_text(columns | {"Cels(V)": FLOWN.pack_v})), "no current reading")


def test_velis(read_all):
    flown = flight(96, step_s=0.2)
    columns = {"time(ms)": (1000 * flown.time_s).round(), " time(min)": flown.time_s / 60}
    for bat, share in ((1, 5), (2, 4)):
        own = {"current": share * flown.amps, "voltage": flown.pack_v, "soc": ZERO + 90, "soh": ZERO + 97}
        own |= {"min cell volt": 1000 * flown.cells.min(1) - 90, "max cell volt": 1000 * flown.cells.max(1)}
        own |= {f"cell {k} temp": ZERO + 20 + k + bat for k in range(1, 17)}
        columns |= {f" bat {bat} {name}": np.r_[0, values[1:]] for name, values in own.items()}
    first, second = read_all(table_text(columns | {" motor temp": ZERO + 80}))
    assert (first.series, second.pack, first.time_s[0], first.cells) == (96, "2", 0.2, {})
    np.testing.assert_allclose(second.signals["current_a"], 4 * flown.amps[1:])
    np.testing.assert_allclose(first.signals["cell_max_v"], flown.cells.max(1)[1:])
    assert (set(first.signals["temp_c"]), set(second.signals["temp_c"])) == ({37}, {38})
    assert noted(first, "no cell can be named")


@pytest.mark.parametrize(
    "names",
    [
        ("current1", "voltage1", "current2", "voltage2"),
        ("Current", "Voltage", "Battery 2 Current", "Battery 2 Voltage"),
        ("pack1_a", "pack1_v", "pack2_a", "pack2_v"),
    ],
)
def test_two_batteries_side_by_side(read_all, names):
    values = FLOWN.amps, FLOWN.pack_v, flight(6).amps, flight(6).pack_v
    first, second = read_all(table_text({"time_s": FLOWN.time_s} | dict(zip(names, values, strict=True))))
    assert_reads_as(first, FLOWN, cells=False)
    assert_reads_as(second, flight(6), cells=False)


def test_two_batteries_row_by_row(read_all):
    columns = {"time": np.repeat(FLOWN.time_s, 2), "battery_id": ["left", "right"] * 60, "I": np.repeat(FLOWN.amps, 2)}
    left, right = read_all(table_text(columns | {"U": np.column_stack([FLOWN.pack_v, flight(6).pack_v]).ravel()}))
    assert (left.pack, right.pack) == ("left", "right")
    assert_reads_as(right, flight(6), cells=False)


def unusual(flown):
    cells = {f"Elem {k + 1}": volts for k, volts in enumerate(flown.cells.T)}
    return table_text({"Uhr": 100 * flown.time_s * 10, "Last": -1000 * flown.amps} | dict(reversed(cells.items())))


def test_columns_by_option(read):
    with pytest.raises(InputError, match=r"among Uhr, Last.*--column time_s=NAME"):
        read(unusual(flight(12)))
    log = read(unusual(flight(12)), "time_s=uhr:ms", "current_a=#2:mA", "cell_v=Elem *")
    assert_reads_as(log, flight(12))


def test_columns_by_mapping_file(save):
    text = 'discharge = "negative"\n[columns]\ntime_s = "Uhr:ms"\ncurrent_a = "Last:mA"\ncell_v = "Elem*"\n'
    (log,) = read_logs(save(unusual(FLOWN)), load_read_options(save(text, "bench.toml")))
    assert_reads_as(log, FLOWN)


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("curent_a=Last", "Did you mean current_a"),
        ("current_a=Lats", "Did you mean last"),
        ("current_a=Last:mV", "mV is not a unit of current_a"),
        ("Last", "ROLE=NAME"),
    ],
)
def test_a_wrong_column_option(read, column, message):
    with pytest.raises(InputError, match=message):
        read(unusual(FLOWN), column)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"time": 100 * FLOWN.time_s}, "steps by 100.*time_s=time:ms"),
        ({"current": 100 * FLOWN.amps}, "fit mA or cA or A"),
        ({"temp": FLOWN.temp_c + 60}, "°F or °C"),
        ({"Current": FLOWN.amps}, "both 'current' and 'Current'"),
        ({"cell1": FLOWN.cells[:, 0], "cell3": FLOWN.cells[:, 2]}, "no column for cell 2"),
        ({"voltage": ["high"] * 60}, "line 2: 'high'"),
    ],
)
def test_what_is_ambiguous_is_asked_about(read, columns, message):
    with pytest.raises(InputError, match=message):
        read(table_text({"time": FLOWN.time_s, "current": FLOWN.amps, "voltage": FLOWN.pack_v} | columns))


def test_a_reader_of_ones_own(read, monkeypatch):
    monkeypatch.setattr(logs, "_READERS", [*logs._READERS])

    def read_mine(source, _options):
        time_s, amps, volts = np.frombuffer(source.read()[4:]).reshape(3, -1)
        return [Readings("mine", time_s, {"current_a": amps, "pack_v": volts})]

    register_reader(Reader(lambda head: head.startswith(b"MINE"), read_mine))
    log = read(b"MINE" + np.array([FLOWN.time_s, FLOWN.amps, FLOWN.pack_v])[:, ::-1].tobytes())
    assert_reads_as(log, FLOWN, cells=False)
