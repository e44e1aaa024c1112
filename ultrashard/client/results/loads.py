"""What a load added, and what it understood of its files."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ultrashard.client.results.records import Edge, Vertex

if TYPE_CHECKING:
    from ultrashard.formats.reader import OpenFile, Reading


@dataclass(frozen=True, slots=True)
class FileReport:
    """What a load understood of one file."""

    name: str
    format: str
    encoding: str | None  # None if the text is ASCII, or the format sees to its own
    delimiter: str | None  # None unless the format is csv or tsv
    decimal: str | None  # None unless numbers have a decimal comma or marks between thousands
    columns: dict[str, str]  # of a table, by role: key, source, target, weight, label, direction
    properties: list[str]  # of a table
    warnings: list[str]  # what had to be guessed; these are logged too


@dataclass(frozen=True, slots=True)
class LoadReport:
    """What `load` added."""

    vertices: int  # those that were new
    edges: int
    format: str  # of the first file of edges, or else of vertices
    directed: bool | None  # None if some edges are and some are not
    files: list[FileReport] = field(default_factory=list, repr=False)
    rejected_rows: int = 0
    rejected_file: str | None = None  # where they were written, if there were any


@dataclass(frozen=True, slots=True)
class LoadPreview(LoadReport):
    """What a dry run read. `vertices` counts those of the files, be they in the graph or not."""

    first_edges: list[Edge] = field(default_factory=list)  # an id is a place, from 0
    first_vertices: list[Vertex] = field(default_factory=list)  # with labels or properties


def file_reports(reading: "Reading") -> list[FileReport]:
    return list(map(_file_report, reading.files))


def _file_report(file: "OpenFile") -> FileReport:
    converted = file.source.converted_from
    return FileReport(
        file.source.name,
        converted or file.dialect.format,
        None if converted else file.source.encoding,
        None if converted else file.dialect.delimiter,
        None if converted and file.part.decimal == "." else file.part.decimal,
        dict(file.part.columns),
        list(file.part.properties),
        file.source.warnings,
    )
