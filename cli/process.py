"""`cellbus process`."""

from .daemon import BusOption, DrainOption, MetricsOption, WorkerOption, until_stopped


def process(
    bus: BusOption, drain: DrainOption = False, worker: WorkerOption = None, metrics: MetricsOption = None
) -> None:
    """Run one processor: words in, health out. Start more to share the aircraft among them."""
    with until_stopped(drain) as stop:
        from ..api import service

        service.process(bus, worker=worker, drain=drain, metrics=metrics, stop=stop)
