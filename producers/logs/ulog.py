"""PX4 ULog: the `battery_status` topic, an instance for each battery."""

import io
import struct
from typing import Any

import numpy as np
from pyulog import ULog

from .options import ReadOptions
from .readings import Readings
from .source import NotALog, Source

_TOPIC = "battery_status"
_GPS_TOPICS = ("vehicle_gps_position", "sensor_gps")
_HEADER_BYTES = 16
_RECORD = struct.Struct("<HB")


def read(source: Source, _options: ReadOptions) -> list[Readings]:
    content = source.read()
    with source.parsing("a PX4 ULog"):
        log = ULog(io.BytesIO(content), [_TOPIC, *_GPS_TOPICS])
        if log.file_corruption:
            source.warn("The log is damaged in places. What could be read was used.")
        elif not log.has_data_appended and _ends_in_mid_record(content):
            source.cut_off()
        if log.dropouts:
            lost_s = sum(dropout.duration for dropout in log.dropouts) / 1000
            source.warn(f"The logger fell behind and lost {lost_s:.2f} s in all.")
        with np.errstate(invalid="ignore"):
            found = [_battery(topic, log) for topic in log.data_list if topic.name == _TOPIC]
    if not found:
        raise NotALog(f"{source} has no {_TOPIC} topic. Check that a power module is set up (BAT1_SOURCE).")
    return found


def _ends_in_mid_record(content: bytes) -> bool:
    """Pyulog stops there without a word."""
    at = _HEADER_BYTES
    while at + _RECORD.size <= len(content):
        at += _RECORD.size + _RECORD.unpack_from(content, at)[0]
    return at != len(content)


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
