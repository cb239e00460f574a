"""A pack's readings over time, whatever they came from."""

from dataclasses import dataclass, field

from ..schemas.kernel import Cells, Floats


@dataclass(frozen=True)
class Log:
    """One pack in one log. Times rise strictly, discharge is positive, and NaN marks a missing reading.

    The keys of `signals` and `cells` are names from the label table. Only what was measured is there;
    `current_a` always is.
    """

    time_s: Floats
    signals: dict[str, Floats]
    cells: dict[str, Cells] = field(default_factory=dict)  # [sample, cell]
    pack: str = "1"  # its position on the aircraft
    source: str = ""  # the file's name
    start_epoch_s: float | None = None  # Unix time of time_s = 0
    series: int | None = None  # as the log states it, where there are no cell voltages to count
    capacity_ah: float | None = None  # as the log states or implies it
    notes: tuple[str, ...] = ()  # what the reader assumed or dropped
    format: str = ""  # as a user would name it
    columns: dict[str, str] = field(default_factory=dict)  # where in the file each reading came from
