"""A board is a set of plots over one axis. `static/plots.js` draws it with Plotly.

Plotly reads tags in its labels, so no text from a user may go into a board.
"""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from .thinning import Series, thin

Json: TypeAlias = dict[str, Any]

BLUE, TEAL, VIOLET, GREY = "#3584e4", "#17a5a7", "#8a63d2", "#8b96a6"
GREEN, AMBER, RED = "#2c9a5d", "#d98a0b", "#d63b3b"
# Red and green are kept for verdicts.
CELL_COLOURS = (BLUE, "#e8832a", TEAL, "#c45ab3", VIOLET, "#9c7a3c", "#55b4e8", "#a3a82c", "#6474d8", "#e88ba0")

_FEW = 20  # so few samples are each marked, lest the line between them pass for readings
_DOTS = {"marker": {"size": 5}}


def packed(values: Series, dtype: str = "f4") -> Json:
    """An array as Plotly takes it: far smaller than decimals, and it can hold NaN."""
    return {"dtype": dtype, "bdata": base64.b64encode(np.asarray(values, f"<{dtype}").tobytes()).decode()}


@dataclass
class Board:
    """The axis shows (x − origin) / step."""

    axis: str
    start: float
    stop: float
    origin: float = 0.0
    step: float = 1.0
    timed: bool = True  # lines break at gaps, and zooming in asks the console for what thinning left out
    marks: list[Json] = field(default_factory=list)  # spans that are shaded in every panel
    panels: list[Json] = field(default_factory=list)

    def place(self, x: Any) -> Any:
        return (x - self.origin) / self.step

    def as_json(self) -> Json:
        return vars(self) | {"range": [self.place(self.start), self.place(self.stop)]}

    def line(self, name: str, x: Series, y: Series | None, colour: str, width: float = 1.5, **style: str) -> list[Json]:
        """No trace at all if nothing was measured."""
        if y is None or not np.isfinite(y).any():
            return []
        x, y, _ = thin(x, y, y, self.timed)
        mode = "lines" if np.isfinite(y).sum() > _FEW else "lines+markers"
        line = {"color": colour, "width": width} | style
        return [{"name": name, "x": packed(self.place(x), "f8"), "y": packed(y), "mode": mode, "line": line} | _DOTS]

    def band(self, name: str, x: Series, low: Series | None, high: Series | None, colour: str) -> list[Json]:
        if low is None or high is None or not np.isfinite(low + high).any():
            return []
        x, low, high = thin(x, low, high, self.timed)
        # An outline for each unbroken stretch: along the top, then back along the bottom.
        edges = np.flatnonzero(np.diff(np.r_[False, np.isfinite(low + high), False])).reshape(-1, 2)
        outline_x = np.concatenate([np.r_[x[a:b], x[a:b][::-1], np.nan] for a, b in edges])
        outline_y = np.concatenate([np.r_[high[a:b], low[a:b][::-1], np.nan] for a, b in edges])
        look = {"fill": "toself", "fillcolor": f"{colour}30", "line": {"color": f"{colour}80", "width": 0.8}}
        points = {"x": packed(self.place(outline_x), "f8"), "y": packed(outline_y)}
        return [{"name": name, "mode": "lines", "hoverinfo": "skip"} | points | look]

    def add(
        self, title: str, unit: str, digits: int, traces: list[Json], limits: Sequence[tuple[str, float]] = ()
    ) -> None:
        """A panel, unless it would be empty. A limit is drawn where the values come near it."""
        if traces:
            self.panels.append({"title": title, "unit": unit, "digits": digits, "traces": traces, "limits": limits})
