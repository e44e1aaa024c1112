"""The journal of a folder that readers share: what is stored, and then what stays in memory."""

import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ultrashard.errors import NotFoundError, StorageError
from ultrashard.master.journals.interface import NO_TURN, Turn
from ultrashard.master.journals.sqlite import FILE_NAME, SqliteJournal
from ultrashard.master.journals.sqlite_log import recovered_image
from ultrashard.persistence.checkpoints import Checkpoints, Tree
from ultrashard.persistence.files import check_version
from ultrashard.persistence.folder import Folder


class ReadOnlyJournal(SqliteJournal):
    """Opens no file for writing. New records, such as a migration's, last until it is closed.

    SQLite never sees the write-ahead log, which it would index in a file, or move and delete.
    """

    def __init__(self, folder: Path) -> None:
        path = folder / FILE_NAME
        self.name = str(path)
        self.durable = self.full = False
        self._lock = threading.Lock()
        self._appended: dict[int, bytes] = {}
        with ExitStack() as resources:
            resources.callback(Folder(folder, read_only=True).close)
            self._loaded = self._load(Checkpoints(folder), folder)
            if self._loaded is None and not path.exists():
                raise NotFoundError(f"there is no store in {folder.parent}")
            if self._loaded is None:
                raise StorageError(f"{folder} has a journal, but there is no checkpoint")
            image = recovered_image(path)
            uri = ":memory:" if image else f"{path.absolute().as_uri()}?mode=ro&immutable=1"
            with self._sqlite_errors():
                self._connection = sqlite3.connect(uri, check_same_thread=False, uri=True)
                resources.callback(self._connection.close)
                if image:
                    self._connection.deserialize(image)
            check_version(self._execute("PRAGMA user_version")[0][0], self.name)
            self._last_stored = super().last_position()
            self._resources = resources.pop_all()

    @contextmanager
    def transaction(self) -> Iterator[Callable[[int, bytes], None]]:
        records: dict[int, bytes] = {}
        yield records.__setitem__
        self._appended |= records

    def last_position(self) -> int:
        return max(self._appended, default=self._last_stored)

    def read(self, after: int, through: int) -> Iterator[tuple[int, bytes]]:
        for position in range(after + 1, through + 1):
            if position in self._appended:
                yield position, self._appended[position]
            else:
                yield from super().read(position - 1, position)

    def trim(self, through: int, turn: Turn = NO_TURN) -> None:
        """Drops nothing, since no checkpoint is saved."""

    def save_checkpoint(self, tree: Tree) -> None:
        """Saves nothing."""
