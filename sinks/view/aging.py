"""A pack's health, its forecast, and the maintenance that falls due."""

import math
from dataclasses import dataclass

import numpy as np

from ..store.history import Columns
from ..store.store import Store, StoredLeg
from .board import BLUE, VIOLET, Board
from .wording import figure, known

_SD_OF_90 = 1.645


@dataclass(frozen=True)
class Outlook:
    """Amp-hours are of discharge. Intervals hold 90%."""

    soh: float | None
    soh_low: float | None
    soh_high: float | None
    soh_source: str  # assumed, measured or estimated
    rul_ah: float | None
    rul_low_ah: float | None
    rul_high_ah: float | None
    rul_flights: float | None
    rul_days: float | None
    due_flights: int | None  # by the low end of the forecast
    due: str

    @property
    def soh_assumed(self) -> bool:
        return self.soh_source == "assumed"


def outlook_of(leg: StoredLeg) -> Outlook:
    figures = {name: known(value) for name, value in leg.figures.items()}
    soh, soh_sd = (leg.latest.get(name, figures.get(name)) for name in ("soh", "soh_sd"))
    source, low_ah = str(leg.figures.get("soh_source", "assumed")), figures.get("rul_low_ah")
    flights = None if (low := figures.get("rul_low_flights")) is None else math.floor(low)
    end_soh = figures.get("end_of_life_soh")
    if figures.get("rul_ah") == 0 or (source != "assumed" and soh and end_soh and soh <= end_soh):
        due, flights = "Replace the pack now", 0
    elif source == "assumed":
        due = "Test capacity: health is not measured yet"
    elif low_ah is None:
        due = "None yet: a forecast needs a few more cycles"
    elif low_ah <= 0 or flights == 0:
        due, flights = "Test capacity now: life may be at its end", 0
    else:
        due = f"Replace within {figure(low_ah, 'Ah')}"
        due += f", about {flights:,} flight{'s' * (flights != 1)}" if flights else ""
    return Outlook(
        soh=soh,
        soh_low=None if soh is None or soh_sd is None else soh - _SD_OF_90 * soh_sd,
        soh_high=None if soh is None or soh_sd is None else soh + _SD_OF_90 * soh_sd,
        soh_source=source,
        **{name: figures.get(name) for name in ("rul_ah", "rul_low_ah", "rul_high_ah", "rul_flights", "rul_days")},
        due_flights=flights,
        due=due,
    )


def aging_board(store: Store, leg: StoredLeg, history: Columns) -> Board:
    """The forecast is of when life ends. The lines that lead there are straight for want of more."""
    given_ah, soh, margin = history["discharged_ah"], 100 * history["soh"], 100 * _SD_OF_90 * history["soh_sd"]
    header, outlook = store.header(leg), outlook_of(leg)
    now_ah = float(given_ah[-1]) if len(given_ah) else 0.0
    board = Board("Ah", 0.0, now_ah or 1.0, timed=False)
    traces = board.band("90% interval", given_ah, soh - margin, soh + margin, BLUE)
    traces += board.line("Assumed health" if outlook.soh_assumed else "Health", given_ah, soh, BLUE, 2)
    if not header or not traces:
        return board
    end = 100 * header.described_pack().end_of_life_soh
    if outlook.rul_ah and outlook.rul_low_ah is not None and outlook.rul_high_ah is not None:
        fan_ah = now_ah + np.array([0, outlook.rul_low_ah, outlook.rul_high_ah])
        top = np.interp(fan_ah, fan_ah[[0, 2]], [soh[-1], end])
        traces += board.band("End of life, 90% interval", fan_ah, np.array([soh[-1], end, end]), top, VIOLET)
        ahead_ah = np.array([now_ah, now_ah + outlook.rul_ah])
        traces += board.line("Forecast", ahead_ah, np.array([soh[-1], end]), VIOLET, 2, dash="dash")
        board.stop = 1.03 * float(fan_ah[-1])
    board.add("Health against amp-hours discharged", "%", 1, traces, [("End of life", end)])
    board.panels[0] |= {"tall": True, "include": end}
    return board
