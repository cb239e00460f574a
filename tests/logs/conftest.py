import sys

import pytest

from cellbus.producers.logs import load_read_options, read_logs


@pytest.fixture
def save(tmp_path):
    """The default name says nothing about the format."""

    def save(content, name="log.dat"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read_all(save):
    return lambda content, *column, **options: read_logs(save(content), load_read_options(None, [*column], **options))


@pytest.fixture
def read(read_all):
    def read(*arguments, **options):
        (log,) = read_all(*arguments, **options)
        return log

    return read


@pytest.fixture
def cellbus(monkeypatch, capsys):
    """Runs the command in this process. Returns its exit status, stdout and stderr."""
    from cellbus.cli.main import main

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["cellbus", *map(str, words)])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code, *capsys.readouterr()

    return run
