"""The message bus: one small interface, with an embedded bus and Kafka behind it."""

from pathlib import Path

from ..schemas.errors import InputError
from .interface import Bus


def open_bus(url: str | Path) -> Bus:
    """Open a file path as the embedded bus, creating it if need be."""
    if "://" in str(url):
        raise InputError(f"{url}: a bus is a file path.")
    from .embedded import EmbeddedBus

    return EmbeddedBus(Path(url))
