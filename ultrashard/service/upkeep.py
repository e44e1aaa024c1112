"""The messages of status, backup and restore. store.proto describes each field."""

from dataclasses import dataclass

from ultrashard.columns.arrays import IntArray
from ultrashard.columns.fragment import Fragment
from ultrashard.service.indexes import Index
from ultrashard.service.placement import AutoPolicy, RebalanceProgress


@dataclass(frozen=True, slots=True)
class NodeInfo:
    shard: int
    replica: int
    address: str
    state: str
    up: bool
    error: str
    position: int
    lag: int
    checkpoint_position: int
    reads: int = 0
    referred_reads: int = 0


@dataclass(frozen=True, slots=True)
class GraphSummary:
    name: str
    shard_sizes: tuple[int, ...]
    stored_edges: tuple[int, ...]
    changed_at: int


@dataclass(frozen=True, slots=True)
class StatusReply:
    version: str
    journal: str
    epoch: int
    position: int
    checkpoint_position: int
    nodes: tuple[NodeInfo, ...]
    graphs: tuple[GraphSummary, ...]
    rebalance: RebalanceProgress | None
    master_reads: int = 0
    node_reads: int = 0


@dataclass(frozen=True, slots=True)
class CutMatrix:
    shards: int
    edges: IntArray


@dataclass(frozen=True, slots=True)
class GraphHeader:
    name: str
    placement: str
    next_edge_id: int
    policy: AutoPolicy | None
    shards: tuple[int, ...]
    indexes: tuple[Index, ...] = ()


@dataclass(frozen=True, slots=True)
class BackupPage:
    graph: GraphHeader | None = None
    fragment: Fragment | None = None
    shards: IntArray | None = None
    last: bool = False
    position: int = 0


@dataclass(frozen=True, slots=True)
class RestoreReply:
    graphs: tuple[str, ...]
    reshaped: tuple[str, ...]
