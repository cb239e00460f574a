"""An aircraft's state as a record.

Arrays and the fields of structs are stored by name. So a later release can add either, and it starts at its
default when an older snapshot is opened. Any other change needs a new VERSION and a migration here.
"""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.format import descr_to_dtype

from ..schemas.errors import CellbusError
from ..schemas.records import Leg, Snapshot
from .aircraft import Aircraft
from .monitor import Monitor

VERSION = 1
_SCRATCH = ("alerts.changes", "bank.work", "bank.tuning", "string.sample")


def snapshot_of(name: str, aircraft: Aircraft, position: int) -> Snapshot:
    monitors, arrays, types = [], {}, {}
    for number, (known_as, monitor) in enumerate(aircraft.monitors.items()):
        monitors.append({"name": known_as, "leg": vars(monitor.leg), "open": monitor.open_ids, "ended": monitor.ended})
        for path, values in _arrays_of(monitor):
            arrays[f"{number}.{path}"], types[path] = (
                values.tobytes(),
                values.dtype.descr if values.dtype.names else values.dtype.str,
            )
    state = {"monitors": monitors, "fitted": aircraft.fitted, "seen": aircraft.seen, "types": types}
    return Snapshot(name, position, VERSION, json.dumps(state), arrays)


def restore(snapshot: Snapshot) -> Aircraft:
    if snapshot.version > VERSION:
        raise CellbusError(
            f"the state of {snapshot.aircraft} has format {snapshot.version}, but this release reads up to {VERSION}. "
            "Upgrade cellbus."
        )
    state = json.loads(snapshot.state)
    aircraft = Aircraft({}, state["fitted"], state["seen"])
    for number, saved in enumerate(state["monitors"]):
        monitor = aircraft.monitors[saved["name"]] = Monitor(Leg(**saved["leg"]))
        monitor.open_ids, monitor.ended = saved["open"], saved["ended"]
        for path, values in _arrays_of(monitor):
            if (data := snapshot.arrays.get(f"{number}.{path}")) is not None:
                _fill(values, np.frombuffer(data, descr_to_dtype(as_descr(state["types"][path]))))
    return aircraft


def _arrays_of(monitor: Monitor) -> Iterator[tuple[str, Any]]:
    parts = {"state": monitor.state, "frame": monitor.frame} | (
        {"advice": monitor.advisor.state} if monitor.advisor else {}
    )
    for name, part in parts.items():
        yield from ((path, values) for path, values in _leaves(name, part) if not path.endswith(_SCRATCH))


def _leaves(path: str, part: Any) -> Iterator[tuple[str, Any]]:
    """Flat, writable views. A struct is the one element of its array."""
    if isinstance(part, tuple):
        for name, inner in part._asdict().items():  # type: ignore[attr-defined]
            yield from _leaves(f"{path}.{name}", inner)
    else:
        yield path, np.asarray(part if isinstance(part, np.ndarray) else part.base).reshape(-1)


def as_descr(stored: Any) -> Any:
    """JSON has turned the tuples into lists."""
    return stored if isinstance(stored, str) else [(name, as_descr(kind)) for name, kind in stored]


def _fill(values: Any, stored: Any) -> None:
    if values.dtype.names is None:
        values[: len(stored)] = stored
        return
    for name in set(values.dtype.names) & set(stored.dtype.names):
        _fill(values[name], stored[name])
