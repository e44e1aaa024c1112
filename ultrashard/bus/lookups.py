"""The IBus messages that read a shard. bus.proto describes each field."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.keys import NO_KEYS, Keys
from ultrashard.columns.located import NO_LOCATED_EDGES, LocatedEdges
from ultrashard.columns.rows import NO_VERTICES, Edges, Vertices
from ultrashard.columns.traffic import EDGES, Objective

Direction: TypeAlias = Literal["out", "in", "both"]
DIRECTIONS: tuple[Direction, ...] = ("out", "in", "both")
EdgeChoice: TypeAlias = Literal["none", "all", "lightest", "heaviest"]


@dataclass(frozen=True, slots=True)
class Lessee:
    """A read that a node coordinates, and the shard that it believes it is asking."""

    store: str
    shard: int
    coordinator: int
    query: int


@dataclass(frozen=True, slots=True)
class DraftVersion:
    """A transaction's private version of a shard. Version 0 is the snapshot itself."""

    number: int
    version: int
    opening: bool


@dataclass(frozen=True, slots=True)
class Snapshot:
    epoch: int
    graph: int
    position: int
    lessee: Lessee | None = None  # without one, the master has pinned the position
    draft: DraftVersion | None = None


@dataclass(frozen=True, slots=True)
class NodeRequest:
    snapshot: Snapshot
    vertices: IntArray
    edges: EdgeChoice = "none"
    direction: Direction = "both"
    with_properties: bool = True


@dataclass(frozen=True, slots=True)
class NodeData:
    vertices: Vertices = NO_VERTICES
    edges: LocatedEdges = NO_LOCATED_EDGES


@dataclass(frozen=True, slots=True)
class WhoHas:
    snapshot: Snapshot
    vertices: IntArray
    edges: IntArray
    keys: Keys = NO_KEYS


@dataclass(frozen=True, slots=True)
class Holdings:
    vertices: IntArray
    edges: IntArray
    found: IntArray  # for each key, the id of the vertex that lives here, or 0


@dataclass(frozen=True, slots=True)
class KeysRequest:
    snapshot: Snapshot
    vertices: IntArray


@dataclass(frozen=True, slots=True)
class KnownKeys:
    """Those of the vertices that the shard has, ghosts included, as rows of the request."""

    rows: IntArray
    homes: IntArray
    keys: Keys


@dataclass(frozen=True, slots=True)
class RollRequest:
    snapshot: Snapshot
    listed: bool


@dataclass(frozen=True, slots=True)
class Roll:
    count: int
    vertices: IntArray


@dataclass(frozen=True, slots=True)
class Border:
    snapshot: Snapshot
    target: int | None
    objective: Objective = EDGES
    around: IntArray | None = None


@dataclass(frozen=True, slots=True)
class BoundaryVertices:
    vertices: IntArray
    inner_weights: FloatArray


@dataclass(frozen=True, slots=True)
class EdgeRequest:
    snapshot: Snapshot
    edges: IntArray


@dataclass(frozen=True, slots=True)
class EdgeScan:
    snapshot: Snapshot
    start: int
    stop: int


@dataclass(frozen=True, slots=True)
class EdgePage:
    edges: LocatedEdges = NO_LOCATED_EDGES
    next_id: int | None = None


@dataclass(frozen=True, slots=True)
class StructureScan:
    snapshot: Snapshot
    structure: int
    start: int
    limit: int


@dataclass(frozen=True, slots=True)
class Census:
    edges: int
    cut_edges: int
    connectivity: int
    cut_weight: float
    negative_edges: int
    incidences: int
    shared_edges: IntArray


@dataclass(frozen=True, slots=True)
class Digest:
    value: int


@dataclass(frozen=True, slots=True)
class AuditPage:
    vertices: IntArray
    shards: IntArray
    edges: IntArray
    sharers: IntArray
    digests: IntArray


@dataclass(frozen=True, slots=True)
class ContractionRequest:
    snapshot: Snapshot
    objective: Objective
    by_incidences: bool
    max_weight: int
    max_count: int | None
    seed: int
    max_degree: int | None = None
    reads: IntArray | None = None
    max_reads: int | None = None


@dataclass(frozen=True, slots=True)
class Contraction:
    vertices: IntArray
    clusters: IntArray
    degrees: IntArray
    edges: Edges
