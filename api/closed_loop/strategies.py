"""The ways to split power that a mission can be flown with. Each writes its advice into the monitor's latest row."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from ...models.hybrid_optimum import best_split, plan
from ...processors.advisor import advise, new_advisor
from ...processors.advisor.limits import Reach, bounds_of, settle, update_reach
from ...processors.advisor.threshold import advise_by_threshold, new_thermostat
from ...processors.advisor.uncorrected import believe, new_believer
from ...producers.bmu import Burst
from ...producers.simulator.sortie import Sortie
from ...schemas.frames import Tally, decode_frame, empty_frame, layout_of
from ...schemas.hybrid import Strategy
from ...schemas.labels import SIGNALS
from ...schemas.schedule import Schedule

Steer: TypeAlias = Callable[[Any], None]  # takes an array of one Row


def steering(strategy: Strategy, sortie: Sortie, corrected: bool) -> Steer | None:
    """None where the monitor's own advice stands."""
    pack, has_bmu_share = sortie.pack, sortie.scenario.bmu is not None
    if strategy == Strategy.THRESHOLD:
        return partial(advise_by_threshold, new_thermostat(pack, has_bmu_share))
    if strategy == Strategy.OPTIMAL:
        return _Oracle(sortie)
    if strategy == Strategy.FUZZY and corrected:
        return None
    return partial(advise, new_advisor(pack, has_bmu_share, trained=strategy == Strategy.FUZZY))


class _Oracle:
    """Knows the whole mission and the true charge, but keeps the same limits as the others."""

    def __init__(self, sortie: Sortie) -> None:
        self._sortie, self._train, self._running = sortie, sortie.aircraft.train, False
        self._bounds, self._reach = bounds_of(sortie.pack, sortie.scenario.bmu is not None), Reach.new()
        seconds = np.arange(int(sortie.time_s[-1]) + 1)
        self._plan = plan(self._train, sortie.shaft["demand_kw"][np.searchsorted(sortie.time_s, seconds)], 1.0)

    def __call__(self, rows: Any) -> None:
        row, soc = rows[0], self._sortie.true_soc
        if np.isnan(row["demand_kw"]):
            return
        row["soc"] = row["soc_low"] = soc
        engine_kw, _ = best_split(self._train, self._plan, int(row["time_s"]), soc, self._running)
        update_reach(self._reach, self._train, self._bounds, row)
        settle(self._train, row, engine_kw, self._reach)
        self._running = bool(row["advice_engine_kw"] > 0)


class Uncorrected:
    """Puts the charge and current that the words give at face value in place of the monitor's."""

    def __init__(self, sortie: Sortie, schedule: Schedule) -> None:
        self._believer, self._layout = new_believer(sortie.pack), layout_of(schedule)
        self._frame, self._tally, self._time_s = empty_frame(schedule.series), Tally.new(), 0.0

    def overwrite(self, rows: Any, burst: Burst) -> None:
        counts, time_s = burst.counts[-1], float(burst.times_s[-1])
        decode_frame(
            self._layout, burst.words[len(burst.words) - int(counts.sum()) :], counts, self._frame, self._tally
        )
        rows["soc"] = rows["soc_low"] = believe(self._believer, self._frame, time_s - self._time_s)
        rows["reasons"] = 0  # it knows of no fault
        rows["current_a"], self._time_s = self._frame.signals[SIGNALS["current_a"]], time_s
