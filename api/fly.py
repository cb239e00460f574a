"""A hybrid mission in closed loop: aircraft → sensors → ARINC 429 words → monitor → advice → aircraft."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..processors.monitor import Monitor
from ..producers.bmu import Bmu, open_leg
from ..producers.simulator import Scenario, load_scenario
from ..producers.simulator.aircraft import Advice
from ..producers.simulator.sortie import Sortie
from ..producers.simulator.wiring import disturb
from ..schemas.errors import InputError
from ..schemas.hybrid import Strategy
from ..schemas.records import Finding, Status
from ..schemas.status import Row
from .closed_loop.outcome import Outcome, outcome_of
from .closed_loop.strategies import Uncorrected, steering

_STALE_S = 3.0  # after this long without advice, the crew flies on the engine alone


def fly(
    scenario: Scenario | str | Path = "hybrid",
    strategy: Strategy | str = Strategy.FUZZY,
    *,
    life_weight_kg: float | None = None,
    corrected: bool = True,
    progress: Callable[[float], None] = lambda _share: None,
) -> Outcome:
    """Fly to the end, even past a shortfall. Unless `corrected`, the advice rests on sensors taken at their word."""
    if strategy not in list(Strategy):
        raise InputError(f"unknown strategy {strategy!r}. Choose from {', '.join(Strategy)}.")
    if strategy == Strategy.OPTIMAL and not corrected:
        raise InputError("the optimal strategy knows the true charge, so it has nothing to correct. Choose another.")
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    if life_weight_kg is not None and scenario.pack.hybrid:
        scenario = scenario.changed(pack={"hybrid": {"life_weight_kg": life_weight_kg}})
    sortie = Sortie(scenario)
    steer, advice, advised_s = steering(Strategy(strategy), sortie, corrected), Advice(0.0, 0.0, 0.0), 0.0

    log = sortie.fly(sortie.stretches[0], advice)
    pack = sortie.pack.model_copy(update={"rate_hz": sortie.scenario.rate_hz})
    bmu = Bmu(open_leg(log, pack, "hybrid", "closed-loop"))
    monitor, uncorrected = Monitor(bmu.leg), None if corrected else Uncorrected(sortie, bmu.schedule)
    rows, findings = Row.array(len(sortie.stretches)).view(np.ndarray), list[Finding]()

    for number, stretch in enumerate(sortie.stretches):
        log = sortie.fly(stretch, advice) if number else log
        burst = disturb(sortie.scenario, bmu.encode(log.time_s, log.signals, log.cells), bmu.schedule)
        latest, time_s = rows[number : number + 1], float(log.time_s[-1])
        latest["time_s"] = time_s
        for record in monitor.feed(bmu.record(burst, 0.0)):
            if isinstance(record, Finding):
                findings.append(record)
            elif isinstance(record, Status):
                _copy_last_row(record, latest)
        if uncorrected:
            uncorrected.overwrite(latest, burst)
        if steer:
            steer(latest)
        given = Advice(*(float(latest[name][0]) for name in ("advice_engine_kw", "advice_motor_kw", "demand_kw")))
        if not math.isnan(given.engine_kw):
            advice, advised_s = given, time_s
        elif time_s - advised_s >= _STALE_S:
            advice = Advice(1.0, 0.0, 1.0)
        progress((number + 1) / len(rows))
    findings += [record for record in monitor.end() if isinstance(record, Finding)]
    rows = rows[np.diff(rows["time_s"] // 1, prepend=-1) > 0]  # the flight may end within a second
    return outcome_of(sortie, str(strategy), rows.view(np.recarray), findings)


def _copy_last_row(status: Status, latest: Any) -> None:
    for name, column in status.columns().items():
        if len(column):
            latest[name] = column[-1]
