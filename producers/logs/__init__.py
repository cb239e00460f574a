"""Readers of flight logs. The format is told from the content, and every reader's output is tidied alike."""

import importlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ...schemas.errors import InputError
from ..log import Log
from .options import ReadOptions, load_read_options
from .readings import Readings
from .source import NotALog, Source, natural_order
from .tidy import tidy

__all__ = [
    "ReadOptions",
    "Reader",
    "Readings",
    "Source",
    "load_read_options",
    "read_flights",
    "read_logs",
    "register_reader",
]


@dataclass(frozen=True)
class Reader:
    """A log format. `recognises` is shown the first bytes of a file, and `read` returns one `Readings` a pack."""

    recognises: Callable[[bytes], object]
    read: Callable[[Source, ReadOptions], list[Readings]]


def _built_in(module: str, signature: bytes) -> Reader:
    """Its module, and the library behind that, is imported only for a file of its format."""

    def read(source: Source, options: ReadOptions) -> list[Readings]:
        return list(importlib.import_module(module, __name__).read(source, options))

    return Reader(re.compile(signature, re.DOTALL).match, read)


_READERS = [
    _built_in(".ulog", rb"ULog\x01\x12\x35"),
    _built_in(".dataflash", rb".{0,512}\xa3\x95\x80\x80\x59FMT|\xa3\x95\x80|(\xef\xbb\xbf)?FMT, ?\d+, ?\d+,"),
    _built_in(".mavlink", rb"\x00[\x00-\x0e].{6}[\xfd\xfe]"),
    _built_in(".captures", rb"\x25\xeb"),
    _built_in(".tables", rb""),  # which hands a listing of words on to the captures
]


def register_reader(reader: Reader) -> None:
    """Add a format. It is tried before those that are there already."""
    _READERS.insert(0, reader)


def read_logs(path: Path | str, options: ReadOptions | None = None) -> list[Log]:
    """A log for each pack in a file. Raises InputError for a file that cannot be used."""
    options, source = options or ReadOptions(), Source(Path(path))
    found = next(reader for reader in _READERS if reader.recognises(source.head)).read(source, options)
    if not (found := [readings for readings in found if len(readings.time_s)]):
        raise NotALog(f"{source} holds no battery readings. {' '.join(source.notes)}".strip())
    if options.battery is not None:
        names = ", ".join(readings.pack for readings in found)
        if not (found := [readings for readings in found if readings.pack == options.battery]):
            raise InputError(f"{source} has no battery {options.battery!r}. Set --battery to one of {names}.")
    if fitted := [readings for readings in found if readings.shows_life()]:
        empty = [readings.pack for readings in found if not readings.shows_life()]
        source.notes += [f"Battery {name} shows neither voltage nor current, so it is left out." for name in empty]
    return [tidy(readings, source, options) for readings in fitted or found]


def read_flights(paths: Sequence[Path], options: ReadOptions | None = None) -> list[list[Log]]:
    """The logs of each file, a folder standing for its files. In order of date, if they all have one."""
    options = options or ReadOptions()
    flights: list[list[Log]] = []
    for path in paths:
        passed_over, before = [], len(flights)
        for file in _files_in(path) if path.is_dir() else [path]:
            try:
                flights.append(read_logs(file, options.model_copy(update={"start": None}) if flights else options))
            except NotALog as error:
                if file == path:
                    raise
                passed_over.append(error)
        if len(flights) == before:
            raise InputError(f"{path} holds no logs. {passed_over[0] if passed_over else 'Name the files in it.'}")
        first = flights[before][0]
        flights[before][0] = replace(first, notes=(*first.notes, *(f"Passed over: {why}" for why in passed_over)))
    if not flights:
        raise InputError("no log was given. Name a file or a folder.")
    if all(flight[0].start_epoch_s is not None for flight in flights):
        flights.sort(key=lambda flight: (flight[0].start_epoch_s or 0) + flight[0].time_s[0])
    return flights


def _files_in(folder: Path) -> list[Path]:
    try:
        files = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith((".", "~$"))]
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}.") from error
    return sorted(files, key=lambda path: natural_order(path.name))
