"""The keys of a pack file that say what the pack must be able to do."""

from .files import Section


class Duty(Section):
    """Start current, mission and reserve."""
