"""The `[aging]` table of a cell file."""

from .files import Section


class Aging(Section):
    """How the cell ages."""
