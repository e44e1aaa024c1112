"""The default journal: a SQLite file and a checkpoint, in a folder that one master has locked."""

import os
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import xxhash

from ultrashard.errors import StorageError, UnsyncedWriteError
from ultrashard.master.journals.interface import NO_TURN, Turn
from ultrashard.master.journals.sqlite_log import cut_uncommitted, sync_log
from ultrashard.persistence.checkpoints import Checkpoints, Tree
from ultrashard.persistence.files import FORMAT_VERSION, check_version, storage_errors, sync_folder
from ultrashard.persistence.folder import Folder

FILE_NAME = "journal.sqlite"

_LAYOUT = ("page_size = 8192", "auto_vacuum = INCREMENTAL")  # setting these is itself a write
_SETTINGS = (
    "journal_mode = WAL",
    "synchronous = FULL",
    "fullfsync = ON",
    "secure_delete = OFF",
    "journal_size_limit = 16777216",
)
_SCHEMA = """CREATE TABLE IF NOT EXISTS records (
    position INTEGER PRIMARY KEY, checksum BLOB NOT NULL, body BLOB NOT NULL
)"""
_INSERT = "INSERT INTO records VALUES (?, ?, ?)"
_FEW_VALUES = 3 * 8
_COMMITS_A_LOG = 128

_CACHE_BYTES = 2**21  # SQLite's default: as much of a transaction may not be in the log yet
_UNCHECKED_BYTES = 2**16  # may be committed between two looks at the free space
_SPARE_BYTES = 2**18  # for those, and for a trim
_ROW_BYTES = 32
_FEW_PAGES = 4
_STEP_PAGES, _STEP_BYTES = 512, 2**22  # of a trim, between which writers have their turn
# A commit that fails with one of these has not written its last frame.
_NOT_WRITTEN = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR_WRITE)


class SqliteJournal:
    """Implements `Journal`. With no folder, it lives in memory and keeps no checkpoint."""

    kind = "sqlite"
    epoch = 0  # the folder's lock keeps out a second master
    checkpoint_bytes = 0  # only new arrays are written

    def __init__(self, folder: Path | None) -> None:
        path = folder and folder / FILE_NAME
        self.name = str(path or ":memory:")
        self.durable = folder is not None
        self.full = False
        self._path = path
        self._unchecked_bytes = self._small_commits = 0
        self._lock = threading.Lock()
        with ExitStack() as resources:
            self._checkpoints, self._loaded, uri = None, None, None
            if folder is not None:
                locked = Folder(folder)
                resources.callback(locked.close)
                if locked.inherited:  # SQLite would wait for its copy of the parent's connection
                    uri = f"{Path(self.name).absolute().as_uri()}?vfs=unix-none"
                self._checkpoints = Checkpoints(folder)
                self._loaded = self._load(self._checkpoints, folder)
            with self._sqlite_errors():
                self._connection = sqlite3.connect(
                    uri or self.name, isolation_level=None, check_same_thread=False, uri=bool(uri)
                )
            resources.callback(self._connection.close)
            self._prepare(path)
            self._resources = resources.pop_all()

    @staticmethod
    def _load(checkpoints: Checkpoints, folder: Path) -> Tree | None:
        """The checkpoint, if it is a master's and has its journal beside it."""
        tree, path = checkpoints.load(), folder / FILE_NAME
        if tree is not None and "catalog" not in tree:
            raise StorageError(f"{folder} is a storage node's folder, not a master's")
        if tree is not None and not (path.exists() and path.stat().st_size):
            raise StorageError(f"the journal {path} is missing")
        return tree

    def _prepare(self, path: Path | None) -> None:
        """Takes no space if the journal exists, so it opens on a full disk."""
        # The folder is ours. Before the first read, this spares the shared-memory file.
        self._execute("PRAGMA locking_mode = EXCLUSIVE")
        ((version,),) = self._execute("PRAGMA user_version")
        check_version(version, self.name)
        if path is not None:
            cut_uncommitted(path)
        for setting in _SETTINGS if version else _LAYOUT + _SETTINGS:
            self._execute(f"PRAGMA {setting}")
        self._is_current = version in (0, FORMAT_VERSION)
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
        self.full = False
        if self._checkpoints is not None:
            self._checkpoints.save(tree)

    @contextmanager
    def transaction(self) -> Iterator[Callable[[int, bytes], None]]:
        """A few small records wait, and go in one statement, which commits by itself.

        An older journal takes this format's version in the same commit as its first record.
        """
        size_bytes, begun, committing = 0, False, False
        waiting: list[object] = []

        def append(position: int, body: bytes) -> None:
            nonlocal size_bytes, begun
            size_bytes += len(body) + _ROW_BYTES
            waiting.extend((position, _sum(position, body), body))
            small = self._unchecked_bytes + size_bytes <= _UNCHECKED_BYTES
            if small and len(waiting) <= _FEW_VALUES and not begun and self._is_current:
                return
            if not begun:
                self._execute("BEGIN IMMEDIATE")
                begun = True
                if not self._is_current:
                    self._execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._insert(waiting)
            waiting.clear()

        try:
            yield append
            self._require_room(size_bytes)
            if waiting:
                self._reuse_log()
            committing = True
            if begun:
                self._execute("COMMIT")
            elif waiting:
                self._insert(waiting)
            if size_bytes:
                self._is_current = True
        except BaseException as error:
            if self._connection.in_transaction:
                self._execute("ROLLBACK")
            failed = isinstance(error, StorageError)
            code = getattr(error.__cause__, "sqlite_errorcode", None)
            self.full |= code == sqlite3.SQLITE_FULL
            emptied = (failed or size_bytes > _UNCHECKED_BYTES) and self._empty_log()
            if failed and committing and code not in _NOT_WRITTEN and not emptied:
                raise UnsyncedWriteError(
                    f"the write's outcome is unknown, and it may appear after a restart: {error}"
                ) from None
            raise

    def _insert(self, values: list[object]) -> None:
        self._execute(_INSERT + ", (?, ?, ?)" * (len(values) // 3 - 1), *values)

    def _reuse_log(self) -> None:
        """Starts the log again now and then: a sync of a file that has not grown is quicker."""
        self._small_commits += 1
        if self._small_commits % _COMMITS_A_LOG == 0:
            with suppress(StorageError):
                self._execute("PRAGMA wal_checkpoint(PASSIVE)")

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

    def trim(self, through: int, turn: Turn = NO_TURN) -> None:
        """Gives the space back, too."""
        try:
            for position in self._trim_steps(through):
                with turn:
                    self._execute("DELETE FROM records WHERE position <= ?", position)
            self._shrink(_STEP_PAGES, turn)
        except StorageError:
            with turn:
                self._empty_log()
                try:
                    self._execute("DELETE FROM records WHERE position <= ?", through)
                    self._shrink(_FEW_PAGES, NO_TURN)
                finally:
                    self._empty_log()

    def _trim_steps(self, through: int) -> Iterator[int]:
        sizes = "SELECT position, length(body) FROM records WHERE position <= ? ORDER BY position"
        step_bytes = 0
        for position, size_bytes in self._execute(sizes, through):
            if (step_bytes := step_bytes + size_bytes) >= _STEP_BYTES:
                step_bytes = 0
                yield position
        yield through

    def _shrink(self, pages: int, turn: Turn) -> None:
        """Freeing a page may take one in the log, so each step makes room for a larger one."""
        while True:
            with turn:
                ((free_pages,),) = self._execute("PRAGMA freelist_count")
                with self._lock, self._sqlite_errors():
                    self._connection.executescript(f"PRAGMA incremental_vacuum({pages})")
                self._execute("PRAGMA wal_checkpoint(TRUNCATE)")
            if free_pages <= pages:
                return
            pages = min(pages + pages // 2, _STEP_PAGES)

    def _require_room(self, size_bytes: int) -> None:
        """Refuses a commit that fits the log, but could never be moved from there to the database.

        The attempts would fill the disk for good, since even a trim needs room in the log.
        """
        if self._path is None:
            return
        unchecked_bytes = self._unchecked_bytes + size_bytes
        if size_bytes and unchecked_bytes > _UNCHECKED_BYTES:
            ((pages,),) = self._execute("PRAGMA page_count")
            ((page_bytes,),) = self._execute("PRAGMA page_size")
            with storage_errors(f"measure {self._path}"):
                growth_bytes = max(pages * page_bytes - self._path.stat().st_size, 0)
                disk = os.statvfs(self._path)
            free_bytes = (disk.f_bavail if os.geteuid() else disk.f_bfree) * disk.f_frsize
            needed_bytes = growth_bytes + min(size_bytes, _CACHE_BYTES) + _SPARE_BYTES
            if disk.f_blocks and free_bytes < needed_bytes:
                self.full = True
                raise StorageError(f"the journal {self.name} failed: its disk is full")
            unchecked_bytes = 0
        self._unchecked_bytes = unchecked_bytes

    def _empty_log(self) -> bool:
        """Frees the space of a failed transaction. If True, no crash can bring that back either."""
        if self._path is None:
            return True
        with suppress(StorageError), self._lock:
            cut_uncommitted(self._path)  # first, because moving the rest takes space
        with suppress(StorageError):
            ((blocked, _, _),) = self._execute("PRAGMA wal_checkpoint(TRUNCATE)")
            sync_log(self._path)
            return not blocked
        return False

    def _execute(self, statement: str, *parameters: object) -> list[Any]:
        try:
            with self._lock:
                return self._connection.execute(statement, parameters).fetchall()
        except sqlite3.Error as error:
            raise self._failure(error) from error

    @contextmanager
    def _sqlite_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise self._failure(error) from error

    def _failure(self, error: sqlite3.Error) -> StorageError:
        return StorageError(f"the journal {self.name} failed: {error}")


def _sum(position: int, body: bytes) -> bytes:
    return xxhash.xxh3_64_digest(body, seed=position)
