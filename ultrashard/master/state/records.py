"""The records of the journal. journal.proto is their stored form, and describes each field."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.keys import Keys
from ultrashard.columns.labels import LabelSet
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.patches import Patch
from ultrashard.columns.rows import NO_VERTICES, Vertices
from ultrashard.service.indexes import Index
from ultrashard.service.placement import AutoPolicy, RebalanceOptions
from ultrashard.service.writes import Receipt
from ultrashard.v1 import journal_pb2
from ultrashard.wire.codec import Codec


@dataclass(frozen=True, slots=True)
class Committed:
    request_ids: tuple[str, ...]
    receipts: tuple[Receipt, ...]
    at_s: float


@dataclass(frozen=True, slots=True)
class GraphCreated:
    name: str
    placement: str


@dataclass(frozen=True, slots=True)
class GraphDropped:
    pass


@dataclass(frozen=True, slots=True)
class Added:
    edges: LocatedEdges
    created: IntArray
    keys: Keys
    updated: Vertices = NO_VERTICES
    replace: bool = False
    new_labels: tuple[str, ...] = ()
    new_label_sets: tuple[LabelSet, ...] = ()

    @property
    def created_keys(self) -> Keys:
        return self.keys if len(self.keys) == len(self.created) else self.keys.take(self.created)


@dataclass(frozen=True, slots=True)
class VerticesUpdated:
    patch: Patch
    shards: IntArray
    new_labels: tuple[str, ...] = ()
    new_label_sets: tuple[LabelSet, ...] = ()


@dataclass(frozen=True, slots=True)
class EdgesUpdated:
    patch: Patch
    shards: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class NumberedIndex:
    index: Index
    labels: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class IndexesSet:
    indexes: tuple[NumberedIndex, ...]


@dataclass(frozen=True, slots=True)
class EdgeIdsReserved:
    count: int
    vertex_ids: int = 0


@dataclass(frozen=True, slots=True)
class WeightsSet:
    edges: IntArray
    weights: FloatArray
    shards: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class EdgesRemoved:
    edges: IntArray
    shards: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class VerticesRemoved:
    vertices: IntArray
    shards: IntArray


@dataclass(frozen=True, slots=True)
class VerticesMoved:
    vertices: Vertices
    origins: IntArray
    destinations: IntArray
    keys: Keys | None = None
    staged: bool = False


@dataclass(frozen=True, slots=True)
class StageSet:
    open: bool


@dataclass(frozen=True, slots=True)
class Staged:
    shards: tuple[int, ...]
    batches: tuple[bytes, ...]
    at_once: bool = False


@dataclass(frozen=True, slots=True)
class EdgesCopied:
    edges: LocatedEdges
    shard: int
    keys: Keys | None = None


@dataclass(frozen=True, slots=True)
class Compacted:
    pass


@dataclass(frozen=True, slots=True)
class RebalancePlanned:
    vertices: IntArray
    origins: IntArray
    destinations: IntArray
    options: RebalanceOptions
    cut_before: float
    was_balanced: bool
    edge_load_before: float = 0.0


@dataclass(frozen=True, slots=True)
class RebalanceEnded:
    cut_ratio: float
    unmet_edge_load: float = 0.0


@dataclass(frozen=True, slots=True)
class TrafficSettled:
    crossing_ratio: float
    queries: int
    read_load: float


@dataclass(frozen=True, slots=True)
class PolicySet:
    policy: AutoPolicy | None


ShardState: TypeAlias = Literal["filling", "serving", "draining", "retired"]


@dataclass(frozen=True, slots=True)
class ShardChanged:
    shard: int
    state: ShardState
    addresses: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class KeysShared:
    vertices: IntArray
    keys: Keys


@dataclass(frozen=True, slots=True)
class FormatRaised:
    version: int


Change: TypeAlias = (
    Committed
    | GraphCreated
    | GraphDropped
    | Added
    | EdgeIdsReserved
    | WeightsSet
    | EdgesRemoved
    | VerticesRemoved
    | VerticesMoved
    | EdgesCopied
    | Compacted
    | RebalancePlanned
    | RebalanceEnded
    | PolicySet
    | ShardChanged
    | KeysShared
    | FormatRaised
    | VerticesUpdated
    | EdgesUpdated
    | IndexesSet
    | StageSet
    | Staged
    | TrafficSettled
)


@dataclass(frozen=True, slots=True)
class Record:
    graph: int
    change: Change


RECORD_CODEC = Codec(Record, journal_pb2.DESCRIPTOR.message_types_by_name["Record"])
