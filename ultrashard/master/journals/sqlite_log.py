"""What SQLite leaves undone to its write-ahead log: shortening it, and syncing an emptied one.

Only the owner of the database may call these, and not during a transaction. The log's format is
fixed by https://www.sqlite.org/fileformat2.html.
"""

import os
import struct
from contextlib import suppress
from pathlib import Path

from ultrashard.persistence.files import storage_errors, sync_file

_HEADER = struct.Struct(">8xI4x8s8x")  # the page size, and the salt of the frames that count
_FRAME = struct.Struct(">4xI8s8x")  # before each page: not 0 if it commits, and its salt


def cut_uncommitted(database: Path) -> None:
    """Drops the frames after the last commit, which SQLite ignores but keeps. Takes no space."""
    path = _log_of(database)
    with storage_errors(f"shorten {path}"), suppress(FileNotFoundError), path.open("r+b") as log:
        size = os.fstat(log.fileno()).st_size
        if size < _HEADER.size:
            return
        page_bytes, salt = _HEADER.unpack(os.pread(log.fileno(), _HEADER.size, 0))
        frame_bytes, end = _FRAME.size + page_bytes, _HEADER.size
        for start in range(_HEADER.size, size - frame_bytes + 1, frame_bytes):
            commits, frame_salt = _FRAME.unpack(os.pread(log.fileno(), _FRAME.size, start))
            if frame_salt != salt:
                break
            if commits:
                end = start + frame_bytes
        if end < size:
            log.truncate(end)


def sync_log(database: Path) -> None:
    path = _log_of(database)
    with storage_errors(f"sync {path}"), path.open("r+b") as log:
        sync_file(log.fileno())


def _log_of(database: Path) -> Path:
    return database.with_name(f"{database.name}-wal")
