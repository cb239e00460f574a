"""Alerts from the AHMS topic, for another program."""

import time
from collections.abc import Iterator
from pathlib import Path

from ..bus import open_bus
from ..schemas import wire
from ..schemas.records import Alert, Topic


def subscribe_alerts(bus: str | Path, *, from_start: bool = True, idle_s: float | None = None) -> Iterator[Alert]:
    """Yield each alert as it is raised or cleared. It waits for ever, or until the topic is quiet for `idle_s`."""
    with open_bus(bus) as opened:
        ends = opened.ends(Topic.AHMS)
        with opened.follow(Topic.AHMS, {} if from_start else ends) as follower:
            heard_s = time.monotonic()
            while idle_s is None or time.monotonic() - heard_s < idle_s or not follower.reached(ends):
                for received in follower.poll(0.1):
                    if isinstance(record := wire.decode(received.value), Alert):
                        yield record
                    heard_s = time.monotonic()
