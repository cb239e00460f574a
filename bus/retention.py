"""What the embedded bus keeps: the newest records of each topic, and all that a reader still needs."""

import sqlite3

from ..schemas.records import Topic

_NO_HOLD = 1 << 62


def trim(sql: sqlite3.Connection, topic: Topic, partitions: range, retain_bytes: int) -> None:
    """Remove the oldest records beyond the topic's allowance. The work does not grow with what is kept."""
    _note_stretch(sql, topic, partitions)
    (beyond,) = sql.execute(
        "SELECT max(last_id) FROM (SELECT last_id, sum(size) OVER (ORDER BY last_id DESC) - size AS newer"
        " FROM stretches WHERE topic = ?) WHERE newer >= ?",
        (topic, retain_bytes),
    ).fetchone()
    if beyond is None:
        return
    sql.execute("DELETE FROM stretches WHERE topic = ? AND last_id < ?", (topic, beyond))
    held = dict(sql.execute("SELECT partition, min(position) FROM holds WHERE topic = ? GROUP BY 1", (topic,)))
    # Words and health wait for a first reader. The other topics may never have one.
    unheld = 0 if topic in (Topic.WORDS, Topic.HEALTH) else _NO_HOLD
    sql.executemany(
        "DELETE FROM records WHERE topic = ? AND partition = ? AND id < ?",
        [(topic, partition, min(beyond + 1, held.get(partition, unheld))) for partition in partitions],
    )


def _note_stretch(sql: sqlite3.Connection, topic: Topic, partitions: range) -> None:
    (noted,) = sql.execute("SELECT coalesce(max(last_id), 0) FROM stretches WHERE topic = ?", (topic,)).fetchone()
    sql.execute(
        "INSERT INTO stretches SELECT topic, max(id), sum(size) FROM records"
        f" WHERE topic = ? AND partition IN {tuple(partitions)} AND id > ? GROUP BY topic",
        (topic, noted),
    )
