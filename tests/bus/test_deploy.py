"""No container engine or systemd runs here, so these only check that the files give commands that cellbus takes."""

import re
import shlex

import pytest
import typer
from local_kafka import POM

from cellbus.cli.main import app


@pytest.mark.parametrize(("files", "count"), [("compose.yaml", 6), ("systemd/*.service", 3)])
def test_the_commands_in_the_deployment_files_parse(files, count):
    text = "\n".join(path.read_text() for path in POM.parent.glob(files))
    commands = re.findall(r"^(?: +command:|ExecStart=\S+) (.*)", text, re.MULTILINE)
    assert len(commands) == count
    for name, *words in map(shlex.split, commands):
        typer.main.get_command(app).commands[name].make_context(name, words)
