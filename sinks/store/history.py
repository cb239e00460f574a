"""Reads a leg's samples back as arrays."""

import itertools
import json
import math
from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .store import Store, StoredLeg

Columns: TypeAlias = dict[str, NDArray[np.float64]]

TRACES = ("cell_v", "cell_c", "residual_v")

_BLOCK_BYTES = 4 << 20
_IN_SPAN = "FROM chunks WHERE leg = ? AND name = ? AND last_s >= ? AND first_s <= ? ORDER BY last_s"


class Span(NamedTuple):
    start_s: float = -math.inf
    stop_s: float = math.inf

    def covers(self, times_s: NDArray[np.float64]) -> slice:
        return slice(np.searchsorted(times_s, self.start_s), np.searchsorted(times_s, self.stop_s, "right"))


WHOLE = Span()


def read_rows(store: Store, leg: StoredLeg, span: Span = WHOLE) -> Columns:
    """The columns of `status.Row` that the leg has. There is always `time_s`."""
    chunks = store.sql.execute(f"SELECT columns, data {_IN_SPAN}", (leg.id, "rows", *span))
    runs = []
    for listed, run in itertools.groupby(chunks, lambda chunk: chunk[0]):
        names = json.loads(listed)
        runs.append((names, np.frombuffer(b"".join(data for _, data in run), "<f8").reshape(-1, len(names))))
    if len(runs) == 1:  # the usual case needs no copy
        names, rows = runs[0]
        return dict(zip(names, rows[span.covers(rows[:, names.index("time_s")])].T, strict=True))
    places = {name: k for k, name in enumerate(dict.fromkeys(["time_s", *(n for names, _ in runs for n in names)]))}
    table, at = np.full((len(places), sum(len(rows) for _, rows in runs)), np.nan), 0
    for names, rows in runs:
        table[[places[name] for name in names], at : at + len(rows)] = rows.T
        at += len(rows)
    return dict(zip(places, table[:, span.covers(table[0])], strict=True))


def read_trace(
    store: Store, leg: StoredLeg, name: str, span: Span = WHOLE
) -> Iterator[tuple[NDArray[np.float64], NDArray[np.float32]]]:
    """Times and values[time, cell], a few megabytes at a time."""
    chunks = store.sql.execute(f"SELECT times_s, data {_IN_SPAN}", (leg.id, name, *span))
    while True:
        block, size = [], 0
        for chunk in chunks:
            block.append(chunk)
            if (size := size + len(chunk[1])) >= _BLOCK_BYTES:
                break
        if not block:
            return
        times_s = np.frombuffer(b"".join(times for times, _ in block), "<f8")
        values = np.frombuffer(b"".join(data for _, data in block), "<f4").reshape(len(times_s), -1)
        yield times_s[span.covers(times_s)], values[span.covers(times_s)]


def read_some_cells(
    store: Store, leg: StoredLeg, name: str, cells: list[int], span: Span = WHOLE
) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
    """A trace of a few cells, counted from 1."""
    times_s, values = [np.empty(0)], [np.empty((0, len(cells)), np.float32)]
    for block_s, block in read_trace(store, leg, name, span) if cells else ():
        times_s.append(block_s)
        values.append(block[:, np.array(cells) - 1])
    return np.concatenate(times_s), np.concatenate(values)


def read_cells(store: Store, leg: StoredLeg) -> dict[str, NDArray[np.float32]]:
    """Each cell's latest state: the last period, with newer readings from the traces."""
    period = store.period(leg)
    cells = period.columns() if period else {}
    if leg.traced_s is not None and (period is None or leg.traced_s > period.time_s):
        for name in TRACES:
            for _, values in read_trace(store, leg, name, Span(leg.traced_s)):
                cells[name] = values[-1]
    return {name: values for name, values in cells.items() if len(values) == leg.series}


def read_aging(store: Store, leg: StoredLeg) -> Columns:
    """The health of the leg's pack against the amp-hours that it has given, over its legs up to this one.

    A pack with a serial number is followed from aircraft to aircraft. One without is new after a replacement.
    """
    in_place = (
        "aircraft = :aircraft AND pack = :pack AND serial IS NULL AND id > (SELECT coalesce(max(leg), 0) FROM audit"
        " WHERE action = 'replace_pack' AND aircraft = :aircraft AND pack = :pack AND leg < :id)"
    )
    rows = store.sql.execute(
        "SELECT id, discharged_ah, soh, soh_sd FROM legs CROSS JOIN health ON health.leg = id"
        f" WHERE {in_place if leg.serial is None else 'serial = :serial'} AND id <= :id"
        " AND discharged_ah NOT NULL AND soh NOT NULL ORDER BY id, time_s",
        vars(leg),
    ).fetchall()
    legs, leg_ah, soh, soh_sd = np.array(rows, float).reshape(-1, 4).T
    carried_ah = np.zeros_like(leg_ah)
    carried_ah[1:] = np.where(np.diff(legs) != 0, leg_ah[:-1], 0)
    return {"leg": legs, "discharged_ah": leg_ah + np.cumsum(carried_ah), "soh": soh, "soh_sd": soh_sd}
