"""The `[hybrid]` table of a pack file."""

from .files import Section


class Hybrid(Section):
    """The engine and motor that the pack works with."""
