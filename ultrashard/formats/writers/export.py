"""From a graph's fragments and the caller's options to whole files."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ultrashard.columns.fragment import Fragment
from ultrashard.errors import InvalidArgumentError, StorageError
from ultrashard.formats.writers import destination
from ultrashard.formats.writers.dot import Dot
from ultrashard.formats.writers.gexf import Gexf
from ultrashard.formats.writers.graphml import GraphMl
from ultrashard.formats.writers.hif import Hif
from ultrashard.formats.writers.metis import HyperMetis, Metis
from ultrashard.formats.writers.node_link import NodeLink
from ultrashard.formats.writers.snapshot import spooled
from ultrashard.formats.writers.tables import Csv, Parquet
from ultrashard.formats.writers.writer import Writer, refuse_losses


@dataclass(frozen=True, slots=True)
class _Format:
    title: str
    suffixes: tuple[str, ...]
    writer: type[Writer]
    has_vertex_file: bool = False


_FORMATS = {
    "csv": _Format("CSV", (".csv",), Csv, has_vertex_file=True),
    "parquet": _Format("Parquet", (".parquet", ".pq"), Parquet, has_vertex_file=True),
    "graphml": _Format("GraphML", (".graphml",), GraphMl),
    "hif": _Format("HIF", (".hif", ".json"), Hif),
    "gexf": _Format("GEXF", (".gexf",), Gexf),
    "node-link": _Format("Node-link JSON", (), NodeLink),  # `.json` is HIF
    "dot": _Format("DOT", (".dot", ".gv"), Dot),
    "metis": _Format("METIS", (".graph", ".metis"), Metis),
    "hmetis": _Format("hMETIS", (".hgr", ".hmetis"), HyperMetis),
}
WRITTEN_FORMATS = tuple(_FORMATS)


@dataclass(frozen=True, slots=True)
class Written:
    vertices: int
    edges: int
    format: str
    files: list[str]
    lost: list[str]


def write_graph(
    fragments: Iterable[Fragment],
    path: str | os.PathLike[str],
    format: str | None = None,
    allow_loss: bool = False,
) -> Written:
    """The fragments list every vertex once, and every edge. On any error, no file changes."""
    target = Path(os.path.expanduser(path))
    if not target.name or str(target) == "-" or "\0" in str(target):
        raise InvalidArgumentError(f"an export needs the name of a file, not {os.fspath(path)!r}")
    name = _format_of(target) if format is None else format.lower()
    if name not in _FORMATS:
        raise InvalidArgumentError(
            f"cannot write the format {format!r:.60}; choose from {', '.join(_FORMATS)}"
        )
    chosen = _FORMATS[name]
    paths = [target, destination.vertex_path(target)] if chosen.has_vertex_file else [target]
    try:
        for each in destination.files_of(paths):
            destination.check_destination(each)
        with spooled(fragments, target.parent) as snapshot:
            writer = chosen.writer(snapshot)
            refuse_losses(chosen.title, writer.losses, allow_loss)
            with destination.whole_files(paths) as files:
                writer.write(files)
    except OSError as error:
        raise StorageError(f"cannot write {target}: {error.strerror or error}") from None
    files_written = [str(each) for each in destination.files_of(paths)]
    return Written(snapshot.vertices.count, writer.edge_count, name, files_written, writer.losses)


def _format_of(path: Path) -> str:
    suffix = destination.without_compression(path).suffix.lower()
    for name, candidate in _FORMATS.items():
        if suffix in candidate.suffixes:
            return name
    raise InvalidArgumentError(
        f"the name {path.name!r} does not say which format to write; "
        f"pass format= or --format, one of {', '.join(_FORMATS)}"
    )
