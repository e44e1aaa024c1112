"""What is said of the files of a load: the caller's options, and each file's dialect."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from ultrashard.errors import InvalidArgumentError

Column: TypeAlias = str | int  # a name, or an index from 0

TEXT_TABLES = ("csv", "tsv", "snap", "konect", "graphalytics", "triples")
DOCUMENTS = ("graphml", "gml", "pajek", "hif", "gexf", "node-link", "cytoscape", "dot")
FORMATS = (
    *TEXT_TABLES,
    *("parquet", "xlsx", "jsonl", "npy"),
    *("metis", "hmetis", "dimacs", "mtx", "adjacency", "lad", "matrix", "edge-index"),
    *("networkx", "lgl", "sif", "tgf", "dl", "ntriples"),
    *DOCUMENTS,
)
COLUMN_ROLES = ("source", "target", "weight", "label")


@dataclass(frozen=True, slots=True)
class Options:
    """None leaves a matter to detection. docs/reference/formats.md describes each."""

    directed: bool | None = None
    format: str | None = None
    source: Column | None = None
    target: Column | None = None
    weight: Column | None = None
    label: Column | None = None
    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    typed: bool = False
    key: Column | None = None  # of a table of vertices
    labels: tuple[str, ...] | None = None  # of all its rows; unless None, `type` is a property
    part: str | int | None = None  # a Pajek network or a sheet: its name, or its number from 1
    check_end: Callable[..., None] | None = None  # in a strict load, `KnownKeys.check`

    def __post_init__(self) -> None:
        for name in "directed", "header":
            if not isinstance(getattr(self, name), bool | None):
                raise self._wrong(name, "True, False or None")
        for role, column in (*self.columns().items(), ("key", self.key)):
            if isinstance(column, bool) or not isinstance(column, str | int | None):
                raise self._wrong(role, "a column's name or index")
        if isinstance(self.part, bool) or not isinstance(self.part, str | int | None):
            raise self._wrong("part", "a name, or a number from 1")
        if self.format is not None and self.format not in FORMATS:
            raise InvalidArgumentError(
                f"unknown format {self.format!r:.60}; the formats are {', '.join(FORMATS)}"
            )
        if self.delimiter not in (None, *"\t ,;|:^~!&*/"):
            raise self._wrong("delimiter", "a tab, a blank or one of , ; | : ^ ~ ! & * /")
        if self.decimal not in (None, ".", ","):
            raise self._wrong("decimal", "'.' or ','")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise self._wrong("encoding", "a name such as utf-8 or cp1252") from None

    def columns(self) -> dict[str, Column]:
        """The columns of edges that the caller has named, by role."""
        named = {role: getattr(self, role) for role in COLUMN_ROLES}
        return {role: column for role, column in named.items() if column is not None}

    def _wrong(self, name: str, expected: str) -> InvalidArgumentError:
        return InvalidArgumentError(f"{name} is {expected}, not {getattr(self, name)!r:.60}")


@dataclass(frozen=True, slots=True)
class Dialect:
    """How a file is written. A delimiter of None is any run of blanks and tabs."""

    format: str
    delimiter: str | None = None
    directed: bool = True
    bipartite: bool = False  # sources and targets are numbered apart
    of_vertices: bool = False
    header: tuple[str, ...] | None = None  # which another file holds
    id_spaces: tuple[str, ...] = ()  # the type of the vertices, or those of the two ends

    @property
    def is_table(self) -> bool:
        return self.format in (*TEXT_TABLES, "parquet")
