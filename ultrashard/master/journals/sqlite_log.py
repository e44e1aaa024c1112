"""What SQLite cannot do to its write-ahead log: shorten it, sync an empty one, or only read it.

Only the owner of the database may change the log, and not during a transaction. Its format is
fixed by https://www.sqlite.org/fileformat2.html.
"""

import os
import struct
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ultrashard.errors import StorageError
from ultrashard.persistence.files import storage_errors, sync_file

_HEADER = struct.Struct(">8xI4x8s8x")  # the page size, and the salt of the frames that count
_FRAME = struct.Struct(">4xI8s8x")  # before each page: not 0 if it commits, and its salt
_WHOLE_HEADER = struct.Struct(">I4xI4x8sII")  # the magic, the page size, the salt, the checksum
_WHOLE_FRAME = struct.Struct(">II8sII")  # its page, the pages if it commits, the salt, the checksum
_WORD_TYPES = {0x377F0682: "<u4", 0x377F0683: ">u4"}  # of the checksums, by the magic
_JOURNAL_MODE = slice(18, 20)  # in the database's header
_WITHOUT_LOG = b"\x01\x01"
_MAX_IMAGE_BYTES = 2**31 - 2**16  # SQLite allocates no more at once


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


def recovered_image(database: Path) -> bytearray | None:
    """The database as SQLite would recover it, or None if the log adds nothing. Writes nothing."""
    path = _log_of(database)
    with storage_errors(f"read {path}"), suppress(FileNotFoundError), path.open("rb") as log:
        offsets, page_bytes, pages = _committed_pages(log)
        if not pages:
            return None
        if pages * page_bytes > _MAX_IMAGE_BYTES:
            raise StorageError(
                f"{database} was not closed, and at 2 GiB or more is too large to recover in "
                "memory: open the store once for writing"
            )
        image = bytearray(pages * page_bytes)
        with storage_errors(f"read {database}"), database.open("rb") as file:
            file.readinto(image)
        for page, offset in offsets.items():
            if page <= pages:
                start = (page - 1) * page_bytes
                image[start : start + page_bytes] = os.pread(log.fileno(), page_bytes, offset)
        image[_JOURNAL_MODE] = _WITHOUT_LOG
        return image
    return None


def _committed_pages(log: BinaryIO) -> tuple[dict[int, int], int, int]:
    """Where each page's last committed copy is, the size of a page, and the database's pages.

    The log ends at the first frame that is cut short, left from before, or fails its checksum.
    """
    header = log.read(_WHOLE_HEADER.size).ljust(_WHOLE_HEADER.size, b"\0")
    magic, page_bytes, salt, *checksum = _WHOLE_HEADER.unpack(header)
    words = _WORD_TYPES.get(magic)
    if words is None or checksum != _checksum([0, 0], header[:-8], words):
        return {}, 0, 0
    committed, pending, pages = dict[int, int](), dict[int, int](), 0
    frame_bytes = _WHOLE_FRAME.size + page_bytes
    while len(frame := log.read(frame_bytes)) == frame_bytes:
        page, pages_after, frame_salt, *stored = _WHOLE_FRAME.unpack_from(frame)
        checksum = _checksum(checksum, frame[:8] + frame[_WHOLE_FRAME.size :], words)
        if not page or frame_salt != salt or stored != checksum:
            break
        pending[page] = log.tell() - page_bytes
        if pages_after:
            committed |= pending
            pending, pages = {}, pages_after
    return committed, page_bytes, pages


def _checksum(before: list[int], data: bytes, words: str) -> list[int]:
    """The last two of a series in which each term is a word plus the two terms before it."""
    seed = np.array([before[0], (before[1] - before[0]) % 2**32], np.uint32)
    terms = np.concatenate([seed, np.frombuffer(data, words)])
    weights = _falling_fibonacci(len(terms))
    return [int(terms[:-1] @ weights[1:]), int(terms @ weights)]


@cache
def _falling_fibonacci(count: int) -> NDArray[np.uint32]:
    numbers = [1, 1]
    while len(numbers) < count:
        numbers.append((numbers[-1] + numbers[-2]) % 2**32)
    return np.array(numbers[::-1], np.uint32)


def _log_of(database: Path) -> Path:
    return database.with_name(f"{database.name}-wal")
