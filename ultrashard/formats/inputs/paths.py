"""From the paths of a load to its files: those in folders, in zip archives and in pipes too."""

import os
import re
import stat
import sys
import zipfile
from collections.abc import Iterable
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, TypeAlias

from ultrashard.errors import FormatError, InvalidArgumentError
from ultrashard.formats.inputs.sources import ZIP_ERRORS, FilePath, Source, file_status, unreadable
from ultrashard.limits import READ_BLOCK_BYTES

FilePaths: TypeAlias = FilePath | Iterable[FilePath]

STANDARD_INPUT = "-"
REJECTS_SUFFIX = ".rejected.csv"

_NOT_DATA = re.compile(
    rf"(?i)(?:[._]|(?:readme|licen[cs]e|meta)\b).*|.*(?:\.md|\.properties|{re.escape(REJECTS_SUFFIX)})"
)
_SPREADSHEET_MEMBERS = {"[Content_Types].xml", "mimetype"}


def checked_paths(paths: FilePaths) -> list[FilePath]:
    """One path or several, as a list of paths that exist. Nothing is read."""
    several = isinstance(paths, Iterable) and not isinstance(paths, str | bytes)
    listed: list[FilePath] = list(paths) if several else [paths]  # type: ignore[arg-type,list-item]
    for path in listed:
        if path != STANDARD_INPUT:
            file_status(path)
    if listed.count(STANDARD_INPUT) > 1:
        raise InvalidArgumentError("standard input can be read only once")
    return listed


def open_sources(paths: list[FilePath], encoding: str | None) -> list[Source]:
    return [
        member
        for path in paths
        for source in _files(path, encoding)
        for member in _unzipped(source)
    ]


def vertex_file_beside(source: Source, encoding: str | None) -> Source | None:
    """`roads.vertices.csv` for `roads.csv`, and `roads.v` for `roads.e`, compressed alike."""
    if source.name != source.path.name:
        return None
    bare = Path(source.bare_name)
    name = f"{bare.stem}.v" if bare.suffix == ".e" else f"{bare.stem}.vertices{bare.suffix}"
    for ending in source.name.removeprefix(bare.name), "":
        if os.path.isfile(path := source.path.with_name(name + ending)):
            return Source(path, encoding)
    return None


def _files(path: FilePath, encoding: str | None) -> list[Source]:
    if path == STANDARD_INPUT:
        return [_spooled("standard input", sys.stdin.buffer, encoding)]
    mode = file_status(path).st_mode
    try:
        if stat.S_ISFIFO(mode):
            with open(path, "rb") as pipe:
                return [_spooled(os.fspath(path), pipe, encoding)]
        if not stat.S_ISDIR(mode):
            return [Source(path, encoding)]
        files = [file for file in sorted(Path(path).iterdir()) if file.is_file()]
    except OSError as error:
        raise FormatError(f"{os.fspath(path)}: {unreadable(error)}") from None
    if sources := [Source(file, encoding) for file in files if not _NOT_DATA.fullmatch(file.name)]:
        return sources
    raise FormatError(f"{os.fspath(path)}: the folder holds no files to load")


def _spooled(name: str, pipe: IO[bytes], encoding: str | None) -> Source:
    return Source.spooled(name, iter(partial(pipe.read, READ_BLOCK_BYTES), b""), encoding)


def _unzipped(source: Source) -> list[Source]:
    try:
        with source.path.open("rb") as file:
            if file.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
                return [source]
            with zipfile.ZipFile(file) as archive:
                entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
    except OSError as error:
        raise source.error(None, unreadable(error)) from None
    except ZIP_ERRORS as error:
        raise source.error(None, f"cannot be unzipped ({error})") from None
    if any(entry.filename in _SPREADSHEET_MEMBERS for entry in entries):
        raise source.error(None, "the file looks like a spreadsheet; save the sheet as CSV")
    if members := [source.member(entry) for entry in entries if _is_data(entry.filename)]:
        return members
    raise source.error(None, "the archive holds no files to load")


def _is_data(member: str) -> bool:
    return not member.endswith("/") and not _NOT_DATA.fullmatch(PurePosixPath(member).name)
