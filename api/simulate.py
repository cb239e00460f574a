"""A scenario as a log."""

from collections.abc import Callable
from pathlib import Path

from ..producers import simulator
from ..producers.simulator import Flight, Scenario, load_scenario
from ..producers.simulator.export import check_log_path, write_log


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
