"""The plots of a leg, of one cell, and of the evidence for an alert."""

from collections.abc import Sequence

import numpy as np

from ..store.alerts import Case, cases_of
from ..store.history import WHOLE, Columns, Span, read_rows, read_some_cells
from ..store.retention import EVIDENCE_S
from ..store.store import Store, StoredLeg
from .board import AMBER, BLUE, CELL_COLOURS, GREY, RED, TEAL, VIOLET, Board, Json
from .timeline import add_timeline, mark_alerts
from .wording import origin_s

_HOURS_FROM_S = 3 * 3600
_MOST_SINGLED_OUT = 6
_LEAST_EVIDENCE_ROWS = 10


class _Plotter:
    """Reads a stretch of a leg once, and adds panels of it to a board."""

    def __init__(self, store: Store, leg: StoredLeg, span: Span, cells: dict[int, tuple[str, float]]) -> None:
        """`cells` gives the colour and the width of each cell that gets a line of its own."""
        self._store, self._leg, self._span, self._cells = store, leg, span, cells
        self.rows: Columns = read_rows(store, leg, span)
        header = store.header(leg)
        self.pack = header.described_pack() if header else None
        origin = origin_s(leg.first_s)
        start_s, stop_s = max(span.start_s, leg.first_s or 0.0), min(span.stop_s, leg.last_s or 0.0)
        step, unit = (3600.0, "h") if stop_s - start_s > _HOURS_FROM_S else (1.0, "s")
        self.board = Board(unit, start_s, max(stop_s, start_s + 1), origin, step)

    def line(self, name: str, column: str, colour: str, scale: float = 1, **style: str) -> list[Json]:
        values = self.rows.get(column)
        return (
            [] if values is None else self.board.line(name, self.rows["time_s"], scale * values, colour, 1.5, **style)
        )

    def band(self, name: str, low: str, high: str, colour: str, scale: float = 1) -> list[Json]:
        if low not in self.rows or high not in self.rows:
            return []
        return self.board.band(name, self.rows["time_s"], scale * self.rows[low], scale * self.rows[high], colour)

    def cell_lines(self, trace: str, scale: float = 1) -> list[Json]:
        times_s, values = read_some_cells(self._store, self._leg, trace, list(self._cells), self._span)
        return [
            line
            for (cell, (colour, width)), column in zip(self._cells.items(), values.T, strict=True)
            for line in self.board.line(f"Module {cell}", times_s, scale * column, colour, width)
        ]

    def limits(self, *names: str) -> list[tuple[str, float]]:
        return [("Limit", getattr(self.pack.limits, name)) for name in names] if self.pack else []

    def add_cells(self) -> None:
        add = self.board.add
        volts, singles = self.band("All modules", "cell_min_v", "cell_max_v", GREY), self.cell_lines("cell_v")
        if len(singles) < self._leg.series:
            volts += self.line("Mean", "cell_mean_v", GREY if singles else BLUE)
        add("Module voltage", "V", 3, volts + singles, self.limits("min_v", "max_v"))
        spread = self.band("All modules", "residual_min_v", "residual_max_v", GREY, 1000)
        if self._leg.series > 1:
            add("Residual against the other modules", "mV", 1, spread + self.cell_lines("residual_v", 1000))
        add("Current, discharge positive", "A", 1, self.line("Current", "current_a", BLUE))
        singles = self.cell_lines("cell_c")
        heat = self.line("Hottest", "temp_max_c", GREY if singles else AMBER) + singles
        add("Temperature", "°C", 1, heat, self.limits("min_c", "max_c"))

    def add_common_residual(self) -> None:
        self.board.add("Residual against the model", "mV", 1, self.line("Pack", "common_residual_v", VIOLET, 1000))

    def add_charge(self) -> None:
        charge = self.band("Cautious side", "soc_low", "soc", TEAL, 100) + self.line("Charge", "soc", TEAL, 100)
        self.board.add("Charge", "%", 1, charge, [("Dispatch", 100 * self.pack.dispatch_soc)] if self.pack else [])

    def add_power(self) -> None:
        left = self.band("90% interval", "time_left_low_s", "time_left_high_s", BLUE, 1 / 60)
        left += self.line("Time left", "time_left_s", BLUE, 1 / 60)
        self.board.add("Time left until the reserve", "min", 1, left)
        if (self.rows.get("power_share", np.ones(1)) < 1).any():
            self.board.add("Power that the BMU allows", "%", 0, self.line("Allowed", "power_share", AMBER, 100))
        if advice := self.line("Engine", "advice_engine_kw", "#9c7a3c") + self.line("Motor", "advice_motor_kw", BLUE):
            self.board.add("Power advice", "kW", 1, self.line("Demand", "demand_kw", GREY, dash="dot") + advice)


def leg_board(store: Store, leg: StoredLeg, span: Span = WHOLE) -> Board:
    """A small pack has a line for each cell. A large one has its range, and lines for the cells with alerts."""
    cases = cases_of(store, leg)
    named = suspects(leg, cases)
    if leg.series <= len(CELL_COLOURS):
        # The later lines lie on top.
        cells = sorted(range(1, leg.series + 1), key=lambda cell: cell in named)
        looks = {cell: (CELL_COLOURS[cell - 1], 1.6 if cell in named else 1.1) for cell in cells}
    else:
        looks = {cell: (CELL_COLOURS[k], 1.6) for k, cell in enumerate(named[:_MOST_SINGLED_OUT], 1)}
    plotter = _Plotter(store, leg, span, looks)
    add_timeline(plotter.board, leg, plotter.rows, cases)
    mark_alerts(plotter.board, leg, cases)
    plotter.add_cells()
    plotter.add_charge()
    plotter.add_common_residual()
    plotter.add_power()
    return plotter.board


def cell_board(store: Store, leg: StoredLeg, cell: int, span: Span = WHOLE) -> Board:
    plotter = _Plotter(store, leg, span, _with_neighbours(leg, cell, BLUE))
    mark_alerts(plotter.board, leg, [case for case in cases_of(store, leg) if case.alert.cell == cell])
    plotter.add_cells()
    return plotter.board


def evidence_board(store: Store, leg: StoredLeg, case: Case, span: Span = WHOLE) -> Board:
    """The time around the alert, counted from its raising. `leg` is the one that raised it."""
    alert, header = case.alert, store.header(leg)
    reach_s = max(EVIDENCE_S / 2, 4 * case.fault.raise_after_s, _LEAST_EVIDENCE_ROWS / header.rate_hz if header else 0)
    span = Span(max(span.start_s, alert.time_s - reach_s), min(span.stop_s, alert.time_s + reach_s))
    plotter = _Plotter(store, leg, span, _with_neighbours(leg, alert.cell, RED) if alert.cell else {})
    board = plotter.board
    board.origin = alert.time_s
    mark_alerts(board, leg, [case])
    plotter.add_cells()
    if alert.cell is None:
        plotter.add_common_residual()
        plotter.add_charge()
    return board


def suspects(leg: StoredLeg, cases: Sequence[Case]) -> list[int]:
    """The cells that alerts name, gravest first."""
    named = (case.alert.cell for case in sorted(cases, key=lambda case: case.gravity, reverse=True))
    return list(dict.fromkeys(cell for cell in named if cell and 1 <= cell <= leg.series))


def _with_neighbours(leg: StoredLeg, cell: int, colour: str) -> dict[int, tuple[str, float]]:
    looks = {cell - 1: ("#6b7fa3", 1.0), cell + 1: (TEAL, 1.0), cell: (colour, 2.2)}
    return {number: look for number, look in looks.items() if 1 <= number <= leg.series}
