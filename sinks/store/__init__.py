"""The maintenance store: one SQLite file."""

from .recorder import Recorder
from .store import Store

__all__ = ["Recorder", "Store"]
