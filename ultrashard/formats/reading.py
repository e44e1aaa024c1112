"""From a path and the caller's options to a stream of fragments."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

from ultrashard.columns.fragment import Fragment
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.detection import Dialect, detect_graph, detect_vertex_list
from ultrashard.formats.lists import read_edge_list, read_vertex_list
from ultrashard.formats.metis import read_metis
from ultrashard.formats.source import FilePath, Meter, Source

Progress: TypeAlias = Callable[[int, int], object]
_Reader: TypeAlias = Callable[[Source, Dialect, str | int | None, Meter], Iterator[Fragment]]

_READERS: dict[str, _Reader] = {
    "csv": read_edge_list,
    "tsv": read_edge_list,
    "snap": read_edge_list,
    "metis": read_metis,
}


@dataclass(frozen=True, slots=True)
class Reading:
    """A graph file on its way in. Iterate once, for its edges and then its other vertices.

    A fault may come to light after some fragments, so commit none before the last has arrived.
    """

    format: str
    directed: bool
    _fragments: Iterator[Fragment]

    def __iter__(self) -> Iterator[Fragment]:
        return self._fragments


def read_graph(
    path: FilePath,
    *,
    vertices: FilePath | None = None,
    directed: bool | None = None,
    format: str | None = None,
    weight: str | int | None = None,
    progress: Progress | None = None,
) -> Reading:
    """Settles a file's format and columns, and leaves its rows to be read as they are wanted.

    `weight` is a column's name or its index from 0. `progress(done_bytes, total_bytes)` counts
    the bytes on disk of both files; it never goes back, and ends at the total.
    """
    if not isinstance(directed, bool | None):
        raise InvalidArgumentError(f"directed is True, False or None, not {directed!r:.60}")
    if isinstance(weight, bool) or not isinstance(weight, str | int | None):
        raise InvalidArgumentError(f"weight is a column's name or index, not {weight!r:.60}")
    graph_file = Source(path)
    vertex_file = None if vertices is None else Source(vertices)
    total_bytes = graph_file.size_bytes + (vertex_file.size_bytes if vertex_file else 0)

    def report(done_bytes: float) -> None:
        if progress is not None:
            progress(int(done_bytes), total_bytes)

    def meter(file: Source, before_bytes: int) -> Meter:
        return lambda share: report(before_bytes + share * file.size_bytes)

    dialect = detect_graph(graph_file, format)
    if directed is not None:
        dialect = replace(dialect, directed=directed)
    parts = [_READERS[dialect.format](graph_file, dialect, weight, meter(graph_file, 0))]
    if vertex_file is not None:
        vertex_meter = meter(vertex_file, graph_file.size_bytes)
        parts.append(read_vertex_list(vertex_file, detect_vertex_list(vertex_file), vertex_meter))

    def fragments() -> Iterator[Fragment]:
        for part in parts:
            yield from part
        report(total_bytes)

    return Reading(dialect.format, dialect.directed, fragments())
