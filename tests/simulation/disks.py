"""Real folders that can be full, and that lose or tear what was not synced when the power fails.

SQLite's own syncs are trusted: a commit that has returned is durable, and one that has not can be
torn anywhere in the log.
"""

import errno
import os
import sqlite3
import stat
from contextlib import contextmanager
from functools import partial
from types import SimpleNamespace

from tests.simulation.scheduler import Killed, Signal
from ultrashard.master.journals import sqlite
from ultrashard.persistence import files

_LOG = f"{sqlite.FILE_NAME}-wal"


class Disk:
    def __init__(self, scheduler, folder, met):
        self.folder, self.full, self.syncing = folder, False, Signal(scheduler)
        self._scheduler, self._rng, self._met = scheduler, scheduler.rng, met
        self._log_synced = None  # its size before the commit that is under way
        self.sync_all()

    def sync_all(self):
        self._listed = self._read()  # as of the folder's last sync
        self._synced = set(self._listed.values())  # by contents, so that it holds over a rename

    def sync(self, descriptor):
        status = os.fstat(descriptor)
        if stat.S_ISDIR(status.st_mode):
            own = status.st_ino == self.folder.stat().st_ino
            listed = self._read(skip=sqlite.FILE_NAME) if own else None
            self._take_time()
            self._listed = listed if own else self._listed
            return
        self._take_time()
        if self._refuses():
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        with os.scandir(self.folder) as entries:
            name = next(entry.name for entry in entries if entry.inode() == status.st_ino)
        self._synced.add((self.folder / name).read_bytes())

    def execute(self, connection, statement, parameters):
        run = partial(sqlite3.Connection.execute, connection, statement, parameters)
        if not self._scheduler.process.alive:
            raise Killed
        if not statement.startswith(("INSERT", "DELETE", "COMMIT")):
            return run()
        if self._refuses():
            error = sqlite3.OperationalError("database or disk is full")
            error.sqlite_errorcode = sqlite3.SQLITE_FULL
            raise error
        size = (self.folder / _LOG).stat().st_size
        cursor = run()
        if not connection.in_transaction:
            self._log_synced = size
            self._take_time()
            self._log_synced = None
        return cursor

    @contextmanager
    def crashing(self, power_cut):
        """Whatever the dying process tidies up in the block is undone."""
        image = self._read()
        if power_cut:
            image = self._after_power_cut(image)
        yield
        left, self._log_synced = self._read(), None
        for name in sorted(left.keys() | image.keys()):
            if left.get(name) != image.get(name):
                (self.folder / name).unlink(missing_ok=True)  # its memory maps stay valid
                if name in image:
                    (self.folder / name).write_bytes(image[name])
        if power_cut:
            self.sync_all()

    def _after_power_cut(self, now):
        """Each name that has changed since the folder's last sync is the old or the new."""
        image, rng = {}, self._rng
        for name in sorted(now.keys() | self._listed.keys()):
            if name.startswith(sqlite.FILE_NAME):
                data = now.get(name)
                if name == _LOG and self._log_synced is not None:
                    data = self._torn(data, self._log_synced)
            else:
                data = rng.choice([now.get(name), self._listed.get(name)])
                if data and data not in self._synced:
                    data = self._torn(data, 0)
            if data is not None:
                image[name] = data
        return image

    def _torn(self, data, start):
        """Whole, cut short, or with a hole."""
        rng = self._rng
        if start >= len(data) or rng.random() < 0.2:
            return data
        self._met("torn file")
        cut = start + int(rng.random() * (len(data) - start))
        hole = min(512, len(data) - cut)
        return data[:cut] + rng.choice([b"", bytes(hole) + data[cut + hole :]])

    def _refuses(self):
        if self.full:
            self._met("full journal" if self.folder.name == "master" else "full node")
        return self.full

    def _take_time(self):
        self.syncing.notify()
        self._scheduler.sleep(2e-4 + self._rng.random() * 2e-3)

    def _read(self, skip="lock"):
        paths = self.folder.iterdir() if self.folder.exists() else ()
        wanted = (path for path in paths if not path.name.startswith(("lock", "damaged", skip)))
        return {path.name: path.read_bytes() for path in wanted}


def install(patch, scheduler):
    class Connection(sqlite3.Connection):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            super().execute("PRAGMA synchronous = OFF")
            self.disk = scheduler.process.disk

        def execute(self, statement, parameters=()):
            statement = statement.replace("synchronous = FULL", "synchronous = OFF")
            return self.disk.execute(self, statement, parameters)

    def sync(descriptor):
        if not scheduler.process.alive:
            raise Killed
        scheduler.process.disk.sync(descriptor)

    connect = partial(sqlite3.connect, factory=Connection)
    patch.setattr(sqlite, "sqlite3", SimpleNamespace(**vars(sqlite3) | {"connect": connect}))
    patch.setattr(sqlite, "sync_log", lambda _: None)
    patch.setattr(files, "sync_file", sync)
