"""The message bus: one small interface, with an embedded bus and Kafka behind it."""

from pathlib import Path

from ..schemas.errors import InputError
from .interface import Bus


def open_bus(url: str | Path, create: bool = True) -> Bus:
    """Open `kafka://host:port/prefix`, or a file path as the embedded bus. With `create`, it need not exist yet."""
    if str(url).lower().startswith("kafka:"):
        from .kafka.bus import KafkaBus

        return KafkaBus(str(url), create)
    if "://" in str(url):
        scheme = str(url).partition("://")[0]  # the rest may hold a password
        raise InputError(f"{scheme}://… is no kind of bus. Give a file path, or kafka://host:port/prefix.")
    if not (create or Path(url).exists()):
        raise InputError(f"{url}: there is no bus here. Check the path.")
    from .embedded import EmbeddedBus

    return EmbeddedBus(Path(url))
