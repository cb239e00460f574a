"""Keeps the store within its allowance."""

from .store import Store

EVIDENCE_S = 120.0  # either side of an alert's moment

_LOW_WATER = 0.9
_OPEN = "SELECT leg, time_s FROM alerts JOIN findings ON number = raised WHERE cleared IS NULL"


def used_bytes(store: Store) -> int:
    pages, free, size = store.sql.execute(
        "SELECT * FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    ).fetchone()
    return int((pages - free) * size)


def trim(store: Store) -> None:
    """Remove the oldest samples, down to half the allowance; if that is not enough, the oldest legs.

    Open alerts with their evidence, each pack's present leg and the audit trail stay. SQLite reuses the
    freed pages, so the file stops growing but does not shrink.
    """
    if used_bytes(store) <= store.keep_bytes:
        return
    target = _LOW_WATER * store.keep_bytes
    with store.database.transaction() as sql:
        chunks = sql.execute(
            f"WITH open AS MATERIALIZED ({_OPEN})"
            " SELECT id, leg, length(columns) + length(times_s) + length(data) FROM chunks WHERE NOT EXISTS"
            " (SELECT 1 FROM open WHERE open.leg = chunks.leg AND time_s BETWEEN first_s - :s AND last_s + :s)"
            " ORDER BY id",
            {"s": EVIDENCE_S},
        ).fetchall()
        left = sum(size for _, _, size in chunks)
        for chunk, leg, size in chunks:
            if left <= store.keep_bytes / 2 or used_bytes(store) <= target:
                break
            _remove_chunk(store, chunk, leg)
            left -= size
        # Removing a leg must not take the clearing of an alert that an earlier leg still holds.
        old_legs = sql.execute(
            "SELECT id FROM legs WHERE id NOT IN (SELECT max(id) FROM legs GROUP BY aircraft, pack)"
            f" AND id NOT IN (SELECT leg FROM ({_OPEN})) ORDER BY id"
        ).fetchall()
        for (leg,) in old_legs:
            if used_bytes(store) <= target:
                break
            sql.execute("DELETE FROM alerts WHERE cleared IN (SELECT number FROM findings WHERE leg = ?)", (leg,))
            sql.execute("DELETE FROM legs WHERE id = ?", (leg,))
        for chunk, leg, _ in chunks:  # small chunks take more room than their lengths say
            if used_bytes(store) <= target:
                break
            _remove_chunk(store, chunk, leg)


def _remove_chunk(store: Store, chunk: int, leg: int) -> None:
    store.sql.execute("DELETE FROM chunks WHERE id = ?", (chunk,))
    store.sql.execute("UPDATE legs SET trimmed = 1 WHERE id = ? AND NOT trimmed", (leg,))
