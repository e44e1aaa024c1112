"""The messages that create graphs and write to them. store.proto describes each field."""

from dataclasses import dataclass
from typing import TypeAlias

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys
from ultrashard.columns.properties import Properties

HANDLE_MARK = "\x01"  # begins the handle of a transaction, and no graph's name
_STEP_BYTES = 1024


@dataclass(frozen=True, slots=True)
class GraphName:
    graph: str
    typed: bool = False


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


@dataclass(frozen=True, slots=True)
class UpdateVertices:
    keys: Keys
    properties: Properties | None = None
    remove: tuple[str, ...] = ()
    add_labels: tuple[str, ...] = ()
    remove_labels: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class UpdateEdges:
    edges: IntArray
    properties: Properties | None = None
    remove: tuple[str, ...] = ()


Step: TypeAlias = Add | SetWeights | RemoveEdges | RemoveVertices | UpdateVertices | UpdateEdges


def size_bytes(step: Step) -> int:
    """Roughly what a step takes in memory."""
    match step:
        case Add(fragment):
            return _STEP_BYTES + fragment.size_bytes()
        case RemoveVertices(keys) | UpdateVertices(keys):
            rows_bytes = Fragment(keys).size_bytes()
        case _:
            rows_bytes = 16 * len(step.edges)
    properties = step.properties if isinstance(step, UpdateVertices | UpdateEdges) else None
    return _STEP_BYTES + rows_bytes + (properties.size_bytes if properties else 0)


EMPTY_GRAPH = HANDLE_MARK + "empty"  # a handle that is always open, and only reads


def is_handle(graph: str) -> bool:
    return graph.startswith(HANDLE_MARK)


@dataclass(frozen=True, slots=True)
class Beginning:
    graph: str
    read_only: bool
    idle_s: float | None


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
