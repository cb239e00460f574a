"""Any topic of a bus as plain data, ready for JSON."""

import base64
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..bus import open_bus
from ..bus.interface import Received
from ..schemas import wire
from ..schemas.errors import InputError
from ..schemas.records import Topic

# What the packed fields of the records hold. Other bytes are shown in base64.
_PACKED = {
    **dict.fromkeys(("times_s", "trace_times_s", "rows"), "<f8"),
    **dict.fromkeys(("traces", "cells"), "<f4"),
    **dict.fromkeys(("counts", "frame_counts"), "<u2"),
    **dict.fromkeys(("words", "frame_words"), "<u4"),
}


def tail(
    bus: str | Path, topic: Topic, aircraft: str | None = None, new: bool = False, follow: bool = False
) -> Iterator[dict[str, Any]]:
    """The topic from its oldest record to its present end. `follow` goes on for ever; `new` also skips the past."""
    with open_bus(bus, create=False) as opened:
        ends = opened.ends(topic)
        with opened.follow(topic, ends if new else {}) as follower:
            while follow or new or not follower.reached(ends):
                for received in follower.poll(0.1):
                    if aircraft is None or received.key == aircraft.encode():
                        yield _describe(received)


def _describe(received: Received) -> dict[str, Any]:
    place = {"partition": received.partition, "offset": received.offset, "key": received.key.decode(errors="replace")}
    try:
        record = wire.decode(received.value)
    except InputError as error:
        return place | {"type": None, "error": str(error), "value": _plain(received.value)}
    fields = {name: _plain(value, _PACKED.get(name)) for name, value in vars(record).items()}
    return place | {"type": type(record).__name__, "value": fields}


def _plain(value: Any, packed: str | None = None) -> Any:
    if isinstance(value, dict):
        return {name: _plain(inner, packed) for name, inner in value.items()}
    if isinstance(value, bytes):
        if packed is None or len(value) % np.dtype(packed).itemsize:
            return base64.b64encode(value).decode()
        numbers = np.frombuffer(value, packed)
        # By way of text, a float32 keeps its shortest digits.
        value = (numbers.astype(str).astype(float) if packed == "<f4" else numbers).tolist()
    if isinstance(value, list):
        return [f"{word:08X}" for word in value] if packed == "<u4" else [_plain(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
