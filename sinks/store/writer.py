"""Writes the records of one leg. What the store has already, by the log's clock, is passed over."""

import itertools
import json
import math
import time
from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...schemas.records import Finding, Leg, OfLeg, Period, Status
from ..inbox import HealthRecord
from .alerts import DROPPED, cases_of
from .store import Store, StoredLeg

_CHUNK_BYTES = 256 << 10  # the least that is read for a short span, or spared as evidence
_CLOCK_SKEW_S = 30.0  # a status that was due longer ago than this is a backlog, and not news


def write_leg(store: Store, source: OfLeg, records: Sequence[tuple[HealthRecord, bytes]]) -> None:
    """Within the caller's transaction. Each record comes with its bytes from the bus."""
    leg = store.find(source) or _create(store, source)
    statuses: list[Status] = []
    periods: list[tuple[Period, bytes]] = []
    for record, value in records:
        if isinstance(record, Status):
            statuses.append(record)
        elif isinstance(record, Period):
            periods.append((record, value))
        elif isinstance(record, Finding):
            _add_finding(store, leg, record)
        elif (known := store.header(leg)) is None:
            _describe(store, leg, record, value)
        elif known.description != record.description:  # the same log, judged anew with another pack file
            store.sql.execute("DELETE FROM legs WHERE id = ?", (leg.id,))
            leg, statuses, periods = _create(store, source), [], []
            _describe(store, leg, record, value)
    _count_words(leg, statuses)
    _add_rows(store, leg, statuses)
    if leg.latest.get("open_alerts") == 0:
        _drop_orphans(store, leg)
    _add_traces(store, leg, statuses)
    _add_periods(store, leg, periods)
    store.sql.execute(
        "UPDATE legs SET source = :source, serial = :serial, series = :series, start_epoch_s = :start_epoch_s,"
        " first_s = :first_s, last_s = :last_s, traced_s = :traced_s, period_s = :period_s, finished = :finished,"
        " due_epoch_s = :due_epoch_s, arrived_epoch_s = :arrived_epoch_s, valid_s = :valid_s, speed = :speed,"
        " latest = :latest, tally = :tally WHERE id = :id",
        vars(leg) | {"latest": json.dumps(leg.latest), "tally": json.dumps(leg.tally)},
    )


def _create(store: Store, source: OfLeg) -> StoredLeg:
    added = store.sql.execute("INSERT INTO legs (aircraft, leg, pack) VALUES (:aircraft, :leg, :pack)", vars(source))
    return store.legs("id = ?", (added.lastrowid,))[0]


def _keep(store: Store, leg: StoredLeg, name: str, value: bytes) -> None:
    store.sql.execute("INSERT OR REPLACE INTO parts VALUES (?, ?, ?)", (leg.id, name, value))


def _describe(store: Store, leg: StoredLeg, header: Leg, value: bytes) -> None:
    leg.source, leg.start_epoch_s, leg.speed = header.source, header.start_epoch_s, header.speed
    pack = header.described_pack()
    leg.series, leg.serial = pack.series, pack.serial
    _keep(store, leg, "leg", value)


def _add_finding(store: Store, leg: StoredLeg, finding: Finding) -> None:
    added = store.sql.execute(
        "INSERT OR IGNORE INTO findings"
        " VALUES (NULL, :leg, :id, :time_s, :kind, :cell, :state, :size, :threshold, :occurrences, :phase)",
        vars(finding) | {"leg": leg.id},
    )
    if added.rowcount and finding.state == "raised":
        store.sql.execute(
            "INSERT INTO alerts (raised, id, cleared)"
            " VALUES (:raised, :id, (SELECT number FROM findings WHERE id = :id AND state = 'cleared'))",
            {"raised": added.lastrowid, "id": finding.id},
        )
    elif added.rowcount:
        store.sql.execute("UPDATE alerts SET cleared = ? WHERE id = ?", (added.lastrowid, finding.id))


def _drop_orphans(store: Store, leg: StoredLeg) -> None:
    """A processor on another bus knows nothing of earlier legs, and would leave their alerts open for ever."""
    for case in cases_of(store, leg, only_open=True):
        if case.leg_id < leg.id and (case.repaired or not case.alert.latched):
            finding = {field.name: getattr(case.alert, field.name) for field in fields(Finding)}
            finding.update(state=DROPPED, time_s=leg.first_s)
            _add_finding(store, leg, Finding(**finding))


def _count_words(leg: StoredLeg, statuses: list[Status]) -> None:
    counted_epoch_s = math.inf if leg.finished else leg.due_epoch_s
    for status in statuses:
        if status.due_epoch_s > counted_epoch_s:
            for name, count in (status.tally | {"frames": status.frames}).items():
                leg.tally[name] = leg.tally.get(name, 0) + count
            leg.due_epoch_s = status.due_epoch_s


def _add_rows(store: Store, leg: StoredLeg, statuses: list[Status]) -> None:
    filled = (status for status in statuses if status.rows.get("time_s"))
    for names, group in itertools.groupby(filled, lambda status: tuple(status.rows)):
        run = list(group)
        joined = b"".join(status.rows[name] for name in names for status in run)
        table = np.frombuffer(joined, "<f8").reshape(len(names), -1).T
        table = table[_later(table[:, names.index("time_s")], leg.last_s)]
        if len(table):
            times_s = table[:, names.index("time_s")]
            _add_chunks(store, leg, "rows", times_s, table, json.dumps(names))
            leg.first_s, leg.last_s = float(times_s[0]) if leg.first_s is None else leg.first_s, float(times_s[-1])
            leg.latest = {n: value for n, value in zip(names, table[-1].tolist(), strict=True) if math.isfinite(value)}
            leg.arrived_epoch_s = min(time.time(), run[-1].due_epoch_s + _CLOCK_SKEW_S)
            leg.valid_s = run[-1].valid_s if math.isfinite(run[-1].valid_s) else 0.0


def _add_traces(store: Store, leg: StoredLeg, statuses: list[Status]) -> None:
    def shape(status: Status) -> tuple[tuple[str, ...], int]:
        return tuple(status.traces), 2 * max(map(len, status.traces.values()), default=0) // len(status.trace_times_s)

    for (names, cells), group in itertools.groupby((status for status in statuses if status.trace_times_s), shape):
        run = list(group)
        times_s = np.frombuffer(b"".join(status.trace_times_s for status in run), "<f8")
        new = _later(times_s, leg.traced_s)
        leg.series = leg.series or cells
        if not new.any():
            continue
        for name in names if cells == leg.series else ():
            values = np.frombuffer(b"".join(status.traces[name] for status in run), "<f4").reshape(-1, cells)
            _add_chunks(store, leg, name, times_s[new], values[new])
        leg.traced_s = float(times_s[new][-1])
        _keep(store, leg, "frame_counts", run[-1].frame_counts)
        _keep(store, leg, "frame_words", run[-1].frame_words)


def _later(times_s: NDArray[np.float64], last_s: float | None) -> NDArray[np.bool_]:
    """Which times are later than all before them."""
    before_s = np.concatenate(([-math.inf if last_s is None else last_s], times_s[:-1]))
    return times_s > np.maximum.accumulate(before_s)


def _add_chunks(
    store: Store, leg: StoredLeg, name: str, times_s: NDArray[np.float64], data: NDArray[Any], columns: str = ""
) -> None:
    most = max(_CHUNK_BYTES // data[0].nbytes, 1)
    for start in range(0, len(times_s), most):
        part_s, part = times_s[start : start + most], data[start : start + most]
        row = leg.id, name, part_s[0], part_s[-1], columns, part_s.tobytes(), part.tobytes()
        store.sql.execute("INSERT INTO chunks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)


def _add_periods(store: Store, leg: StoredLeg, periods: list[tuple[Period, bytes]]) -> None:
    health, last = [], None
    for period, value in periods:
        if (period.final or not leg.finished) and (leg.period_s is None or period.time_s >= leg.period_s):
            leg.period_s, leg.finished, last = period.time_s, period.final, (period, value)
            health.append((leg.id, period.time_s, *map(period.figures.get, ("discharged_ah", "soh", "soh_sd"))))
    if last:
        period, value = last
        figures = {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in period.figures.items()}
        store.sql.executemany("INSERT OR REPLACE INTO health VALUES (?, ?, ?, ?, ?)", health)
        store.sql.execute("UPDATE legs SET figures = ? WHERE id = ?", (json.dumps(figures), leg.id))
        _keep(store, leg, "period", value)
        leg.series = leg.series or max(map(len, period.cells.values()), default=0) // 4
