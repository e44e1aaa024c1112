"""From a zip or tar archive to the members that hold a graph. No member's name becomes a path."""

import os
import re
import tarfile
import zipfile
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import PurePosixPath
from typing import Any

from ultrashard.formats.inputs.companions import is_data, without_companions
from ultrashard.formats.inputs.sources import ZIP_ERRORS, Source, unmetered, unreadable
from ultrashard.formats.inputs.text import decompressed_stream
from ultrashard.limits import (
    MAX_ARCHIVE_MEMBERS,
    MAX_TAR_HEADER_BYTES,
    MAX_UNPACKED_BYTES,
    READ_BLOCK_BYTES,
    SAMPLE_BYTES,
)

_HEADER_TYPES = b"LKxgX"  # members that describe the next, and that `tarfile` reads whole


def is_zip(start: bytes) -> bool:
    return start[:4] in (b"PK\x03\x04", b"PK\x05\x06")


def is_tar(start: bytes) -> bool:
    """By the checksum of its first header, since the oldest kind has no signature."""
    if not re.match(rb"(?s).{148}[ 0-7]{6,7}[\0 ]", start):
        return False
    try:
        tarfile.TarInfo.frombuf(start[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return False
    return True


def zip_entries(source: Source) -> list[zipfile.ZipInfo]:
    """Of a source that is `seekable`."""
    try:
        with zipfile.ZipFile(source.path) as archive:
            return archive.infolist()
    except OSError as error:
        raise source.error(None, unreadable(error)) from None
    except ZIP_ERRORS as error:
        raise source.error(None, f"cannot be unzipped ({error})") from None


def zip_members(source: Source, entries: list[zipfile.ZipInfo]) -> list[Source]:
    """They are read in place."""
    files = [entry for entry in entries if not entry.is_dir()]
    notes = {
        entry.filename: next(source.undamaged(source.member(entry).pieces(unmetered)), b"")
        for entry in files
        if entry.filename.endswith(".properties")
    }
    members = [source.member(entry) for entry in files if is_data(entry.filename)]
    return _chosen(source, members, notes)


def tar_members(source: Source) -> list[Source]:
    """Each is copied to a temporary file, since a compressed archive can only be read in order."""
    members: dict[str, Source] = {}  # a later member replaces an earlier one of its name
    notes: dict[str, bytes] = {}
    try:
        for name, entry, content in _tar_files(source):
            if name.endswith(".properties"):
                notes[name] = next(content, b"")
            elif is_data(name) and entry.isreg():
                member = Source.spooled(f"{source.name}/{name}", content, source.named_encoding)
                members[name] = member
            elif is_data(name):
                cause = (
                    f"{name!r:.200} is a link or a device; unpack the archive and name its files"
                )
                raise source.error(None, cause)
    except (tarfile.TarError, ValueError, OverflowError, RecursionError) as error:
        raise source.error(None, f"cannot be read as a tar archive ({error})") from None
    return _chosen(source, list(members.values()), notes)


class _Header(tarfile.TarInfo):
    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Any:
        """`tarfile` would take a damaged or missing header for the end, and drop what follows."""
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                raise
            raise tarfile.ReadError(f"it is damaged or truncated: {error}") from None

    def _proc_member(self, archive: tarfile.TarFile) -> Any:
        """The method that `tarfile` offers to subclasses, for what follows each header."""
        if self.size < 0 or (self.type in _HEADER_TYPES and self.size > MAX_TAR_HEADER_BYTES):
            limit = f"the limit is {MAX_TAR_HEADER_BYTES:,}"
            raise tarfile.ReadError(f"a header has {self.size:,} bytes; {limit}")
        return super()._proc_member(archive)  # type: ignore[misc]


def _tar_files(source: Source) -> Iterator[tuple[str, tarfile.TarInfo, Iterator[bytes]]]:
    total_bytes = 0
    stream = decompressed_stream(source)
    with tarfile.open(fileobj=stream, mode="r|", tarinfo=_Header, errors="replace") as archive:
        for count, entry in enumerate(archive, 1):
            if count > MAX_ARCHIVE_MEMBERS:
                cause = f"the archive has too many members; the limit is {MAX_ARCHIVE_MEMBERS:,}"
                raise source.error(None, cause)
            if (total_bytes := total_bytes + entry.size) > MAX_UNPACKED_BYTES:
                cause = f"the archive unpacks to {total_bytes:,} bytes or more"
                raise source.error(None, f"{cause}; the limit is {MAX_UNPACKED_BYTES:,}")
            if not entry.isdir():
                file = archive.extractfile(entry) if entry.isreg() else None
                pieces = iter(partial(file.read, READ_BLOCK_BYTES), b"") if file else iter(())
                yield os.fspath(PurePosixPath(entry.name)), entry, pieces
    while stream.read(READ_BLOCK_BYTES):  # a compressed file's checksum is at its end
        pass


def _chosen(archive: Source, members: list[Source], notes: Mapping[str, bytes]) -> list[Source]:
    beside: dict[PurePosixPath, dict[str, bytes]] = {}
    for name, content in notes.items():
        path = PurePosixPath(f"{archive.name}/{name}")
        beside.setdefault(path.parent, {})[path.name] = content[:SAMPLE_BYTES]
    for member in members:
        member.siblings = beside.get(PurePosixPath(member.name).parent, {})
    if not members:
        raise archive.error(None, "the archive holds no files to load")
    if len(arrays := [member.bare_name for member in members if member.suffix == ".npy"]) > 1:
        cause = f"the archive holds several arrays, and not all need be edges: {arrays!s:.200}"
        raise archive.error(None, f"{cause}; save the edges alone, with numpy.save")
    return without_companions(sorted(members, key=lambda member: member.name))
