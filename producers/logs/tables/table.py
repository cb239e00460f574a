"""From a header and the lines below it to the readings of each pack."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ....schemas.errors import InputError
from ....schemas.kernel import Floats
from ....schemas.labels import QUANTITIES
from ..options import ReadOptions
from ..readings import VOLTAGES, Convention, Readings
from ..source import MAX_CELLS, MAX_VALUES, NotALog, Source, counted, natural_order
from . import clock
from .dialects import dialect_of
from .fields import Rows, Splitter
from .header import Header, assign
from .names import KINDS
from .numbers import Numbers
from .units import converted, likely_units

_TEXT_ROLES = ("time_s", "date", "pack")
_MOST_PACKS = 64
_A_STAMP = r"\d:\d\d|\d[-/.]\w+[-/.]\d"


class Table:
    """Raises InputError at once if the header lacks what a log needs."""

    def __init__(self, source: Source, options: ReadOptions, header: Header, pieces: Iterator[str]) -> None:
        self._source, self._options, self._header, self._pieces = source, options, header, pieces
        self._where = f"{source}, line {header.line}"
        if len(header.names) > 4 * MAX_CELLS:
            raise InputError(f"{self._where}: it has over {4 * MAX_CELLS:,} columns. Split the pack into strings.")
        self._dialect = dialect_of(header)
        meanings = self._dialect.meanings(header)
        self._columns = assign(source, header, meanings, options.columns)
        self._check_roles()
        texts = {meaning.role: at for at, meaning in self._columns.items() if meaning.role in _TEXT_ROLES}
        self._time = texts.get("time_s", texts.get("date", 0))
        # A second time column may hold the date that the first lacks.
        others = [at for at, meaning in meanings.items() if meaning.role == "time_s" and at != self._time]
        self._date = next((at for at in (texts.get("date"), *others) if at not in (None, self._time)), None)
        self._texts = [at for at in (self._time, self._date, texts.get("pack")) if at is not None]
        self._pack = texts.get("pack")
        self._numeric = [at for at, meaning in self._columns.items() if meaning.role not in _TEXT_ROLES]

    def _check_roles(self) -> None:
        roles = {meaning.role for meaning in self._columns.values()}
        no_current = self._options.columns.get("current_a") == "" or not self._dialect.needs_current
        needs = {
            "time_s": roles & {"time_s", "date"},
            "current_a": "current_a" in roles or no_current,
            "pack_v": roles & {"pack_v", "cell_v"} or {*VOLTAGES[1:]} <= roles,
        }
        if lacking := [role for role, met in needs.items() if not met]:
            names = self._header.names
            listed = ", ".join(name[:30] for name in names[:12]) + (", …" if len(names) > 12 else "")
            hint = " For cells, use --column 'cell_v=NAME*'." if "pack_v" in lacking else ""
            raise (NotALog if {"current_a", "pack_v"} <= {*lacking} else InputError)(
                f"{self._where}: no column is known as {' or '.join(lacking)} among {listed}. "
                f"Name it with --column {lacking[0]}=NAME.{hint}"
            )
        if max(meaning.cell or 0 for meaning in self._columns.values()) > MAX_CELLS:
            raise InputError(f"{self._where}: it has over {MAX_CELLS:,} cells. Split the pack into strings.")

    def read(self) -> list[Readings]:
        times, self._values, texts = self._read_rows()
        time_s, start_epoch_s = self._clock(times, texts)
        owners, found = self._owners(), []
        for owner in owners:
            readings = Readings(self._dialect.name, time_s, {}, {}, owner or "1", start_epoch_s)
            readings.convention, readings.columns["time_s"] = self._dialect.convention, self._header.names[self._time]
            self._fill(readings, owner, alone=len(owners) == 1)
            if readings.voltages():
                self._dialect.mend(readings)
                found.append(readings)
        self._values.clear()
        if self._pack is not None and len(found) == 1:
            return self._by_pack(found[0], texts[self._pack])
        return found

    def _owners(self) -> list[str | None]:
        """The packs that the columns name. None is a pack whose columns name none, as beside a `battery 2`."""
        meanings = [self._columns[at] for at in self._numeric]
        named = sorted({meaning.pack for meaning in meanings if meaning.pack}, key=natural_order)
        if len(named) > _MOST_PACKS:
            raise InputError(f"{self._where}: it names over {_MOST_PACKS} batteries. If they are cells, use --column.")
        own = {KINDS[meaning.role] for meaning in meanings if meaning.pack is None}
        return [None, *named] if not named or ({"current", "voltage"} <= own and "1" not in named) else [*named]

    def _read_rows(self) -> tuple[Floats, dict[int, Floats], dict[int, pl.Series]]:
        """The time as numbers, the other numbers, and the columns that may be text."""
        header, wanted = self._header, [*self._texts, *self._numeric]
        splitter = Splitter(self._source, header.separator, len(header.names), wanted)
        numeric = [self._time, *self._numeric]
        names, suffixes = ([own[at] for at in numeric] for own in (header.names, header.suffixes))
        numbers = Numbers(self._source, names, suffixes, self._options.decimal, header.separator)
        blocks, texts, count = [], [], 0
        for rows in splitter.rows(self._pieces, header.last_line):
            places = np.arange(len(rows.fields)).reshape(-1, len(wanted))
            if (count := count + places.size) > MAX_VALUES:
                raise InputError(f"{self._source} has over {MAX_VALUES:,} values. Split it, and replay the parts.")
            time = rows.fields.gather(places[:, 0])
            kept = (time.str.strip_chars("\ufeff #") != header.names[self._time]).fill_null(True).to_numpy()
            if not kept.all():
                self._source.warn("The header is repeated further down, and was passed over there.")
            places = places[kept]
            stamped = time.filter(kept).str.contains(_A_STAMP).fill_null(False).to_numpy()
            texts.append([rows.fields.gather(places[:, at]).str.strip_chars() for at in range(len(self._texts))])
            places = np.column_stack([np.where(stamped, len(rows.fields), places[:, 0]), places[:, len(self._texts) :]])
            fields = rows.fields.extend_constant(None, 1).gather(places.ravel())
            blocks.append(numbers.read(Rows(rows.lines[kept], fields)))
        if not sum(map(len, blocks)):
            raise InputError(f"{self._where}: there are no rows below the header.")
        values = np.concatenate(blocks)
        numbers.unreadable.tell(self._source, "field", "Took {} without a number for missing readings")
        for at, column, bad in zip(numeric[1:], values.T[1:], numbers.unreadable_counts[1:], strict=True):
            if bad > len(column) / 2 and KINDS[self._columns[at].role] in ("voltage", "current"):
                raise InputError(
                    f"{self._source}: {header.names[at]!r} holds {counted(bad, 'field')} without a number. The first "
                    f"such is at {numbers.unreadable.first}. Correct them, or name another column with --column."
                )
        joined = {at: pl.concat(parts) for at, parts in zip(self._texts, zip(*texts, strict=True), strict=True)}
        return values[:, 0].copy(), dict(zip(self._numeric, values.T[1:], strict=True)), joined

    def _clock(self, times: Floats, texts: dict[int, pl.Series]) -> clock.Clock:
        source, order, stamps = self._source, self._options.date_order, texts[self._time]
        dates = None if self._date is None else texts[self._date]
        if np.isfinite(times).sum() < stamps.str.contains(_A_STAMP).sum():
            if dates is not None and not dates.str.contains(":").any() and not stamps.str.contains("[-/]").any():
                stamps = (dates + " " + stamps).zip_with(
                    stamps.str.contains(":").fill_null(False), stamps.clear(len(stamps))
                )
            return clock.from_text(source, stamps, order)
        exact = self._dialect.convention == Convention.EXACT
        found = clock.from_numbers(source, times, self._header.names[self._time], self._columns[self._time].unit, exact)
        if found.start_epoch_s is None and dates is not None:
            known = np.flatnonzero(dates.str.contains(_A_STAMP).fill_null(False).to_numpy() & np.isfinite(times))[:1]
            if known.size and (epoch_s := clock.from_text(source, dates.gather(known), order).start_epoch_s):
                return found._replace(start_epoch_s=epoch_s - found.time_s[known[0]])
        return found

    def _fill(self, readings: Readings, owner: str | None, alone: bool) -> None:
        """Columns that name no pack belong to the only one. Of several packs, they share only what is not theirs."""
        groups: dict[str, dict[int, int]] = {}
        for at in sorted(self._values, key=lambda at: self._columns[at].pack is not None):
            meaning = self._columns[at]
            shared = alone or meaning.role == "ambient_c" or not KINDS[meaning.role]
            if meaning.pack == owner or (meaning.pack is None and shared):
                groups.setdefault(meaning.role, {})[meaning.cell or 0] = at
        for role, group in sorted(groups.items(), key=lambda item: item[0] == "pack_v"):
            numbers, names = sorted(group), self._header.names
            first = min(numbers[0], 1)
            if role == "cell_v" and numbers[-1] - first >= len(numbers):
                absent = next(want for want, number in enumerate(numbers, first) if want != number)
                raise InputError(
                    f"{self._where}: there is {names[group[numbers[-1]]]!r}, but no column for cell {absent}. "
                    f"Add it, or name it with --column cell_{absent}_v=NAME."
                )
            columns = [group[number] for number in numbers]
            title = names[columns[0]] + (f" to {names[columns[-1]]}" if len(columns) > 1 else "")
            values, unit = self._in_units(readings, role, columns, title)
            if role in QUANTITIES:
                readings.cells[role] = values
            else:
                readings.signals[role] = values[:, 0]
            readings.columns[role] = f"{title}, in {unit}" if unit else title

    def _in_units(self, readings: Readings, role: str, columns: list[int], title: str) -> tuple[NDArray[Any], str]:
        values, units = (
            np.column_stack([self._values[at] for at in columns]),
            [self._columns[at].unit for at in columns],
        )
        if KINDS[role] and None in units:
            bare = values[:, [unit is None for unit in units]]
            fitting = likely_units(role, KINDS[role], bare, len(readings.voltages()) > 0)
            if len(fitting) > 1:
                name = self._header.names[columns[0]] if len(columns) == 1 else "NAME*"
                raise InputError(
                    f"{self._where}: {title!r} has no unit, and its values fit {' or '.join(fitting)}. "
                    f"Give one, as in --column '{role}={name}:{fitting[0]}'."
                )
            units = [unit or next(iter(fitting), None) for unit in units]
            if fitting and fitting[0] not in ("V", "%") and np.nan_to_num(bare).any():
                readings.notes.append(f"Took {title!r} for {fitting[0]}.")
        for unit in {*units} - {None, "V", "A", "°C"}:
            own = [other == unit for other in units]
            values[:, own] = converted(values[:, own], unit or "")
        return values, units[0] or ""

    def _by_pack(self, whole: Readings, owners: pl.Series) -> list[Readings]:
        """For a table with a row for each battery at each time."""
        names = sorted(set(owners.drop_nulls()) - {""}, key=natural_order)
        if not 1 < len(names) <= _MOST_PACKS:
            return [whole]
        found = []
        for name in names:
            part = replace(whole, pack=name[:40], notes=[*whole.notes])
            part.keep(owners.eq_missing(name).to_numpy())
            found.append(part)
        return found
