"""A scenario as a log, or as a leg to send."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ..producers import simulator
from ..producers.simulator import Flight, Scenario, load_scenario
from ..producers.simulator.export import check_log_path, write_log
from ..producers.simulator.wiring import bus_faults
from .produce import DEFAULT_AIRCRAFT, PlannedLeg, plan_leg


def simulate(
    scenario: Scenario | str | Path,
    out: Path | None = None,
    seed: int | None = None,
    progress: Callable[[float], None] = lambda _share: None,
) -> Flight:
    """Fly a scenario, given as a file or by a built-in name, and write its plain log to `out`."""
    if out:
        check_log_path(out)
    scenario = scenario if isinstance(scenario, Scenario) else load_scenario(scenario)
    flight = simulator.simulate(scenario if seed is None else scenario.changed(seed=seed), progress)
    if out:
        write_log(flight, out)
    return flight


def plan_flight(flight: Flight, aircraft: str = DEFAULT_AIRCRAFT, speed: float | None = None) -> PlannedLeg:
    """A leg for `produce` or `replay_legs`, with the scenario's faults on the wire."""
    planned = plan_leg(flight.log, flight.pack, aircraft, speed, flight.disturb)
    if faults := bus_faults(flight.scenario, planned.leg.schedule(flight.pack)):
        # The readings are those of the same flight on a sound bus, but it is another leg.
        leg = hashlib.sha256(repr((planned.leg.leg, faults)).encode()).hexdigest()[: len(planned.leg.leg)]
        return replace(planned, leg=replace(planned.leg, leg=leg))
    return planned
