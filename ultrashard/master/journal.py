"""The journal in SQLite: records in order, appended a whole transaction at a time."""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import xxhash

from ultrashard.errors import StorageError
from ultrashard.persistence.files import FORMAT_VERSION, check_version, sync_folder

_SETTINGS = (
    "locking_mode = EXCLUSIVE",  # the folder is ours; this spares the shared-memory file
    "page_size = 8192",
    "auto_vacuum = INCREMENTAL",
    "journal_mode = WAL",
    "synchronous = FULL",
    "fullfsync = ON",
    "secure_delete = OFF",
    "journal_size_limit = 16777216",
)
_SCHEMA = """CREATE TABLE IF NOT EXISTS records (
    position INTEGER PRIMARY KEY, checksum BLOB NOT NULL, body BLOB NOT NULL
)"""


class SqliteJournal:
    """One thread at a time may append or trim. Any may read what is committed."""

    def __init__(self, path: Path | None, create: bool) -> None:
        if not create and not (path and path.exists() and path.stat().st_size):
            raise StorageError(f"the journal {path} is missing")
        self._name = str(path or ":memory:")
        self._lock = threading.Lock()
        with self._sqlite_errors():
            self._connection = sqlite3.connect(
                self._name, isolation_level=None, check_same_thread=False
            )
        try:
            self._prepare(path)
        except BaseException:
            self.close()
            raise

    def _prepare(self, path: Path | None) -> None:
        ((version,),) = self._execute("PRAGMA user_version")
        check_version(version, self._name)
        for setting in _SETTINGS:
            self._execute(f"PRAGMA {setting}")
        if not version:
            self._execute(_SCHEMA)
            self._execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            if path is not None:
                sync_folder(path.parent)

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    @contextmanager
    def transaction(self) -> Iterator[Callable[[int, bytes], None]]:
        """Yields `append(position, body)`. On leaving, all the records are durable, or none."""

        def append(position: int, body: bytes) -> None:
            self._execute(
                "INSERT INTO records VALUES (?, ?, ?)", position, _sum(position, body), body
            )

        try:
            self._execute("BEGIN IMMEDIATE")
            yield append
            self._execute("COMMIT")
        finally:
            if self._connection.in_transaction:
                self._execute("ROLLBACK")

    def last_position(self) -> int:
        """0 if the journal is empty. Only the appending thread may ask."""
        ((position,),) = self._execute("SELECT max(position) FROM records")
        return int(position or 0)

    def read(self, after: int, through: int) -> Iterator[tuple[int, bytes]]:
        for position in range(after + 1, through + 1):
            rows = self._execute("SELECT checksum, body FROM records WHERE position = ?", position)
            if not rows:
                raise StorageError(f"{self._name} is damaged: record {position} is missing")
            ((checksum, body),) = rows
            if not isinstance(body, bytes) or checksum != _sum(position, body):
                raise StorageError(f"{self._name} is damaged: record {position} fails its checksum")
            yield position, body

    def trim(self, through: int) -> None:
        """Deletes the records up to a position, and gives their space back."""
        self._execute("DELETE FROM records WHERE position <= ?", through)
        with self._lock, self._sqlite_errors():
            self._connection.executescript("PRAGMA incremental_vacuum")
        self._execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _execute(self, statement: str, *parameters: object) -> list[Any]:
        with self._lock, self._sqlite_errors():
            return self._connection.execute(statement, parameters).fetchall()

    @contextmanager
    def _sqlite_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise StorageError(f"the journal {self._name} failed: {error}") from None


def _sum(position: int, body: bytes) -> bytes:
    return xxhash.xxh3_64_digest(body, seed=position)
