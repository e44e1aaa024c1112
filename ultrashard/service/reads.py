"""The messages that read and query a graph. store.proto describes each field."""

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
class NeighborsQuery:
    graph: str
    key: Keys
    direction: str
    hops: int


@dataclass(frozen=True, slots=True)
class KeyPage:
    keys: Keys


@dataclass(frozen=True, slots=True)
class PathQuery:
    graph: str
    ends: Keys
    weighted: bool


@dataclass(frozen=True, slots=True)
class PathReply:
    vertices: Keys
    cost: float
