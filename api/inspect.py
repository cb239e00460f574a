"""What was found in a log."""

from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from .produce import PlannedLeg


def describe(planned: PlannedLeg) -> dict[str, Any]:
    """Plain values that JSON can hold."""
    leg, log, pack = planned.leg, planned.log, planned.leg.described_pack()
    readings: dict[str, dict[str, Any]] = {}
    for name, values in (log.signals | log.cells).items():
        least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        ends = {"least": least, "most": most}
        readings[name] = {end: None if np.isnan(value) else round(float(value), 6) for end, value in ends.items()}
        readings[name] |= {"missing": int(np.isnan(values).sum()), "from": log.columns.get(name, "")}
    first_s, start = float(log.time_s[0]), None
    if log.start_epoch_s is not None:
        start = (datetime.fromtimestamp(0, UTC) + timedelta(seconds=log.start_epoch_s + first_s)).isoformat(
            "T", "seconds"
        )
    return {
        "source": log.source,
        "format": log.format,
        "leg": leg.leg,
        "pack": leg.pack,
        "samples": len(log.time_s),
        "rate_hz": leg.rate_hz,
        "first_s": first_s,
        "last_s": float(log.time_s[-1]),
        "start": start,
        "time_from": log.columns.get("time_s", ""),
        "series": pack.series,
        "cell": pack.cell.name,
        "capacity_ah": pack.capacity_ah,
        "readings": readings,
        "notes": leg.notes,
    }
