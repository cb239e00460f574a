"""MAVLink telemetry logs (tlog): `BATTERY_STATUS` for each battery, or else `SYS_STATUS`.

A record is a big-endian Unix time in microseconds, then one packet.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from pymavlink.dialects.v20 import common

from ...schemas.kernel import Floats
from .options import ReadOptions
from .readings import Readings, nearest
from .sensors import implied_series
from .source import NotALog, Source

_FORMAT = "MAVLink tlog"
_START = re.compile(rb"\x00[\x00-\x0e].{6}[\xfd\xfe]", re.DOTALL)
_TIME_BYTES, _LONGEST_HEADER_BYTES = 8, 10
_WANTED = (common.MAVLINK_MSG_ID_BATTERY_STATUS, common.MAVLINK_MSG_ID_SYS_STATUS)
_UNUSED_MV, _UNKNOWN_C = 65535, 32767
_HIGHEST_CELL_V = 5.5

# A row for each message, as plain numbers, which the garbage collector need not visit.
Stream: TypeAlias = list[tuple[float, ...]]
_EPOCH_S, _CURRENT, _REMAINING, _TEMPERATURE, _VOLTAGE = range(5)
_SLOTS, _MORE_SLOTS = slice(_VOLTAGE, _VOLTAGE + 10), slice(_VOLTAGE + 10, None)


def read(source: Source, _options: ReadOptions) -> list[Readings]:
    batteries: dict[tuple[int, int], dict[int, Stream]] = defaultdict(lambda: defaultdict(list))
    systems: dict[int, Stream] = defaultdict(list)
    for epoch_s, message in _messages(source):
        row = epoch_s, message.current_battery, message.battery_remaining
        if message.get_type() == "SYS_STATUS":
            systems[message.get_srcSystem()].append((*row, _UNKNOWN_C, message.voltage_battery))
        else:
            stream = batteries[message.get_srcSystem(), message.id][message.get_srcComponent()]
            stream.append((*row, message.temperature, *message.voltages, *message.voltages_ext))
    found = {}
    for (system, number), senders in batteries.items():
        # A smart battery and the autopilot may both report the same one.
        first = number == min(other for vehicle, other in batteries if vehicle == system)
        found[system, number] = _battery(max(senders.values(), key=len), systems.get(system) if first else None)
    for system in systems.keys() - {system for system, _ in batteries}:
        found[system, 0] = _system(systems[system])
    if not found:
        raise NotALog(f"{source} has no BATTERY_STATUS or SYS_STATUS messages. {' '.join(source.notes)}".strip())
    several = len({system for system, _ in found}) > 1
    zero_s = min(float(readings.time_s[0]) for readings in found.values())
    for (system, number), readings in found.items():
        readings.pack = f"{system}.{number + 1}" if several else str(number + 1)
        readings.time_s, readings.start_epoch_s = np.round(readings.time_s - zero_s, 6), zero_s
    return [found[key] for key in sorted(found)]


def _messages(source: Source) -> Iterator[tuple[float, Any]]:
    """Pymavlink's own file reader decodes every packet, and keeps the protocol version in a global."""
    content, link = source.read(), common.MAVLink(None)
    at = skipped = 0
    while match := _START.search(content, at):
        skipped, packet_at = skipped + match.start() - at, match.end() - 1
        header = content[packet_at : packet_at + _LONGEST_HEADER_BYTES].ljust(_LONGEST_HEADER_BYTES, b"\0")
        if header[0] == common.PROTOCOL_MARKER_V1:
            size, kind = header[1] + 8, header[5]
        else:
            size, kind = header[1] + 12 + 13 * (header[2] & 1), int.from_bytes(header[7:], "little")
        at = packet_at + size
        if at > len(content):
            source.cut_off()
        elif kind in _WANTED:
            try:
                message = link.decode(bytearray(content[packet_at:at]))
            except common.MAVError:
                skipped, at = skipped + match.end() - match.start(), match.end()
                continue
            yield int.from_bytes(content[packet_at - _TIME_BYTES : packet_at]) / 1e6, message
    if 0 < len(content) - at <= _TIME_BYTES:
        source.cut_off()
    else:
        skipped += max(0, len(content) - at)
    source.damaged(skipped)


def _field(stream: Stream, place: int | slice, unknown: int, per_unit: float) -> Floats:
    values = np.array([row[place] for row in stream], np.float64)
    return np.where(values == unknown, np.nan, values / per_unit)


def _times_s(stream: Stream) -> Floats:
    return np.array([row[_EPOCH_S] for row in stream])


def _shared(stream: Stream) -> dict[str, Floats]:
    return {
        "current_a": _field(stream, _CURRENT, -1, 100),
        "soc": _field(stream, _REMAINING, -1, 100),
    }


def _system(stream: Stream) -> Readings:
    signals = _shared(stream) | {"pack_v": _field(stream, _VOLTAGE, _UNUSED_MV, 1000)}
    columns = {"current_a": "SYS_STATUS.current_battery", "pack_v": "SYS_STATUS.voltage_battery"}
    return Readings(_FORMAT, _times_s(stream), signals, columns=columns)


def _battery(stream: Stream, system: Stream | None) -> Readings:
    signals = _shared(stream) | {"temp_c": _field(stream, _TEMPERATURE, _UNKNOWN_C, 100)}
    fields = {"current_a": "current_battery", "temp_c": "temperature", "pack_v": "voltages", "cell_v": "voltages"}
    readings = Readings(_FORMAT, _times_s(stream), signals)
    readings.columns = {name: f"BATTERY_STATUS.{field}" for name, field in fields.items()}
    more = _field(stream, _MORE_SLOTS, 0, 1000)  # there, 1 mV stands for a cell that reads 0
    slots = np.hstack([_field(stream, _SLOTS, _UNUSED_MV, 1000), np.where(more > 65.534, np.nan, more)])
    used, firsts = ~np.isnan(slots), slots[:, 0][slots[:, 0] > 0]
    if used[:, 1:].any() and firsts.size and np.median(firsts) < _HIGHEST_CELL_V:
        readings.cells["cell_v"] = slots
        if system:  # whose reading of the pack tells a last cell that is dead from a slot that is padded with 0
            pack_v = nearest(readings.time_s, _times_s(system), _system(system).signals["pack_v"])
            readings.series = round(implied_series(slots, pack_v) or 0) or None
    elif system and not firsts.size:
        return _system(system)
    else:  # the pack's voltage, with what exceeds 65.534 V in the following slots
        signals["pack_v"] = np.where(used[:, 0], np.nansum(slots, axis=1), np.nan)
    return readings
