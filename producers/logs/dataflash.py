"""ArduPilot DataFlash, binary or as text: `BAT` with `BCL` and `BCL2`, or the older `CURR`.

Pymavlink gives up at the first damage, or never returns. So the records that matter are first copied, whole, to
a small clean log, and it reads that.
"""

import re
import struct
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from pymavlink import DFReader

from ...schemas.kernel import Floats
from .options import ReadOptions
from .readings import Readings, nearest
from .source import NotALog, Source

_BATTERY = re.compile(r"(BAT|BCL|CURR?)([2-9]?)")
_WANTED = re.compile(rf"{_BATTERY.pattern}|PARM|GPS")
_SYNC = b"\xa3\x95"
_FMT, _FMT_BYTES = 0x80, 89
_PADDING = b"\x00\xff"  # what is left of the last page of a flash chip
_UNUSED_MV = (0, 65535)
_DEFAULT_MAH = 3300  # what BATT_CAPACITY holds until somebody sets it

Fields: TypeAlias = dict[str, Floats]


def read(source: Source, _options: ReadOptions) -> list[Readings]:
    content = source.read()
    binary = _SYNC in content[:1024]
    with tempfile.TemporaryDirectory(prefix="cellbus-") as folder, source.parsing("an ArduPilot log"):
        clean = Path(folder, "log")
        clean.write_bytes(_whole_records(content, source) if binary else _whole_lines(content, source))
        with (DFReader.DFReader_binary if binary else DFReader.DFReader_text)(str(clean)) as reader:
            series, parameters = _gather(reader)
        found = [_battery(number, series, parameters) for kind, number in sorted(series) if kind == "BAT"]
    if not found:
        raise NotALog(f"{source} has no BAT or CURR messages. Check BATT_MONITOR and LOG_BITMASK.")
    return found


def _whole_records(content: bytes, source: Source) -> bytes:
    lengths, wanted, kept = {_FMT: _FMT_BYTES}, set(), []
    at, skipped, end = 0, 0, len(content.rstrip(_PADDING))
    while at < end:
        kind = content[at + 2] if at + 2 < len(content) and content.startswith(_SYNC, at) else -1
        after = at + lengths.get(kind, 0)
        if after > len(content) or (kind < 0 and _SYNC.startswith(content[at : at + 3])):
            source.cut_off()
            break
        # A record has no checksum. It counts as whole if the next one starts where it ends.
        if after == at or not (after >= end or _SYNC.startswith(content[after : after + 2])):
            after = found if (found := content.find(_SYNC, at + 1, end)) >= 0 else end
            skipped += after - at
        elif kind == _FMT:
            defined, length = content[at + 3 : at + 5]
            name = content[at + 5 : at + 9].rstrip(b"\0").decode("latin-1")
            if defined not in lengths and length >= 3:
                lengths[defined] = length
                if _WANTED.fullmatch(name) and _is_sound(content[at:after]):
                    wanted.add(defined)
                    kept.append(content[at:after])
        elif kind in wanted:
            kept.append(content[at:after])
        at = after
    source.damaged(skipped)
    if not kept:
        raise NotALog(f"{source} has no BAT or CURR messages. {' '.join(source.notes)}".strip())
    return b"".join(kept)


def _is_sound(record: bytes) -> bool:
    """Whether a FMT record's types, names and length agree."""
    types, names = (part.split(b"\0")[0].decode("latin-1") for part in (record[9:25], record[25:]))
    if not set(types) <= DFReader.FORMAT_TO_STRUCT.keys() or len(types) != names.count(",") + 1:
        return False
    return 3 + sum(struct.calcsize("<" + DFReader.FORMAT_TO_STRUCT[kind][0]) for kind in types) == record[4]


def _whole_lines(content: bytes, source: Source) -> bytes:
    *lines, rest = content.decode("utf-8-sig", "replace").encode("ascii", "replace").split(b"\n")
    if rest.strip():
        source.cut_off()
    kept = []
    for line in lines:
        fields = [field.strip() for field in line.split(b",", 4)]
        name = fields[3] if fields[0] == b"FMT" and len(fields) > 3 else fields[0]
        if name == b"FMT" or _WANTED.fullmatch(name.decode()):
            kept.append(line.rstrip() + b"\n")
    return b"".join(kept)


def _gather(reader: Any) -> tuple[dict[tuple[str, int], Fields], dict[str, float]]:
    """The fields of each kind of message and each battery, from 1; and the parameters."""
    messages: dict[tuple[str, int], list[Any]] = defaultdict(list)
    parameters = {}
    while (message := reader.recv_msg()) is not None:
        name, columns = message.get_type(), message.fmt.colhash
        if name == "PARM" and {"Name", "Value"} <= columns.keys():
            parameters[message.Name] = message.Value
        elif match := _BATTERY.fullmatch(name):
            # BCL2 once held the second battery's cells, and now holds cells 13 and 14 of any.
            kind = "BCL2" if "V13" in columns and "V1" not in columns else "BCL" if match[1] == "BCL" else "BAT"
            instance = next((getattr(message, key) for key in ("Inst", "Instance") if key in columns), None)
            messages[kind, int(match[2] or 1) if instance is None else int(instance) + 1].append(message)
    return {key: _fields(group) for key, group in messages.items()}, parameters


def _fields(messages: list[Any]) -> Fields:
    form = messages[0].fmt
    messages = [message for message in messages if message.fmt.name == form.name]
    fields = {"epoch_s": np.array([message._timestamp for message in messages], np.float64)}
    columns = zip(*(message._elements for message in messages), strict=False)  # far quicker than by attribute
    for name, kind, factor, column in zip(form.columns, form.format, form.msg_mults, columns, strict=False):
        if kind not in "anNZM":
            # The oldest logs hold hundredths in plain integers.
            hundredths = name in ("Volt", "Curr") and kind in "hHiI"
            scale = 100 if hundredths else round(1 / factor) if factor and messages[0]._apply_multiplier else 1
            with np.errstate(invalid="ignore"):  # a signalling NaN
                fields[name] = np.array(column, np.float64) / scale
    clock = next((fields[name] / per_s for name, per_s in (("TimeUS", 1e6), ("TimeMS", 1e3)) if name in fields), None)
    return fields | {"time_s": fields["epoch_s"] - fields["epoch_s"][0] if clock is None else clock}


def _battery(number: int, series: dict[tuple[str, int], Fields], parameters: dict[str, float]) -> Readings:
    fields = series["BAT", number]
    names = {"pack_v": "Volt", "current_a": "Curr", "temp_c": "Temp"}
    slots = []
    for part in (series[kind, number] for kind in ("BAT", "BCL", "BCL2") if (kind, number) in series):
        for name in filter(re.compile(r"V\d+").fullmatch, part):
            # The logger adds 1 mV, so that an unused slot (65535) wraps to 0.
            volts = np.where(np.isin(part[name], _UNUSED_MV), np.nan, (part[name] - 1) / 1000)
            slots.append(nearest(fields["time_s"], part["time_s"], volts))
    capacity_mah = parameters.get(f"BATT{number if number > 1 else ''}_CAPACITY", _DEFAULT_MAH)
    return Readings(
        "ArduPilot DataFlash",
        fields["time_s"],
        {name: fields[field] for name, field in names.items() if field in fields},
        {"cell_v": np.column_stack(slots)} if slots else {},
        str(number),
        float(np.median(fields["epoch_s"] - fields["time_s"])),
        capacity_ah=None if capacity_mah == _DEFAULT_MAH else capacity_mah / 1000,
        columns=names | {"cell_v": f"V1 to V{len(slots)}"},
    )
