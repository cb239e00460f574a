"""The entry point: gathers the commands, and turns errors into one message and an exit status."""

import importlib
import io
import os
import pkgutil
import sys
from pathlib import Path

import typer

from ..schemas.errors import CellbusError, InputError
from .terminal import say

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
# A command is a module here with a function of the same name. It imports what is heavy only when it runs.
for _name in (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])):
    if _name != "main" and (_command := getattr(importlib.import_module(f".{_name}", __package__), _name, None)):
        app.command(_name)(_command)


@app.callback()
def cellbus() -> None:
    """A streaming health monitor for aircraft lithium batteries. It is not certified avionics software."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name that the terminal's encoding lacks must not end the job
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except CellbusError as error:
        say(f"cellbus: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:  # as in `cellbus words FILE | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
