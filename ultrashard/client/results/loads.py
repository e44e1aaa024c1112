"""What a load added, and what it understood of its files."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class FileReport:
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
    vertices: int  # those that were new
    edges: int
    format: str  # of the first file of edges, or else of vertices
    directed: bool | None  # None if some edges are and some are not
    files: list[FileReport] = field(default_factory=list, repr=False)
    rejected_rows: int = 0
    rejected_file: str | None = None  # where they were written, if there were any
