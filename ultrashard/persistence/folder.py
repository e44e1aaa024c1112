"""A data folder that one owner at a time may open."""

import contextlib
import fcntl
import resource
from pathlib import Path

from ultrashard.errors import BusyError
from ultrashard.persistence.files import storage_errors, sync_folder


class Folder:
    """Creates and locks the folder. The kernel drops the lock with the process, however it dies."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with storage_errors(f"open the folder {path}"):
            missing = [folder for folder in (path, *path.parents) if not folder.exists()]
            path.mkdir(parents=True, exist_ok=True)
            for folder in missing:
                sync_folder(folder.parent)
            self._lock = (path / "lock").open("ab")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            self._lock.close()
            raise BusyError(f"{path} is already open, in this process or another") from None
        _allow_more_open_files()

    def close(self) -> None:
        self._lock.close()


def _allow_more_open_files() -> None:
    """Each mapped array keeps a descriptor, and the usual soft limit is as low as 256."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = 10_240 if hard == resource.RLIM_INFINITY else min(hard, 65_536)
    if 0 <= soft < wanted:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
