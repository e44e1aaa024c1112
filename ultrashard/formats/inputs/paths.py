"""From the paths of a load to its files: those in folders, archives, workbooks and pipes too."""

import os
import stat
import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import IO, TypeAlias

from ultrashard.errors import FormatError, InvalidArgumentError
from ultrashard.formats.inputs import archives, json_lines, workbooks
from ultrashard.formats.inputs.companions import is_data, without_companions
from ultrashard.formats.inputs.options import Options
from ultrashard.formats.inputs.sources import FilePath, Source, file_status, unreadable
from ultrashard.formats.inputs.text import opening
from ultrashard.limits import READ_BLOCK_BYTES

FilePaths: TypeAlias = FilePath | Iterable[FilePath]

STANDARD_INPUT = "-"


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


def open_sources(
    paths: list[FilePath], options: Options, of_vertices: bool = False
) -> list[Source]:
    """`of_vertices` says that the caller has named these as tables of vertices."""
    opened = []
    for path in paths:
        for source in _files(path, options.encoding):
            for content in _contents(source, options, of_vertices):
                content.origin = source.origin
                opened.append(content)
    return opened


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
    if sources := [Source(file, encoding) for file in files if is_data(file.name)]:
        return without_companions(sources)
    raise FormatError(f"{os.fspath(path)}: the folder holds no files to load")


def _spooled(name: str, pipe: IO[bytes], encoding: str | None) -> Source:
    return Source.spooled(name, iter(partial(pipe.read, READ_BLOCK_BYTES), b""), encoding)


def _contents(
    source: Source, options: Options, of_vertices: bool, packed: bool = False
) -> list[Source]:
    """The file itself, or what stands for it. An archive that is `packed` in one is not opened."""
    try:
        start = opening(source)
    except FormatError:  # whoever reads it knows better where the damage is
        return [source]
    if archives.is_zip(start):
        file = source.seekable()
        if workbooks.is_workbook(entries := archives.zip_entries(file)):
            return workbooks.sheets(file, entries, options, of_vertices)
        members = [] if packed else archives.zip_members(file, entries)
    elif archives.is_tar(start):
        members = [] if packed else archives.tar_members(source)
    elif _holds_json_lines(source, start, None if of_vertices else options.format):
        return [json_lines.json_lines_table(source)]
    else:
        return [source]
    if packed:
        raise source.error(None, "this is an archive within an archive; unpack the outer one")
    return [each for member in members for each in _contents(member, options, of_vertices, True)]


def _holds_json_lines(source: Source, start: bytes, format: str | None) -> bool:
    if format == "jsonl":
        return start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1] in b"{["
    return format in (None, "triples") and json_lines.is_json_lines(source, start)
