"""The messages that read vertices and edges. store.proto describes each field."""

from dataclasses import dataclass

from ultrashard.columns.keys import Keys


@dataclass(frozen=True, slots=True)
class VertexQuery:
    graph: str
    key: Keys


@dataclass(frozen=True, slots=True)
class EdgeQuery:
    graph: str
    edge: int


@dataclass(frozen=True, slots=True)
class IncidenceQuery:
    graph: str
    key: Keys
    direction: str
    edges: str


@dataclass(frozen=True, slots=True)
class StructureQuery:
    graph: str
    shard: int
    structure: int
    start: int
    limit: int
