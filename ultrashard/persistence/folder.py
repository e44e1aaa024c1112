"""A data folder that one owner at a time may open."""

import contextlib
import fcntl
import os
import resource
import threading
import weakref
from pathlib import Path

from ultrashard.errors import BusyError, StorageError
from ultrashard.persistence.files import storage_errors, sync_folder

_open: "weakref.WeakSet[Folder]" = weakref.WeakSet()
_opening = threading.RLock()  # held over a fork, so a child knows every lock that it was handed
_inherited: set[tuple[int, int]] = set()  # the device and inode of each lock file


class Folder:
    """Creates and locks the folder. The kernel drops the lock with the process, however it dies.

    A forked child has no share in the lock.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with storage_errors(f"open the folder {path}"):
            missing = [folder for folder in (path, *path.parents) if not folder.exists()]
            path.mkdir(parents=True, exist_ok=True)
            for folder in missing:
                sync_folder(folder.parent)
            with _opening:
                self._lock = (path / "lock").open("ab", buffering=0)
                status = os.fstat(self._lock.fileno())
                self._identity = status.st_dev, status.st_ino
                _open.add(self)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            self.close()
            if isinstance(error, BlockingIOError):
                raise BusyError(
                    f"{path} is already open, in this process or another; "
                    "to share a store, serve it with `ultrashard up`"
                ) from None
            raise StorageError(
                f"cannot lock the folder {path}: {error.strerror}; "
                "a store needs a file system on which flock works"
            ) from None
        _allow_more_open_files()

    @property
    def inherited(self) -> bool:
        """Whether it was open when this process was forked, so that libraries think it still is."""
        return self._identity in _inherited

    def close(self) -> None:
        """Unlocks first, since a child that has only just been forked still has the file open."""
        with contextlib.suppress(OSError, ValueError):  # it may be closed already
            fcntl.flock(self._lock, fcntl.LOCK_UN)
        _open.discard(self)
        self._lock.close()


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
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
