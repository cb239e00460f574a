"""Pack and cell files, as people write and save them."""

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cellbus.schemas.cell import built_in_cells, cell_toml, load_cell
from cellbus.schemas.errors import InputError
from cellbus.schemas.pack import Pack, load_pack_file

TEXT = '# Akku für die Prüfung\nseries = 8\ncell = "lfp"\ncapacity_ah = 2.5\nserial = "A#1"\n'


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        (tmp_path / "pack.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_pack_file(tmp_path / "pack.toml", **options).complete()

    return load


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(" = ", "\xa0=\t"),
        TEXT.replace("series", "Series").replace("_ah", "_Ah").replace("lfp", "LFP"),
        TEXT.replace("8", '"8"'),
    ],
)
def test_however_it_is_saved(load, content):
    assert load(content) == load(TEXT)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TEXT.replace("series", "seires"), "unknown key seires. Did you mean series?"),
        (TEXT + "[hybrid]\nengin_kw = 1\n", "unknown key hybrid.engin_kw"),
        (TEXT + "SERIES = 9\n", "SERIES is given twice"),
        (TEXT.replace("8", "0"), "series is 0"),
        (TEXT.replace("2.5", "nan"), "capacity_ah is nan"),
        (TEXT.replace("2.5", "2,5"), "line 4.*decimal point"),
        (TEXT.replace("2.5", "2.5 Ah"), "line 4.*number alone"),
        (TEXT.replace('"lfp"', "“lfp”"), "line 3.*straight"),
        (TEXT.replace('"lfp"', "lfp"), "line 3.*quotes"),
        (TEXT.replace("lfp", r"C:\cells\mine.toml"), "line 3.*Windows path"),
        (TEXT.replace("A#1", "Zürich").encode("cp1252"), "line 5: the text is not UTF-8"),
        ("a = " + "[" * 5000, "nested too deeply|Invalid|Unclosed"),
    ],
)
def test_a_mistake_names_the_file_the_place_and_the_fix(load, content, message):
    with pytest.raises(InputError, match=f"pack.toml.*({message})"):
        load(content)


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.integers(0, len(TEXT)), st.binary(max_size=4) | st.text('019e.-"[]=\n', max_size=4).map(str.encode))
def test_a_damaged_file_is_a_pack_or_an_input_error(load, at, junk):
    try:
        assert load(TEXT.encode()[:at] + junk + TEXT.encode()[at:], series=8, cell="lfp").series == 8
    except InputError as error:
        assert "pack.toml" in str(error)


def test_defaults_options_and_limits(load):
    pack = load('series = 8\nparallel = 4\ncell = "nca"\nmax_v = 4.1\nmax_discharge_a = 100\n', series=6)
    assert (pack.series, pack.capacity_ah) == (6, 4 * load_cell("nca").capacity_ah)
    assert (pack.limits.max_v, pack.limits.min_v) == (4.1, load_cell("nca").limits.min_v)
    assert (pack.sensor_range_a, pack.sensor_range_v) == (256, 32)
    assert Pack.model_validate_json(pack.model_dump_json()) == pack
    with pytest.raises(InputError, match=r"min_v is 3\.7, but it must be below max_v"):
        load(TEXT + "min_v = 3.7\n")


@pytest.mark.parametrize("name", built_in_cells())
def test_a_cell_file_reads_back_from_beside_the_pack_file(load, tmp_path, name):
    (tmp_path / "mine.toml").write_text(cell_toml(load_cell(name)), encoding="utf-8")
    assert load('series = 1\ncell = "mine.toml"\n').cell == load_cell(name)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [("version = 1", "version = 2", "version is 2"), ("volts = [", "volts = [9, ", "volts must rise")],
)
def test_a_wrong_cell_file(load, tmp_path, old, new, message):
    (tmp_path / "mine.toml").write_text(cell_toml(load_cell("lipo")).replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        load('series = 1\ncell = "mine.toml"\n')
