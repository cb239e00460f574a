"""Whatever a file holds, reading it ends in legs that can be sent or in an InputError. And the limits."""

import gzip
import io
import os
import zipfile

import numpy as np
import polars as pl
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from log_files import ardupilot, arinc_packet, flight, table_text, telemetry, ulog, word, workbook

from cellbus.api.inspect import describe
from cellbus.api.produce import plan_legs
from cellbus.producers.logs import ReadOptions, source, text
from cellbus.producers.logs.tables import sheets, table
from cellbus.schemas.errors import InputError

FLOWN = flight(rows=24)
PLAIN = table_text(FLOWN.plain())
DATED = {
    "Date": ["19.07.2025"] * 24,
    "Time": [f"13:15:{k:02}" for k in range(24)],
    "I (A)": FLOWN.amps,
    "U": FLOWN.pack_v,
}
FRAMES = [[word(0o40, 0, int(amps)), word(0o41, 0, 12)] for amps in FLOWN.amps]
TABLE = '[[word]]\nname = "current_a"\nlabel = 40\n[[word]]\nname = "pack_v"\nlabel = 41\n'
pl.DataFrame(FLOWN.plain()).write_parquet(PARQUET := io.BytesIO(), compression="uncompressed")
SAMPLES = {
    "plain": PLAIN.encode(),
    "dated": table_text(DATED, ";", ",").encode(),
    "utf-16": PLAIN.encode("utf-16"),
    "gzip": gzip.compress(PLAIN.encode(), mtime=0),
    "xlsx": workbook(flight=FLOWN.plain()),
    "parquet": PARQUET.getvalue(),
    "ulog": ulog(FLOWN, FLOWN),
    "dataflash": ardupilot(flight(14, 24)),
    "dataflash text": ardupilot(FLOWN, text=True),
    "tlog": telemetry(FLOWN),
    "chapter 10": b"".join(arinc_packet(words, 10**7 * k) for k, words in enumerate(FRAMES)),
    "listing": "".join(f"{k} 1 {one:08X}\n" for k, words in enumerate(FRAMES) for one in words).encode(),
}
PLACES = st.integers(0, 10_000).map(lambda place: place / 10_000)
JUNK = st.binary(max_size=8) | st.text('0123456789.,;:-+e"\n #', max_size=4).map(str.encode)
EXAMPLES = int(os.environ.get("CELLBUS_TEST_EXAMPLES", "60"))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SAMPLES)
@settings(
    max_examples=EXAMPLES, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
@given(edits=st.lists(st.tuples(PLACES, st.booleans(), JUNK), max_size=5), kept=st.none() | PLACES)
def test_truncated_and_damaged_files(save, name, edits, kept):
    content = bytearray(SAMPLES[name])
    for place, overwrite, junk in edits:
        at = int(place * len(content))
        content[at : at + overwrite * len(junk)] = junk
    path = save(bytes(content if kept is None else content[: int(kept * len(content))]))
    try:
        legs = plan_legs(path, options=ReadOptions(labels=save(TABLE, "labels.toml")))
    except InputError as error:
        assert (edits or kept is not None) and path.name in str(error) and "\n" not in str(error)
        return
    for planned in legs:
        assert np.isfinite(planned.log.time_s).all() and (np.diff(planned.log.time_s) > 0).all()
        assert describe(planned)["samples"] > 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (PLAIN.split("\n")[0], "no rows below the header"),
        (PLAIN.split("\n", 1)[1], "Add a header line"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a log that cellbus knows"),
        (gzip.compress(PLAIN.encode())[:-6] + b"broken", "gzip data is damaged"),
    ],
)
def test_files_that_are_no_log(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_zip_archive(read):
    with zipfile.ZipFile(out := io.BytesIO(), "w") as archive:
        archive.writestr("flight.csv", PLAIN)
    with pytest.raises(InputError, match="Unpack it"):
        read(out.getvalue())


@pytest.mark.parametrize(
    ("module", "limit", "content", "message"),
    [
        (source, "MAX_BYTES", SAMPLES["plain"], "MiB unpacked"),
        (source, "MAX_BYTES", gzip.compress(b"0,0,0\n" * 1000), "MiB unpacked"),
        (sheets, "MAX_WORKBOOK_BYTES", SAMPLES["xlsx"], "MiB unpacked"),
        (text, "MAX_LINE_BYTES", PLAIN + "9" * 200, "line 26: it is longer"),
        (table, "MAX_CELLS", table_text(flight(101).plain()), "over 100 cells"),
        (table, "MAX_VALUES", PLAIN, "over 100 values"),
    ],
    ids=["size", "unpacked size", "workbook", "line", "cells", "values"],
)
def test_limits(read, monkeypatch, module, limit, content, message):
    monkeypatch.setattr(module, limit, 100)
    with pytest.raises(InputError, match=message):
        read(content)


def test_a_wide_log(read):
    assert read(table_text(flight(5000, 12).plain())).cells["cell_v"].shape == (12, 5000)
