"""The messages about indexes. store.proto describes each field."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Index:
    """An index of the vertices, or of the edges, that have a label."""

    name: str
    label: str
    properties: tuple[str, ...]
    unique: bool = False
    of_edges: bool = False


@dataclass(frozen=True, slots=True)
class IndexRequest:
    graph: str
    index: Index


@dataclass(frozen=True, slots=True)
class IndexName:
    graph: str
    name: str


@dataclass(frozen=True, slots=True)
class IndexList:
    indexes: tuple[Index, ...]
