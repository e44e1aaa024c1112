"""The envelope of every stored file: a magic string, the format version, a size and a checksum."""

import errno
import fcntl
import mmap
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import xxhash

from ultrashard.errors import StorageError

FORMAT_VERSION = 2

_MAGIC = b"ultrashard\r\n"
_HEADER = struct.Struct("<12sIQQ")  # 32 bytes, which keeps the payload aligned
_READ_BYTES = 2**20
_UNSUPPORTED = (errno.EINVAL, errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOTTY)


class NewerFormatError(StorageError):
    """The data is sound, and must be left alone."""


def check_version(version: int, path: object) -> None:
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{path} has format version {version}, and this ultrashard reads up to "
            f"{FORMAT_VERSION}: upgrade ultrashard"
        )


@contextmanager
def storage_errors(action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"cannot {action}: {error.strerror or error}") from None


def write_file(path: Path, payload: bytes | memoryview) -> int:
    """Writes and syncs a file, and returns its checksum. One that fails takes up no space."""
    checksum = xxhash.xxh3_64_intdigest(payload)
    try:
        with storage_errors(f"write {path}"), path.open("wb") as file:
            file.write(_HEADER.pack(_MAGIC, FORMAT_VERSION, len(payload), checksum))
            file.write(payload)
            file.flush()
            sync_file(file.fileno())
    except StorageError:
        with suppress(OSError):
            path.unlink()
        raise
    return checksum


def verify_file(path: Path) -> int:
    """Reads a file through, and returns its checksum if all is well."""
    with storage_errors(f"read {path}"), path.open("rb") as file:
        header = file.read(_HEADER.size)
        if len(header) < _HEADER.size or not header.startswith(_MAGIC):
            raise StorageError(f"{path} is damaged: it has no ultrashard header")
        _, version, size, checksum = _HEADER.unpack(header)
        check_version(version, path)
        digest = xxhash.xxh3_64()
        while block := file.read(_READ_BYTES):
            digest.update(block)
        if not version or file.tell() != _HEADER.size + size or digest.intdigest() != checksum:
            raise StorageError(f"{path} is damaged: its checksum does not match")
    return int(checksum)


def map_file(path: Path) -> memoryview:
    """The payload, memory-mapped and read-only. It outlives the file's removal."""
    with storage_errors(f"read {path}"), path.open("rb") as file:
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))[_HEADER.size :]


def sync_file(descriptor: int) -> None:
    """Makes what was written survive a power cut. On macOS, `fsync` stops at the drive's cache."""
    if (full_sync := getattr(fcntl, "F_FULLFSYNC", None)) is not None:
        try:
            fcntl.fcntl(descriptor, full_sync)
            return
        except OSError as error:
            if error.errno not in _UNSUPPORTED:
                raise  # a second sync could report success for data that the first one lost
    os.fsync(descriptor)


def sync_folder(path: Path) -> None:
    """Makes the folder's new and renamed entries durable."""
    with storage_errors(f"sync {path}"):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            sync_file(descriptor)
        finally:
            os.close(descriptor)
