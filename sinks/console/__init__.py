"""The maintenance web console."""

from .app import create_app
from .guard import Access
from .server import Console

__all__ = ["Access", "Console", "create_app"]
