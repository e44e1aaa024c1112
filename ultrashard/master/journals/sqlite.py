"""The default journal: a SQLite file and a checkpoint, in a folder that one master has locked."""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import xxhash

from ultrashard.errors import StorageError
from ultrashard.persistence.checkpoints import Checkpoints, Tree
from ultrashard.persistence.files import FORMAT_VERSION, check_version, sync_folder
from ultrashard.persistence.folder import Folder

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
    """Implements `Journal`. With no folder, it lives in memory and keeps no checkpoint."""

    kind = "sqlite"
    epoch = 0  # the folder's lock keeps out a second master
    checkpoint_bytes = 0  # only new arrays are written

    def __init__(self, folder: Path | None) -> None:
        path = folder and folder / "journal.sqlite"
        self.name = str(path or ":memory:")
        self.durable = folder is not None
        self._lock = threading.Lock()
        with ExitStack() as resources:
            self._checkpoints, self._loaded = None, None
            if folder is not None:
                resources.callback(Folder(folder).close)
                self._checkpoints = Checkpoints(folder)
                self._loaded = self._checkpoints.load()
            if self._loaded is not None and "catalog" not in self._loaded:
                raise StorageError(f"{folder} is a storage node's folder, not a master's")
            if self._loaded is not None and not (path and path.exists() and path.stat().st_size):
                raise StorageError(f"the journal {path} is missing")
            with self._sqlite_errors():
                self._connection = sqlite3.connect(
                    self.name, isolation_level=None, check_same_thread=False
                )
            resources.callback(self._connection.close)
            self._prepare(path)
            self._resources = resources.pop_all()

    def _prepare(self, path: Path | None) -> None:
        ((version,),) = self._execute("PRAGMA user_version")
        check_version(version, self.name)
        for setting in _SETTINGS:
            self._execute(f"PRAGMA {setting}")
        if not version:
            self._execute(_SCHEMA)
            self._execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            if path is not None:
                sync_folder(path.parent)

    def close(self) -> None:
        with self._lock:
            self._resources.close()

    def check_leadership(self) -> None:
        """There is no other master."""

    def load_checkpoint(self) -> Tree | None:
        tree, self._loaded = self._loaded, None
        return tree

    def save_checkpoint(self, tree: Tree) -> None:
        if self._checkpoints is not None:
            self._checkpoints.save(tree)

    @contextmanager
    def transaction(self) -> Iterator[Callable[[int, bytes], None]]:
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
        ((position,),) = self._execute("SELECT max(position) FROM records")
        return int(position or 0)

    def read(self, after: int, through: int) -> Iterator[tuple[int, bytes]]:
        for position in range(after + 1, through + 1):
            rows = self._execute("SELECT checksum, body FROM records WHERE position = ?", position)
            if not rows:
                raise StorageError(f"{self.name} is damaged: record {position} is missing")
            ((checksum, body),) = rows
            if not isinstance(body, bytes) or checksum != _sum(position, body):
                raise StorageError(f"{self.name} is damaged: record {position} fails its checksum")
            yield position, body

    def trim(self, through: int) -> None:
        """Gives the space back, too."""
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
            raise StorageError(f"the journal {self.name} failed: {error}") from None


def _sum(position: int, body: bytes) -> bytes:
    return xxhash.xxh3_64_digest(body, seed=position)
