"""Finding a table's header, and settling which column holds what."""

import fnmatch
import re
from collections import defaultdict
from dataclasses import dataclass, replace
from typing import TypeAlias

from ....schemas.errors import InputError
from ....schemas.files import suggest
from ....schemas.labels import QUANTITIES
from ..source import NotALog, Source, natural_order
from .fields import SEPARATOR, SPACES, unquoted
from .names import KINDS, Meaning, meaning_of, split_unit
from .units import UNITS, unit_of

SEPARATORS = (",", ";", "\t", "|", SPACES)
TITLE_LINES = 200  # the header is among the first so many
_ROLE = re.compile(r"(?:([\w-]+):)?(?:cell_(\d{1,9})_(v|c|balance_a)|(\w+))")
_SUFFIX = re.compile(r"[-+−]?[\d.,]*\d\s*([^\d\s.,]+)")

Slot: TypeAlias = tuple[str | None, str, int | None]  # pack, role, cell


@dataclass(frozen=True)
class Header:
    line: int  # from 1
    last_line: int  # with the row of units, if there is one
    separator: str
    names: list[str]
    units: list[str | None]  # as the row below gives them
    suffixes: list[str]  # what follows the number in the first row


def find_header(source: Source, piece: str, separators: tuple[str, ...], mapped: dict[str, str]) -> Header:
    """The line, and the separator, that give the most kinds of known column."""
    lines = piece.split("\n", TITLE_LINES + 5)[: TITLE_LINES + 5]
    named = {_folded(part) for text in mapped.values() for part in (text, text.rpartition(":")[0])} - {""}
    best, most = None, (0, 0)
    for separator in (separator for separator in separators if separator == SPACES or separator in piece):
        rows = [[field.strip() for field in line.split(SEPARATOR)] for line in unquoted(lines, separator)]
        for at, row in enumerate(rows[:TITLE_LINES]):
            words = [name for name in row[:2000] if re.search(r"[^\W\d_]", name) and not _SUFFIX.fullmatch(name)]
            if len(row) < 2 or 2 * len(words) < len([*filter(None, row[:2000])]):
                continue
            below = [(number, row) for number, row in enumerate(rows[at + 1 : at + 6], at + 2) if any(row)]
            roles = {meaning.role for name in words if (meaning := meaning_of(name))}
            fits = any(len(other) >= len(row) - 1 and re.search(r"\d", "".join(other)) for _, other in below[:2])
            score = 2 * (len(roles) + len(named & set(map(_folded, words)))) + 3 * fits, len(words)
            if score > most and (fits or roles) and (separator != SPACES or len(roles) > 1):
                best, most = (at + 1, separator, row, below), score
        if most[0] >= 9:  # time, current and voltage, with numbers below
            break
    if best is None:
        raise NotALog(
            f"{source}: none of its first {TITLE_LINES} lines names columns such as time_s, current_a and cell_1_v. "
            "Add a header line."
        )
    return _header(*best)


def _header(line: int, separator: str, names: list[str], below: list[tuple[int, list[str]]]) -> Header:
    names = [name.lstrip("#\ufeff ") if at == 0 else name for at, name in enumerate(names)]
    while not names[-1] and len(names) > 1:
        names = names[:-1]
    rows = [(number, [*row, *[""] * len(names)][: len(names)]) for number, row in below]
    last_line, units = line, list[str | None]([None] * len(names))
    if rows and not any(re.match(r"[-+−.,]?\d", field) for field in rows[0][1][:3]) and any(map(unit_of, rows[0][1])):
        last_line, row = rows.pop(0)
        units = [unit_of(field) for field in row]
    first = rows[0][1] if rows else [""] * len(names)
    suffixes = [match[1] if (match := _SUFFIX.fullmatch(field)) and unit_of(match[1]) else "" for field in first]
    units = [unit or unit_of(suffix) for unit, suffix in zip(units, suffixes, strict=True)]
    return Header(line, last_line, separator, names, units, [suffix.lower() for suffix in suffixes])


def _folded(name: str) -> str:
    return " ".join(name.casefold().split())


def assign(source: Source, header: Header, meanings: dict[int, Meaning], mapped: dict[str, str]) -> dict[int, Meaning]:
    """The columns to read. The user's come first; of the others, the best for each role."""
    chosen, settled = _mapped(source, header, mapped)
    rivals: dict[Slot, list[tuple[int, int]]] = defaultdict(list)
    packs = {meaning.pack for meaning in meanings.values() if meaning.role == "current_a"} - {None}
    for at, meaning in meanings.items():
        # Beside current1 and current2, voltage1 and temp1 are those of a pack.
        if str(meaning.cell) in packs and meaning.pack is None and not re.search("cel|lipo", header.names[at].lower()):
            role = {"cell_v": "pack_v", "cell_c": "temp_c"}.get(meaning.role, meaning.role)
            meaning = meanings[at] = replace(meaning, role=role, pack=str(meaning.cell), cell=None)
        slot = meaning.pack, meaning.role, meaning.cell
        if at not in chosen and not {slot, (meaning.pack, meaning.role, None)} & settled:
            rivals[slot].append((meaning.rank, at))
    for (pack, role, cell), found in rivals.items():
        (rank, at), *others = sorted(found)
        if others and others[0][0] == rank and KINDS[role] in ("voltage", "current"):
            other, option = others[0][1], role if cell is None else role.replace("cell", f"cell_{cell}")
            option = f"{pack}:{option}" if pack else option
            raise InputError(
                f"{source}, line {header.line}: both {header.names[at]!r} and {header.names[other]!r} look like "
                f"{option}. Choose with --column {option}=#{at + 1} or --column {option}=#{other + 1}."
            )
        chosen[at] = meanings[at]
    for at, meaning in chosen.items():
        below = header.units[at]
        if meaning.rank >= 0 and below and meaning.unit and below != meaning.unit:
            raise InputError(
                f"{source}, line {header.line}: {header.names[at]!r} is in {meaning.unit} by its name, but in {below} "
                f"by the row below. Settle it with --column {meaning.role}=#{at + 1}:{below}."
            )
    return dict(sorted(chosen.items()))


def _mapped(source: Source, header: Header, mapped: dict[str, str]) -> tuple[dict[int, Meaning], set[Slot]]:
    chosen, settled = {}, set[Slot]()
    for key, text in mapped.items():
        match = _ROLE.fullmatch(key.lower())
        role = (match[4] or f"cell_{match[3]}") if match else ""
        if match is None or role not in KINDS:
            raise InputError(f"--column: {key!r:.60} is not a role. {suggest(key, [*KINDS, 'cell_1_v'])}")
        cell = int(match[2]) if match[2] else None
        settled.add((match[1], role, cell))
        name, _, spelt = text.rpartition(":")
        unit = unit_of(spelt) if name and _folded(text) not in map(_folded, header.names) else None
        if unit and UNITS[unit].kind != KINDS[role]:
            fitting = ", ".join(other for other, known in UNITS.items() if known.kind == KINDS[role])
            raise InputError(f"--column {key}: {unit} is not a unit of {role}. Use {fitting or 'none'}.")
        several = role in QUANTITIES and cell is None
        for number, at in enumerate(_find(source, header, name if unit else text, several) if text else [], 1):
            own = split_unit(header.names[at])[1] or header.units[at]
            own = own if own and UNITS[own].kind == KINDS[role] else None
            chosen[at] = Meaning(role, unit or own, match[1], number if several else cell, -1)
    return chosen, settled


def _find(source: Source, header: Header, name: str, several: bool) -> list[int]:
    """By name, or by place as #5. For cells, * stands for any text."""
    names = [_folded(own) for own in header.names]
    if (place := re.fullmatch(r"#([0-9]{1,9})", name)) and 0 < int(place[1]) <= len(names):
        return [int(place[1]) - 1]
    if _folded(name) in names:
        return [names.index(_folded(name))]
    pattern = _folded(name).replace("[", "[[]")
    if several and (found := [at for at, own in enumerate(names) if fnmatch.fnmatchcase(own, pattern)]):
        return sorted(found, key=lambda at: natural_order(names[at]))
    raise InputError(f"{source}, line {header.line}: there is no column {name!r:.60}. {suggest(name, names[:40])}")
