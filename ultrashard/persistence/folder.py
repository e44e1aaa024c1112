"""A data folder that one writer may open, or else any number of readers."""

import fcntl
import os
import resource
import threading
import weakref
from contextlib import closing, suppress
from io import FileIO
from pathlib import Path

from ultrashard.errors import BusyError, StorageError
from ultrashard.persistence.files import storage_errors, sync_folder

_LOCK = "lock"
_WRITER_BEFORE_WRITER = (
    ", in this process or another; to share a store, serve it with `ultrashard up`"
)
_WRITER_BEFORE_READER = (
    " for writing, in this process or another; "
    "to read a store while it is written, serve it with `ultrashard up`"
)
_READER_BEFORE_WRITER = (
    " read-only, in this process or another; it can be written once every reader has closed it"
)

_open: "weakref.WeakSet[Folder]" = weakref.WeakSet()
_opening = threading.RLock()  # held over a fork, so a child knows every lock that it was handed
_inherited: set[tuple[int, int]] = set()  # the device and inode of each lock file


class _Directory:
    """What readers lock in a folder that was copied without its lock file."""

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_RDONLY | os.O_DIRECTORY)

    def fileno(self) -> int:
        return self._descriptor

    def close(self) -> None:
        descriptor, self._descriptor = self._descriptor, -1
        if descriptor >= 0:
            os.close(descriptor)


class Folder:
    """Locks the folder. The kernel drops the lock with the process, however it dies.

    A writer creates the folder, and has it alone. Readers share it, and create nothing. A forked
    child has no share in the lock.
    """

    def __init__(self, path: Path, read_only: bool = False) -> None:
        self.path = path
        with storage_errors(f"open the folder {path}"):
            if not read_only:
                missing = [folder for folder in (path, *path.parents) if not folder.exists()]
                path.mkdir(parents=True, exist_ok=True)
                for folder in missing:
                    sync_folder(folder.parent)
            with _opening:
                self._lock = _open_lock(path, read_only)
                status = os.fstat(self._lock.fileno())
                self._identity = status.st_dev, status.st_ino
                _open.add(self)
        try:
            if refusal := self._share() if read_only else self._take():
                raise BusyError(f"{path} is already open{refusal}")
        except BaseException as error:
            self.close()
            if not isinstance(error, OSError):
                raise
            raise StorageError(
                f"cannot lock the folder {path}: {error.strerror}; "
                "a store needs a file system on which flock works"
            ) from None
        _allow_more_open_files()

    def _share(self) -> str | None:
        """Locks it for a reader, or says who has it."""
        if not _try_to_lock(self._lock, fcntl.LOCK_SH):
            return _WRITER_BEFORE_READER
        if isinstance(self._lock, _Directory) and (self.path / _LOCK).exists():
            return _WRITER_BEFORE_READER  # it has come since, and may have missed this reader
        return None

    def _take(self) -> str | None:
        """Locks it for a writer, or says who has it."""
        if not _try_to_lock(self._lock, fcntl.LOCK_EX):
            shared = _try_to_lock(self._lock, fcntl.LOCK_SH)
            return _READER_BEFORE_WRITER if shared else _WRITER_BEFORE_WRITER
        # Not every file system can lock a directory, and then no reader has.
        with _opening, suppress(OSError), closing(_Directory(self.path)) as directory:
            if not _try_to_lock(directory, fcntl.LOCK_EX):
                return _READER_BEFORE_WRITER
        return None

    @property
    def inherited(self) -> bool:
        """Whether it was open when this process was forked, so that libraries think it still is."""
        return self._identity in _inherited

    def close(self) -> None:
        """Unlocks first, since a child that has only just been forked still has the file open."""
        with suppress(OSError, ValueError):  # it may be closed already
            fcntl.flock(self._lock, fcntl.LOCK_UN)
        _open.discard(self)
        self._lock.close()


def _open_lock(folder: Path, read_only: bool) -> FileIO | _Directory:
    if not read_only:
        return (folder / _LOCK).open("ab", buffering=0)
    try:
        return (folder / _LOCK).open("rb", buffering=0)
    except FileNotFoundError:
        return _Directory(folder)


def _try_to_lock(lock: FileIO | _Directory, kind: int) -> bool:
    try:
        fcntl.flock(lock, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _leave_locks_to_parent() -> None:
    """A lock lasts while any process has its file open. Closing a copy does not unlock it."""
    for folder in _open:
        _inherited.add(folder._identity)
        folder._lock.close()
    _open.clear()
    _opening.release()


os.register_at_fork(
    before=_opening.acquire,
    after_in_parent=_opening.release,
    after_in_child=_leave_locks_to_parent,
)


def _allow_more_open_files() -> None:
    """Each mapped array keeps a descriptor, and the usual soft limit is as low as 256."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 10_240 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
