"""From paths and the caller's options to a stream of fragments."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from ultrashard.columns.fragment import Fragment
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.cells.rejects import Rejects
from ultrashard.formats.detection.dialects import detect_graph, detect_vertex_table, header_of
from ultrashard.formats.detection.header_files import headed_files
from ultrashard.formats.detection.id_spaces import with_id_spaces
from ultrashard.formats.detection.readers import read_file
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.companions import REJECTS_SUFFIX
from ultrashard.formats.inputs.options import Column, Dialect, Options
from ultrashard.formats.inputs.paths import (
    FilePaths,
    checked_paths,
    open_sources,
    vertex_file_beside,
)
from ultrashard.formats.inputs.sources import FilePath, Meter, Source, unmetered
from ultrashard.formats.tables.ends import KnownKeys
from ultrashard.formats.tables.fields import apoc_start

Progress: TypeAlias = Callable[[int, int], object]

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class OpenFile:
    source: Source
    dialect: Dialect
    part: Part


class Reading:
    """Graph files on their way in. Iterate once, for the edges and then the other vertices.

    A fault may come to light after some fragments, so commit none before the last has arrived.
    """

    def __init__(
        self, files: list[OpenFile], rejects: Rejects | None, finish: Callable[[], None]
    ) -> None:
        self.files = files
        self.rejects = rejects
        self._directions: set[bool] = set()
        self._fragments = self._read(finish)

    def __iter__(self) -> Iterator[Fragment]:
        return self._fragments

    @property
    def format(self) -> str:
        """That of the first file of edges, or else of vertices."""
        return self.files[0].source.converted_from or self.files[0].dialect.format

    @property
    def directed(self) -> bool | None:
        """Of the edges read so far: None if they differ. Before any, what the first file says."""
        directions = self._directions or {self.files[0].part.directed}
        return None if len(directions) > 1 else True in directions

    def _read(self, finish: Callable[[], None]) -> Iterator[Fragment]:
        for file in self.files:
            for fragment in file.part.fragments:
                if len(directed := fragment.edges.directed):
                    self._directions |= {bool(directed.any()), bool(directed.all())}
                yield fragment
            for warning in file.source.warnings:
                _log.warning("%s", warning)
        finish()


def read_graph(
    path: FilePaths = (),
    *,
    vertices: FilePaths | None = None,
    directed: bool | None = None,
    format: str | None = None,
    weight: Column | None = None,
    source: Column | None = None,
    target: Column | None = None,
    label: Column | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    typed: bool = False,
    key: Column | None = None,
    labels: tuple[str, ...] | None = None,
    part: str | int | None = None,
    strict: bool = False,
    skip_bad_rows: bool = False,
    rejected: FilePath | None = None,
    progress: Progress | None = None,
) -> Reading:
    """Settles each file's format and columns, and leaves its rows to be read as they are wanted.

    `progress(done_bytes, total_bytes)` counts the bytes of all the files as they are stored; it
    never goes back, and ends at the total.
    """
    dialect_options = header, delimiter, decimal, encoding
    columns = source, target, weight, label
    options = Options(directed, format, *columns, *dialect_options, typed, key, labels, part)
    detected = _detect(path, vertices, options)
    check_vertex_options(options, [dialect for _, dialect in detected])
    sources = [file for file, _ in detected]
    rejects = _rejects(sources, skip_bad_rows, rejected)
    if not isinstance(strict, bool):
        raise InvalidArgumentError(f"strict is True or False, not {strict!r:.60}")
    if strict:
        options = replace(options, check_end=_known_keys(detected, options, skip_bad_rows).check)
    readings = Counter(sources)  # a table of both vertices and edges is read twice
    total_bytes, reported_bytes = sum(file.size_bytes for file in readings), 0

    def report(done_bytes: float) -> None:
        nonlocal reported_bytes
        reported_bytes = max(reported_bytes, int(done_bytes))
        if progress is not None:
            progress(reported_bytes, total_bytes)

    def meter(file: Source, before_bytes: float) -> Meter:
        return lambda share: report(before_bytes + share * file.size_bytes / readings[file])

    files, before_bytes = [], 0.0
    for file, dialect in detected:
        opened = read_file(file, dialect, options, meter(file, before_bytes), rejects)
        files.append(OpenFile(file, dialect, opened))
        before_bytes += file.size_bytes / readings[file]
    return Reading(files, rejects, lambda: report(total_bytes))


def check_vertex_options(options: Options, dialects: list[Dialect]) -> None:
    if (options.key is not None or options.labels) and not any(d.of_vertices for d in dialects):
        raise InvalidArgumentError(
            "a key and labels are for a table of vertices, and there is none"
        )


def _detect(
    paths: FilePaths, vertex_paths: FilePaths | None, options: Options
) -> list[tuple[Source, Dialect]]:
    """Every file of the load, those of vertices last."""
    listed = checked_paths(paths)
    of_vertices = [] if vertex_paths is None else checked_paths(vertex_paths)
    if not listed and not of_vertices:
        raise InvalidArgumentError("name at least one file to load")
    checked_paths(listed + of_vertices)
    sources = open_sources(listed, options)
    others = open_sources(of_vertices, replace(options, part=None) if listed else options, True)
    headed = headed_files(sources, options) | headed_files(others, options)
    detected = [
        (file, headed.get(file) or detect_graph(file, options, len(sources) > 1))
        for file in sources
        if headed.get(file, True)
    ]
    if vertex_paths is None:
        tables = [file for file, dialect in detected if dialect.is_table]
        beside = filter(None, (vertex_file_beside(file, options.encoding) for file in tables))
        others = [file for file in beside if all(file.path != given.path for given in sources)]
    detected += [
        (file, replace(dialect, of_vertices=True))
        for file, dialect in detected
        if not dialect.of_vertices and apoc_start(header_of(file, dialect)) is not None
    ]
    detected += [
        (file, replace(headed.get(file) or detect_vertex_table(file, options), of_vertices=True))
        for file in others
        if headed.get(file, True)
    ]
    detected.sort(key=lambda pair: pair[1].of_vertices)
    return detected if options.header is False else with_id_spaces(detected)


def _known_keys(
    detected: list[tuple[Source, Dialect]], options: Options, skip_bad_rows: bool
) -> KnownKeys:
    """Reads the vertex tables ahead of their turn."""
    for file, dialect in detected:
        if not dialect.is_table:
            cause = f"is read as {dialect.format}, which takes no `strict`"
            raise InvalidArgumentError(f"{file.name} {cause}")
    parts = [
        read_file(file, dialect, options, unmetered, Rejects(None) if skip_bad_rows else None)
        for file, dialect in detected
        if dialect.of_vertices
    ]
    if not parts:
        raise InvalidArgumentError("a strict load needs a table of vertices, and there is none")
    return KnownKeys(fragment.keys for part in parts for fragment in part.fragments)


def _rejects(sources: list[Source], skip_bad_rows: bool, path: FilePath | None) -> Rejects | None:
    if not isinstance(skip_bad_rows, bool):
        raise InvalidArgumentError(f"skip_bad_rows is True or False, not {skip_bad_rows!r:.60}")
    if not isinstance(path, str | os.PathLike | None):
        raise InvalidArgumentError(f"rejected is a path, not {type(path).__name__}")
    if not skip_bad_rows:
        if path is not None:
            raise InvalidArgumentError("rows are rejected to a file only with --skip-bad-rows")
        return None
    if path is None:
        path = Path(sources[0].bare_name).stem.replace(" ", "-") + REJECTS_SUFFIX
    if os.path.exists(path) and any(os.path.samefile(path, file.origin) for file in sources):
        raise InvalidArgumentError(f"{path} is being loaded; write the rejected rows elsewhere")
    return Rejects(Path(path))
