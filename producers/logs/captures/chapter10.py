"""IRIG 106 Chapter 10: the ARINC 429 packets of a recording. A channel is named `<channel id>.<bus>`.

Pychapter10's own iterator stops at a type of packet that it does not know, and misreads secondary headers. So
its formats read the headers here, and the walk from packet to packet is ours.
"""

import contextlib
import io
from datetime import UTC
from typing import Any

import numpy as np
from chapter10.arinc429 import ARINC429F0
from chapter10.packet import Packet
from chapter10.time import TimeF1

from ..listing import Capture
from ..source import NotALog, Source

SYNC = b"\x25\xeb"
_HEADER_BYTES, _SECONDARY_BYTES, _CSDW_BYTES = 24, 12, 4
_ARINC_429, _TIME = 0x38, 0x11
_TICKS_PER_S, _COUNTER_TICKS = 1e7, 1 << 48
_GAP_TICKS, _FAULTS, _BUS_SHIFT = 0xFFFFF, 0b11 << 22, 24  # in the header before each word


def read_chapter10(source: Source) -> Capture:
    content, parts = source.read(), []
    at, skipped, dated = 0, 0, None
    while at < len(content):
        header = _header(content[at : at + _HEADER_BYTES])
        if len(content) - at < (header["packet_length"] if header else _HEADER_BYTES):
            source.cut_off()
            break
        if header is None:
            after = found if (found := content.find(SYNC, at + 1)) >= 0 else len(content)
            skipped, at = skipped + after - at, after
            continue
        packet, at = content[at : at + header["packet_length"]], at + header["packet_length"]
        if header["data_type"] == _ARINC_429:
            body = packet[_HEADER_BYTES + _SECONDARY_BYTES * header["secondary_header"] :][: header["data_length"]]
            count = ARINC429F0.csdw_format.unpack(body[:_CSDW_BYTES].ljust(_CSDW_BYTES, b"\0"))["count"]
            if len(body) < _CSDW_BYTES + 8 * count:
                skipped += len(packet)
                continue
            heads, words = np.frombuffer(body, "<u4", 2 * count, _CSDW_BYTES).reshape(-1, 2).T.astype(np.int64)
            ticks = header["rtc"] + np.cumsum(heads & _GAP_TICKS)
            parts.append((words, ticks, header["channel_id"] << 8 | heads >> _BUS_SHIFT, heads & _FAULTS != 0))
        elif header["data_type"] == _TIME and dated is None:
            dated = _date(packet)
    source.damaged(skipped)
    if not sum(len(part[0]) for part in parts):
        raise NotALog(f"{source} is a Chapter 10 recording without ARINC 429 words. {' '.join(source.notes)}".strip())
    words, ticks, buses, flagged = (np.concatenate(column) for column in zip(*parts, strict=True))
    buses, channel = np.unique(buses, return_inverse=True)
    since = _since(ticks, ticks[0])
    start_epoch_s = dated and dated[0] - float(_since(dated[1], ticks[0]) - since.min()) / _TICKS_PER_S
    time_s, names = (since - since.min()) / _TICKS_PER_S, [f"{bus >> 8}.{bus & 0xFF}" for bus in buses]
    return Capture("IRIG 106 Chapter 10", words.astype(np.uint32), time_s, channel, names, flagged, start_epoch_s)


def _since(ticks: Any, zero: int) -> Any:
    """The counter has 48 bits, and may wrap."""
    return (ticks - zero + _COUNTER_TICKS // 2) % _COUNTER_TICKS - _COUNTER_TICKS // 2


def _header(raw: bytes) -> dict[str, int] | None:
    if len(raw) < _HEADER_BYTES or not raw.startswith(SYNC):
        return None
    header: dict[str, int] = Packet.FORMAT.unpack(raw)
    checksum = int(np.frombuffer(raw, "<u2")[:-1].sum()) & 0xFFFF
    return header if checksum == header["header_checksum"] and header["packet_length"] >= _HEADER_BYTES else None


def _date(raw: bytes) -> tuple[float, int] | None:
    """A time packet's Unix time and counter. Many hold only the day of the year, which is no date."""
    with contextlib.suppress(Exception):  # whatever is wrong with it, the words do without a date
        packet = TimeF1(io.BytesIO(raw))
        if packet.date_format:
            return packet.time.replace(tzinfo=UTC).timestamp(), packet.rtc
    return None
