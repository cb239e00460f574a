"""An SQLite file that several processes share, with a format version."""

import contextlib
import sqlite3
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..schemas.errors import CellbusError, InputError

_PATIENCE_S = 120.0
_RETRY_S = 0.001


class Database:
    """`migrations[n]` is the SQL that takes the file from version n to n + 1; the first creates the tables."""

    def __init__(self, path: Path, what: str, application_id: int, migrations: Sequence[str], page_bytes: int) -> None:
        self.path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self.sql = sqlite3.connect(path, timeout=_PATIENCE_S, isolation_level=None, check_same_thread=False)
            version = self._version(what, application_id, len(migrations))
            self.sql.execute(f"PRAGMA page_size = {page_bytes}")
            self._when_free("PRAGMA journal_mode = WAL")
        except (OSError, sqlite3.DatabaseError) as error:
            raise InputError(f"{path}: cannot open it as a {what}: {error}.") from error
        self.sql.executescript(
            "PRAGMA synchronous = FULL; PRAGMA secure_delete = OFF; PRAGMA journal_size_limit = 67108864"
        )
        if version < len(migrations):
            with self.transaction():
                # Another process may have got here first.
                for script in migrations[self._version(what, application_id, len(migrations)) :]:
                    for statement in _statements(script):
                        self.sql.execute(statement)
                self.sql.execute(f"PRAGMA application_id = {application_id}")
                self.sql.execute(f"PRAGMA user_version = {len(migrations)}")

    def _version(self, what: str, application_id: int, newest: int) -> int:
        found_id, version, tables = self.sql.execute(
            "SELECT *, (SELECT count(*) FROM sqlite_master) FROM pragma_application_id, pragma_user_version"
        ).fetchone()
        if tables and found_id != application_id:
            raise InputError(f"{self.path} is a database, but not a {what}. Choose another file.")
        if version > newest:
            raise InputError(f"{self.path} has format {version}, and this cellbus reads up to {newest}. Upgrade it.")
        return int(version)

    def _when_free(self, statement: str) -> None:
        """Wait for the write lock in short steps. SQLite's own wait backs off to 100 ms, which shows as latency."""
        deadline = time.monotonic() + _PATIENCE_S
        self.sql.execute("PRAGMA busy_timeout = 0")
        try:
            while True:
                try:
                    self.sql.execute(statement)
                    return
                except sqlite3.OperationalError as error:
                    if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                        raise
                time.sleep(_RETRY_S)
        finally:
            self.sql.execute(f"PRAGMA busy_timeout = {1000 * _PATIENCE_S:.0f}")

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Everything in the block is written, or nothing."""
        try:
            self._when_free("BEGIN IMMEDIATE")
            yield self.sql
            self.sql.execute("COMMIT")
        except sqlite3.OperationalError as error:
            code = error.sqlite_errorcode & 0xFF
            if code == sqlite3.SQLITE_ERROR:  # a mistake in the SQL, not a state of the machine
                raise
            advice = " Free some space and start again." if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR) else ""
            raise CellbusError(f"{self.path}: {error}. What was committed is safe.{advice}") from error
        finally:
            if self.sql.in_transaction:
                self.sql.execute("ROLLBACK")

    def close(self) -> None:
        self.sql.close()


def _statements(script: str) -> Iterator[str]:
    """`executescript` would commit first, so a migration runs one statement at a time."""
    statement = ""
    for line in script.splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
