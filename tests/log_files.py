"""A small flight, and writers that save it in each format that cellbus reads."""

import io
import struct
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import openpyxl
from pymavlink.dialects.v20 import common

EPOCH_S = 1_752_930_900  # 2025-07-19 13:15 UTC


@dataclass
class Flight:
    time_s: np.ndarray
    amps: np.ndarray
    cells: np.ndarray
    temp_c: np.ndarray

    @cached_property
    def pack_v(self):
        return self.cells.sum(axis=1).round(3)

    def plain(self):
        columns = {"time_s": self.time_s, "current_a": self.amps, "temp_c": self.temp_c, "pack_v": self.pack_v}
        return columns | {f"cell_{number}_v": volts for number, volts in enumerate(self.cells.T, 1)}


def flight(series=3, rows=60, step_s=1.0):
    """A load that steps every five samples, on cells that differ by a few millivolts."""
    k = np.arange(rows)
    amps = np.where(k // 5 % 2, 12.25, 3.5)
    volts = 4.15 - 0.008 * amps - 0.3 * np.cumsum(amps) / max(amps.sum(), 1500)
    return Flight(
        k * step_s, amps, (volts[:, None] + 0.003 * (np.arange(series) % 4)).round(3), 25 + k // 10 % 20 * 0.5
    )


def table_text(columns, separator=",", decimal="."):
    def spelt(value):
        return value if isinstance(value, str) else f"{value:.16g}".replace("nan", "").replace(".", decimal)

    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return "".join(separator.join(map(spelt, row)) + "\n" for row in rows)


def workbook(**sheets):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for name, columns in sheets.items():
        sheet = book.create_sheet(name)
        for row in [["Flight test"], [], list(columns), *zip(*columns.values(), strict=True)]:
            sheet.append(row)
    book.save(out)
    return out.getvalue()


def assert_reads_as(log, flown, cells=True):
    np.testing.assert_allclose(log.time_s - log.time_s[0], flown.time_s - flown.time_s[0], atol=2e-6)
    np.testing.assert_allclose(log.signals["current_a"], flown.amps, atol=1e-6)
    if cells:
        np.testing.assert_allclose(log.cells["cell_v"], flown.cells, atol=1e-6)
    else:
        assert "cell_v" not in log.cells
        np.testing.assert_allclose(log.signals["pack_v"], flown.pack_v, atol=1e-4)


def noted(log, text):
    return any(text in note for note in log.notes)


def ulog(*batteries, cell_count=0, capacity_mah=0):
    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    fields = "uint64_t timestamp;float voltage_v;float current_a;float temperature;float[14] voltage_cell_v;"
    out = b"ULog\x01\x12\x35\x01" + bytes(8)
    out += record("F", f"battery_status:{fields}uint16_t capacity;uint8_t cell_count;".encode())
    out += record("F", b"sensor_gps:uint64_t timestamp;uint64_t time_utc_usec;")
    out += record("A", struct.pack("<BH", 0, 9) + b"sensor_gps")
    out += b"".join(record("A", struct.pack("<BH", at, at) + b"battery_status") for at in range(len(batteries)))
    out += record("D", struct.pack("<HQQ", 9, 20_000_000, EPOCH_S * 10**6))
    for row in range(len(batteries[0].time_s)):
        for at, one in enumerate(batteries):
            values = one.pack_v[row], one.amps[row], one.temp_c[row], *np.resize([*one.cells[row], *[0] * 14], 14)
            time_us = round(1e6 * (20 + one.time_s[row]))
            out += record("D", struct.pack("<HQ17fHB", at, time_us, *values, capacity_mah, cell_count))
    return out


def dataflash(formats, messages, text=False):
    """`formats` maps a name to its types and columns. A message is a name and its values."""
    codes = {"n": "4s", "N": "16s", "Z": "64s", "c": "h"}
    formats = {"FMT": ("BBnNZ", "Type,Length,Name,Format,Columns")} | formats
    layouts = {name: "<" + "".join(codes.get(kind, kind) for kind in types) for name, (types, _) in formats.items()}
    kinds = {name: 128 + at for at, name in enumerate(formats)}
    heads = [("FMT", kinds[name], 3 + struct.calcsize(layouts[name]), name, *formats[name]) for name in formats]
    if text:
        return "".join(", ".join(map(str, message)) + "\r\n" for message in [*heads, *messages]).encode()
    return b"".join(
        bytes([0xA3, 0x95, kinds[name]])
        + struct.pack(layouts[name], *(value.encode() if isinstance(value, str) else value for value in values))
        for name, *values in [*heads, *messages]
    )


def ardupilot(*batteries, cells=True, text=False):
    formats = {
        "PARM": ("QNf", "TimeUS,Name,Value"),
        "IMU": ("Qfff", "TimeUS,X,Y,Z"),
        "BAT": ("QBffc", "TimeUS,Inst,Volt,Curr,Temp"),
        "BCL": ("QBf" + "H" * 12, "TimeUS,Instance,Volt," + ",".join(f"V{k}" for k in range(1, 13))),
        "BCL2": ("QBHH", "TimeUS,Instance,V13,V14"),
    }
    messages = [("PARM", 0, "BATT_CAPACITY", 5200.0)]
    for row in range(len(batteries[0].time_s)):
        for at, one in enumerate(batteries):
            time_us, temp = round(1e6 * (20 + one.time_s[row])), one.temp_c[row] if text else int(100 * one.temp_c[row])
            slots = [*(round(1000 * volts) + 1 for volts in one.cells[row]), *[0] * 14]
            messages += [("IMU", time_us, 0.1, 0.2, 9.8), ("BAT", time_us, at, one.pack_v[row], one.amps[row], temp)]
            messages += [("BCL", time_us, at, one.pack_v[row], *slots[:12])] * cells
            messages += [("BCL2", time_us, at, *slots[12:14])] * (cells and slots[12] > 0)
    return dataflash(formats, messages, text)


def tlog(timed_messages, version=2):
    link = common.MAVLink(None, 1, 1)
    return b"".join(
        struct.pack(">Q", round(1e6 * (EPOCH_S + time_s))) + message.pack(link, force_mavlink1=version == 1)
        for time_s, message in timed_messages
    )


def battery_status(slots_mv, amps, battery=0):
    slots, more = [*slots_mv, *[65535] * 10][:10], [*slots_mv[10:], 0, 0, 0, 0][:4]
    centiamps = -1 if np.isnan(amps) else round(100 * amps)
    return common.MAVLink_battery_status_message(battery, 0, 0, 32767, slots, centiamps, -1, -1, -1, 0, 0, more)


def sys_status(volts, amps):
    return common.MAVLink_sys_status_message(0, 0, 0, 0, round(1000 * volts), round(100 * amps), -1, 0, 0, 0, 0, 0, 0)


def telemetry(*batteries):
    return tlog(
        (one.time_s[row], battery_status([round(1000 * volts) for volts in one.cells[row]], one.amps[row], at))
        for row in range(len(batteries[0].time_s))
        for at, one in enumerate(batteries)
    )


def chapter10_packet(data_type, body, ticks, channel=7, secondary=False):
    body = bytes(12 * secondary) + body
    fields = 0xEB25, channel, 24 + len(body), len(body) - 12 * secondary, 6, 0, 0x80 * secondary, data_type
    header = struct.pack("<HHIIBBBB", *fields) + ticks.to_bytes(6, "little")
    return header + struct.pack("<H", sum(struct.unpack("<11H", header)) & 0xFFFF) + body


def arinc_packet(words, ticks, bus=2, flags=0, **header):
    """The words follow one another at high speed, 360 µs apart."""
    body = b"".join(struct.pack("<II", bus << 24 | flags | 3600 * (k > 0), word) for k, word in enumerate(words))
    return chapter10_packet(0x38, struct.pack("<I", len(words)) + body, ticks, **header)


def word(label, sdi, data, ssm=0b11):
    """Put together bit by bit, apart from the codec."""
    bits = f"{ssm:02b}{data & 0x7FFFF:019b}{sdi:02b}" + f"{label:08b}"[::-1]
    return int(str(1 - bits.count("1") % 2) + bits, 2)
