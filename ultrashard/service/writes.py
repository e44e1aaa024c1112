"""The messages that create graphs and write to them. store.proto describes each field."""

from dataclasses import dataclass
from typing import TypeAlias

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys


@dataclass(frozen=True, slots=True)
class GraphName:
    graph: str


@dataclass(frozen=True, slots=True)
class GraphOptions:
    graph: str
    placement: str | None


@dataclass(frozen=True, slots=True)
class GraphInfo:
    name: str
    placement: str


@dataclass(frozen=True, slots=True)
class StoreInfo:
    version: str
    shards: tuple[int, ...]
    graphs: tuple[GraphInfo, ...]


@dataclass(frozen=True, slots=True)
class Add:
    fragment: Fragment
    replace: bool = False


@dataclass(frozen=True, slots=True)
class SetWeights:
    edges: IntArray
    weights: FloatArray


@dataclass(frozen=True, slots=True)
class RemoveEdges:
    edges: IntArray


@dataclass(frozen=True, slots=True)
class RemoveVertices:
    keys: Keys


Step: TypeAlias = Add | SetWeights | RemoveEdges | RemoveVertices


@dataclass(frozen=True, slots=True)
class WriteRequest:
    graph: str
    steps: tuple[Step, ...]
    request_id: str = ""
    more: bool = False
    retry_age_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Reservation:
    graph: str
    count: int


@dataclass(frozen=True, slots=True)
class Receipt:
    vertices: int = 0
    edges: int = 0
    first_edge_id: int = 0
