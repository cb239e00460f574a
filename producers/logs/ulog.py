"""PX4 ULog: the `battery_status` topic, an instance for each battery.

Pyulog passes over a cut-off end without a word, and on some damage never returns. So it is given only the records
that matter, whole.
"""

import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyulog import ULog

from .options import ReadOptions
from .readings import Readings
from .source import NotALog, Source

_TOPIC = "battery_status"
_GPS_TOPICS = ("vehicle_gps_position", "sensor_gps")
_HEADER_BYTES = 16
_SUBSCRIBED = {topic.encode() for topic in (_TOPIC, *_GPS_TOPICS)}
# A record is its size in two bytes, a capital letter for its type, and its content.
_DATA, _SUBSCRIPTION, _FLAGS, _FORMAT, _PARAMETER, _DROPOUT = b"DABFPO"
_START = re.compile(rb"(?=..[A-Z])", re.DOTALL)
_APPENDED_AT = 3 + 16  # in the flags: offsets into the file, which no longer hold


def read(source: Source, _options: ReadOptions) -> list[Readings]:
    content = _whole_records(source.read(), source)
    with source.parsing("a PX4 ULog"):
        log = ULog(io.BytesIO(content), [_TOPIC, *_GPS_TOPICS])
        if log.file_corruption:
            source.warn("The log is damaged in places. What could be read was used.")
        if log.dropouts:
            lost_s = sum(dropout.duration for dropout in log.dropouts) / 1000
            source.warn(f"The logger fell behind and lost {lost_s:.2f} s in all.")
        with np.errstate(invalid="ignore"):
            found = [_battery(topic, log) for topic in log.data_list if topic.name == _TOPIC]
    if not found:
        raise NotALog(f"{source} has no {_TOPIC} topic. {' '.join(source.notes) or 'Check BAT1_SOURCE.'}")
    return found


def _whole_records(content: bytes, source: Source) -> bytes:
    kept, wanted = [content[:_HEADER_BYTES]], set[bytes]()
    for at, after in _spans(content, source):
        kind = content[at + 2]
        if kind == _DATA:
            keep = content[at + 3 : at + 5] in wanted
        elif kind == _SUBSCRIPTION:
            if keep := content[at + 6 : after] in _SUBSCRIBED:
                wanted.add(content[at + 4 : at + 6])
        elif kind == _FLAGS and at == _HEADER_BYTES:
            kept.append(content[at:after][:_APPENDED_AT].ljust(after - at, b"\0"))
            continue
        else:
            keep = kind == _DROPOUT if wanted else kind in (_FORMAT, _PARAMETER)
        if keep:
            kept.append(content[at:after])
    return b"".join(kept)


def _spans(content: bytes, source: Source) -> Iterator[tuple[int, int]]:
    """Records have no checksum. One counts as whole if another starts where it ends."""
    size, end = len(content), len(content.rstrip(b"\0\xff"))

    def after(at: int, records: int = 1) -> int:
        """Where so many records from `at` on end; 0 if they are none."""
        for _ in range(records):
            if at + 2 < size and at < end:
                length = content[at] | content[at + 1] << 8
                if not (length and 65 <= content[at + 2] <= 90):
                    return 0
                at += 3 + length
        return at

    at, skipped = _HEADER_BYTES, 0
    while at < end:
        stop = after(at)
        if at < stop <= size and after(stop):
            yield at, stop
            at = stop
            continue
        starts = (match.start() for match in _START.finditer(content, at + 1, end))
        found = next((start for start in starts if 0 < after(start, 4) <= size), end)
        if found == end and (stop > size or stop == at):
            source.cut_off()
        else:
            skipped += found - at
        at = found
    source.damaged(skipped)


def _battery(topic: Any, log: Any) -> Readings:
    data = {name: values.astype(np.float64) for name, values in topic.data.items()}
    fields = {"pack_v": "voltage_v", "current_a": "current_a", "temp_c": "temperature"}
    signals = {name: data[field] for name, field in fields.items() if field in data}
    if "current_a" in signals:
        signals["current_a"] = np.where(signals["current_a"] == -1, np.nan, signals["current_a"])
    slots = [name for name in data if name.startswith("voltage_cell_v[")]
    number = topic.multi_id + 1

    def stated(field: str, parameter: str) -> float:
        """From the topic, or else from the parameters, which older versions do not number."""
        names = [f"BAT{number}_{parameter}", *([f"BAT_{parameter}"] if number == 1 else [])]
        values = [np.median(data.get(field, 0)), *(log.initial_parameters.get(name, 0) for name in names)]
        return next((float(value) for value in values if 0 < value < 1e9), 0.0)

    return Readings(
        "PX4 ULog",
        data["timestamp"] / 1e6,
        signals,
        {"cell_v": np.column_stack([data[name] for name in slots])} if slots else {},
        str(number),
        _start_epoch_s(log),
        int(stated("cell_count", "N_CELLS")) or None,
        stated("capacity", "CAPACITY") / 1000 or None,
        columns={name: f"{_TOPIC}.{field}" for name, field in (fields | {"cell_v": "voltage_cell_v"}).items()},
    )


def _start_epoch_s(log: Any) -> float | None:
    for topic in log.data_list:
        if topic.name in _GPS_TOPICS and (fixed := topic.data.get("time_utc_usec", np.zeros(0)) > 0).any():
            return float(np.median(topic.data["time_utc_usec"][fixed] / 1e6 - topic.data["timestamp"][fixed] / 1e6))
    return None
