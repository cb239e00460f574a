"""The public API of cellbus; docs/api.md has examples. The modules beside this file are the commands' own jobs.

A name is imported when it is first used, so that a command does not pay for the others.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..producers.log import Log
    from ..producers.logs import Reader, Readings, ReadOptions, Source, read_logs, register_reader
    from ..schemas.errors import CellbusError, InputError
    from ..schemas.pack import PackFile
    from ..schemas.records import Alert
    from .monitor import Monitor, Results
    from .replay import replay_logs
    from .single_words import Word, decode_word, encode_word
    from .subscribe import subscribe_alerts

__all__ = [
    "Alert",
    "CellbusError",
    "InputError",
    "Log",
    "Monitor",
    "PackFile",
    "ReadOptions",
    "Reader",
    "Readings",
    "Results",
    "Source",
    "Word",
    "decode_word",
    "encode_word",
    "read_logs",
    "register_reader",
    "replay_logs",
    "subscribe_alerts",
]

_HOMES = {
    "..producers.log": ["Log"],
    "..producers.logs": ["Reader", "Readings", "ReadOptions", "Source", "read_logs", "register_reader"],
    "..schemas.errors": ["CellbusError", "InputError"],
    "..schemas.pack": ["PackFile"],
    "..schemas.records": ["Alert"],
    ".monitor": ["Monitor", "Results"],
    ".replay": ["replay_logs"],
    ".single_words": ["Word", "decode_word", "encode_word"],
    ".subscribe": ["subscribe_alerts"],
}

if not TYPE_CHECKING:  # so that a type checker still refuses a misspelt name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(importlib.import_module(home, __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
