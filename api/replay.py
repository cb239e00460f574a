"""Legs through producer, bus, processor and sinks, in one process."""

import contextlib
import os
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..bus import open_bus
from ..bus.interface import Worker
from ..processors.worker import Processor
from ..producers.logs import ReadOptions
from ..schemas.errors import CellbusError, InputError
from ..schemas.pack import PackFile
from ..sinks.ahms import Publisher
from ..sinks.results import write_results
from ..sinks.store import Recorder, Store
from .produce import DEFAULT_AIRCRAFT, Logs, PlannedLeg, Progress, plan_legs, send

_POLL_S = 0.05


def replay_logs(
    logs: Logs,
    out: str | Path,
    pack: PackFile | str | Path | None = None,
    *,
    aircraft: str = DEFAULT_AIRCRAFT,
    speed: float | None = None,
    bus: str | Path | None = None,
    options: ReadOptions | None = None,
) -> dict[str, Any]:
    """Replay log files, or folders of them. Writes the result files into `out` and returns the summary."""
    return replay_legs(plan_legs(logs, pack, aircraft=aircraft, speed=speed, options=options), out, bus)


def replay_legs(
    legs: Sequence[PlannedLeg],
    out: str | Path,
    bus: str | Path | None = None,
    store: Path | None = None,
    progress: Progress = lambda _share: None,
) -> dict[str, Any]:
    """The same for legs that are planned already. Without `bus` or `store`, temporary ones serve."""
    check_out(Path(out))
    with contextlib.ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="cellbus-")))
        opened = stack.enter_context(open_bus(bus or scratch / "bus.db"))
        kept = stack.enter_context(Store(store or scratch / "store.db"))
        workers: list[Worker] = [
            stack.enter_context(Processor(opened)),
            stack.enter_context(Publisher(opened)),
            stack.enter_context(Recorder(opened, kept, temporary=store is None)),
        ]

        def work(timeout_s: float) -> None:
            for worker in workers:
                worker.step(min(timeout_s, _POLL_S) if worker is workers[0] else 0)

        send(opened, legs, progress, work)
        # On a shared bus other workers may hold our partition, so go by what the group has committed.
        for worker in workers:
            ends = opened.ends(worker.topic)
            while not worker.reached(ends):
                worker.step(_POLL_S)
                work(0)
        for leg in (planned.leg for planned in legs):
            if not kept.finished(leg.aircraft, leg.leg, leg.pack):
                raise CellbusError(
                    f"{leg.source}: the bus holds no results for this leg. If it was sent to this bus long ago, "
                    "they have expired: replay it without --bus."
                )
        return write_results(kept, Path(out), [planned.leg for planned in legs])


def check_out(out: Path) -> None:
    """Refuse a place that cannot take the results before the work, rather than after it."""
    nearest = next(folder for folder in (out, *out.absolute().parents) if os.path.lexists(folder))
    if not nearest.is_dir():
        raise InputError(f"{out}: {nearest} is a file, where the results need a folder. Choose another --out.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"{out}: cannot write in {nearest}. Choose another --out.")
