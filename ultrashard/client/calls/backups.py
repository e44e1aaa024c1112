"""The backup file: a header, then checksummed pages, the last of which says that it is the last."""

import os
import struct
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import xxhash

from ultrashard.errors import StorageError, UnavailableError
from ultrashard.persistence.files import (
    FORMAT_VERSION,
    check_version,
    storage_errors,
    sync_file,
    sync_folder,
)
from ultrashard.service.backup_pages import fitting_pages
from ultrashard.service.upkeep import BackupPage
from ultrashard.v1 import store_pb2
from ultrashard.wire.codec import Codec

_MAGIC = b"ultrabackup\n"
_MAX_PAGE_BYTES = 2**31  # protobuf encodes no more
_HEADER = struct.Struct("<12sI")
_FRAME = struct.Struct("<QQ")  # a page's size, and its checksum seeded with its number
_CODEC = Codec(BackupPage, store_pb2.DESCRIPTOR.message_types_by_name["BackupPage"])


def write_backup(path: Path, pages: Iterable[BackupPage]) -> int:
    """Returns the journal position. The file appears only once it is whole and synced."""
    with (
        storage_errors(f"write {path}"),
        tempfile.TemporaryDirectory(".partial", dir=path.parent) as folder,
    ):
        draft, page = Path(folder, path.name), BackupPage()
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(_HEADER.pack(_MAGIC, FORMAT_VERSION))
            for number, page in enumerate(pages):
                data = _CODEC.encode(page)
                file.write(_FRAME.pack(len(data), xxhash.xxh3_64_intdigest(data, number)) + data)
            if not page.last:
                raise UnavailableError("the backup ended early, and was discarded")
            file.flush()
            sync_file(file.fileno())
        draft.replace(path)
        sync_folder(path.parent)
    return page.position


def read_backup(path: Path) -> Iterator[BackupPage]:
    """Pages that fit a message, although those in the file may not."""
    with storage_errors(f"read {path}"), path.open("rb") as file:
        header = file.read(_HEADER.size)
        if len(header) < _HEADER.size or not header.startswith(_MAGIC):
            raise StorageError(f"{path} is not an ultrashard backup")
        check_version(_HEADER.unpack(header)[1], path)
        number, page = 0, BackupPage()
        while not page.last:
            size, checksum = _FRAME.unpack(file.read(_FRAME.size).ljust(_FRAME.size, b"\xff"))
            data = file.read(size) if size <= _MAX_PAGE_BYTES else b""
            if len(data) != size or xxhash.xxh3_64_intdigest(data, number) != checksum:
                raise StorageError(f"{path} is damaged or cut short, at page {number + 1}")
            number, page = number + 1, _CODEC.decode(data)
            yield from fitting_pages(page)
