"""Tables as people save them give the same result as a clean file, or a message with the option that settles it."""

import datetime
import gzip
import io
import re

import numpy as np
import polars as pl
import pytest
from log_files import EPOCH_S, assert_reads_as, flight, noted, table_text, workbook

from cellbus.producers.bmu import leg_id
from cellbus.producers.logs import source
from cellbus.schemas.errors import InputError

FLOWN = flight()
COLUMNS = FLOWN.plain()
CLEAN = table_text(COLUMNS)
HEADER, BODY = CLEAN.split("\n", 1)
BESIDE_TIME = {name: values for name, values in COLUMNS.items() if name != "time_s"}


def parquet(columns):
    pl.DataFrame(columns).write_parquet(out := io.BytesIO())
    return out.getvalue()


SPELLINGS = {
    "BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": f"Prüfstand, 25 °C\n{CLEAN}".encode("cp1252"),
    "Cyrillic title": f"Испытание аккумулятора в полёте\n{CLEAN}".encode("cp1251"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "semicolons and decimal commas": table_text(COLUMNS, ";", ","),
    "tabs": table_text(COLUMNS, "\t"),
    "tabs and decimal commas": table_text(COLUMNS, "\t", ","),
    "aligned with spaces": table_text(COLUMNS, "   "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', table_text(COLUMNS, ";", ",")).replace(";", ","),
    "letter case": f"{HEADER.upper()}\n{BODY}",
    "spaces": CLEAN.replace(",", " , "),
    "title": f"Battery log\nPilot: A, B; date: today\n\n{CLEAN}",
    "separator line": "sep=;\n" + table_text(COLUMNS, ";"),
    "comments": f"# {HEADER}\n{BODY}# end\n",
    "units row": f"{HEADER}\ns,A,°C,V,[V],(V),V\n{BODY}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,\n"),
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "remarks": table_text(COLUMNS | {"remark": ['"gusts, then\n""calm"""', "one, two", '5" prop'] * 20}),
    "gzip in two members": gzip.compress(CLEAN[:500].encode()) + gzip.compress(CLEAN[500:].encode()),
    "xlsx": workbook(notes={"author": ["me"]}, flight=COLUMNS),
    "Parquet": parquet(COLUMNS | {"path": [[1, 2]] * 60}),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_same_leg(read, spelling):
    log = read(SPELLINGS[spelling])
    assert_reads_as(log, FLOWN)
    assert leg_id([log]) == leg_id([read(CLEAN)])
    assert log.notes == ()


@pytest.mark.parametrize("spelling", ["UTF-16", "Windows line ends", "semicolons and decimal commas", "empty rows"])
def test_where_the_pieces_end_makes_no_difference(read, monkeypatch, spelling):
    monkeypatch.setattr(source, "_PIECE_BYTES", 257)
    assert leg_id([read(SPELLINGS[spelling])]) == leg_id([read(CLEAN)])


def test_other_units(read):
    columns = {"Time [ms]": 1000 * FLOWN.time_s, "Current (mA)": 1000 * FLOWN.amps, "Temp °F": FLOWN.temp_c * 1.8 + 32}
    columns |= {"pack_mV": (1000 * FLOWN.pack_v).round()}
    columns |= {f"Cell{k + 1}/mV": (1000 * volts).round() for k, volts in enumerate(FLOWN.cells.T)}
    assert leg_id([read(table_text(columns).encode("cp1252"))]) == leg_id([read(CLEAN)])


def test_units_in_a_row_of_their_own_or_after_each_value(read):
    rows = [
        (1000 * time_s, 1000 * amps, volts)
        for time_s, amps, volts in zip(*[*COLUMNS.values()][:2], FLOWN.pack_v, strict=True)
    ]
    below = "time,current,voltage\nms,mA,V\n" + "".join("{:g},{:g},{:g}\n".format(*row) for row in rows)
    after = "time,current,voltage\n" + "".join("{:g} ms,{:g} mA,{:g}V\n".format(*row) for row in rows)
    assert_reads_as(read(below), FLOWN, cells=False)
    assert_reads_as(read(after), FLOWN, cells=False)


def test_a_name_and_a_units_row_that_disagree(read):
    with pytest.raises(InputError, match=r"in A by its name, but in mA.*--column"):
        read(f"{HEADER}\ns,mA,°C,V,V,V,V\n{BODY}")


def test_a_comma_that_may_mark_thousands_is_asked_about(read):
    text = "time_s,current_a,cell_1_mv\n" + "".join(f'{k},0,"4,1{k:02}"\n' for k in range(10))
    with pytest.raises(InputError, match=r"line 2.*--decimal"):
        read(text)
    assert read(text, decimal="point").cells["cell_v"][3] == np.float32(4.103)
    assert read(text.replace(",0,", ",0.5,")).cells["cell_v"][3] == np.float32(4.103)


def test_points_between_thousands(read):
    log = read("time_s;current_a;cell_1_v\n999;0,5;4,1\n1.000;0,5;4,1\n1.000,5;0,5;4,1\n")
    assert log.time_s.tolist() == [999, 1000, 1000.5]


def test_decimal_commas_between_commas_are_refused(read):
    with pytest.raises(InputError, match="more fields than the header"):
        read(f"{HEADER}\n{BODY.replace('.', ',')}")


def moments(start):
    return [start + datetime.timedelta(seconds=time_s) for time_s in FLOWN.time_s]


def stamped(start, form):
    return table_text({"Time": [moment.strftime(form) for moment in moments(start)]} | BESIDE_TIME, ";")


START, BEFORE_MIDNIGHT = datetime.datetime(2025, 7, 19, 13, 15), datetime.datetime(2025, 2, 1, 23, 59, 30)


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S.%f",
        "%d.%m.%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d %b %Y %H:%M:%S",
        "%d/%m/%y %H:%M:%S",
        "%B %d, %Y %H:%M:%S",
        "%Y-%m-%d 15:%M:%S+02:00",
    ],
)
def test_dates_as_the_time(read, form):
    log = read(stamped(START, form))
    assert_reads_as(log, FLOWN)
    assert (log.time_s[0], log.start_epoch_s) == (0, EPOCH_S)


@pytest.mark.parametrize(
    "save_as",
    [
        lambda: workbook(flight={"Time": moments(START)} | BESIDE_TIME),
        lambda: parquet({"Time": moments(START)} | BESIDE_TIME),
        lambda: table_text({"timestamp": EPOCH_S + FLOWN.time_s} | BESIDE_TIME),
        lambda: table_text({"timestamp": 1000 * (EPOCH_S + FLOWN.time_s)} | BESIDE_TIME),
        lambda: table_text({"Time": 25569 + (EPOCH_S + FLOWN.time_s) / 86400} | BESIDE_TIME),
    ],
)
def test_dates_as_values(read, save_as):
    log = read(save_as())
    assert_reads_as(log, FLOWN)
    assert log.start_epoch_s == EPOCH_S


@pytest.mark.parametrize("form", ["%H:%M:%S", "%I:%M:%S %p", "%M:%S.0", "%d/%m/%Y %H:%M:%S", "2025-02-01 %H:%M:%S"])
def test_a_clock_that_passes_midnight(read, form):
    assert_reads_as(read(stamped(BEFORE_MIDNIGHT, form)), FLOWN)


def test_a_date_that_reads_both_ways_is_not_guessed(read):
    text = stamped(datetime.datetime(2025, 2, 1, 12), "%d/%m/%Y %H:%M:%S")
    log = read(text)
    assert log.start_epoch_s is None and noted(log, "--date-order")
    assert read(text, date_order="dmy").start_epoch_s - read(text, date_order="mdy").start_epoch_s == 30 * 86400
    with pytest.raises(InputError, match="--date-order"):
        read(text + text.split("\n", 1)[1].replace("01/02", "05/03"))


def test_start_dates_the_first_sample(read):
    log = read(table_text(COLUMNS | {"time_s": FLOWN.time_s + 100}), start="2025-07-19T15:15+02:00")
    assert (log.time_s[0], log.start_epoch_s) == (100, EPOCH_S - 100)
    with pytest.raises(InputError, match="not a date"):
        read(CLEAN, start="yesterday")


def test_two_sheets_with_logs(read):
    content = workbook(one=COLUMNS, two=flight(2).plain())
    with pytest.raises(InputError, match=r"'one', 'two'.*--sheet"):
        read(content)
    assert_reads_as(read(content, sheet="two"), flight(2))
