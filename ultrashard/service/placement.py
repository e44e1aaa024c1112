"""The messages that inspect and change placement. store.proto describes each field."""

from dataclasses import dataclass

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.keys import Keys

EDGE_IMBALANCE = 0.25
READ_IMBALANCE = 0.25


@dataclass(frozen=True, slots=True)
class StatsReply:
    vertices: int
    edges: int
    cut_edges: int
    cut_ratio: float
    max_load: float
    shard_sizes: tuple[int, ...]
    connectivity: int
    cut_weight: float
    shard_incidences: tuple[int, ...]
    max_edge_load: float = 0.0


@dataclass(frozen=True, slots=True)
class LocateQuery:
    graph: str
    keys: Keys | None = None


@dataclass(frozen=True, slots=True)
class Placement:
    keys: Keys
    shards: IntArray


@dataclass(frozen=True, slots=True)
class GainsQuery:
    graph: str
    first_shard: int
    second_shard: int
    objective: str


@dataclass(frozen=True, slots=True)
class Gains:
    keys: Keys
    gains: FloatArray


@dataclass(frozen=True, slots=True)
class MoveRequest:
    graph: str
    placement: Placement


@dataclass(frozen=True, slots=True)
class RebalanceOptions:
    strategy: str = "multilevel"
    preset: str = "default"
    objective: str = "edges"
    balance: str = "both"
    imbalance: float = 0.03
    max_moves: int | None = None
    moves_per_s: float | None = None
    memory_mib: int = 2048
    seed: int = 0
    edge_imbalance: float | None = None
    read_imbalance: float | None = None

    @property
    def edge_slack(self) -> float | None:
        """How far a shard's incidences may exceed an even share, if that is a second cap."""
        if self.balance != "both" or self.strategy == "classic":
            return None
        return EDGE_IMBALANCE if self.edge_imbalance is None else self.edge_imbalance

    @property
    def read_slack(self) -> float | None:
        """How far a shard's reads may exceed an even share, if that is a cap."""
        if self.objective != "traffic" or self.strategy == "classic":
            return None
        return READ_IMBALANCE if self.read_imbalance is None else self.read_imbalance


@dataclass(frozen=True, slots=True)
class RebalanceRequest:
    graph: str
    options: RebalanceOptions
    dry_run: bool


@dataclass(frozen=True, slots=True)
class RebalanceProgress:
    graph: str
    phase: str
    planned: int = 0
    moved: int = 0
    cut_before: float = 0.0
    cut_after: float = 0.0
    max_load: float = 0.0
    cancelled: bool = False
    shard: int = -1
    max_edge_load: float = 0.0
    note: str = ""
    max_read_load: float = 0.0


@dataclass(frozen=True, slots=True)
class AutoPolicy:
    options: RebalanceOptions
    cut_drift: float
    load_drift: float
    interval_s: float


@dataclass(frozen=True, slots=True)
class RebalanceStatus:
    progress: RebalanceProgress | None
    policy: AutoPolicy | None


@dataclass(frozen=True, slots=True)
class Cancellation:
    graph: str | None
    undo: bool


@dataclass(frozen=True, slots=True)
class AutoRequest:
    graph: str
    policy: AutoPolicy | None


@dataclass(frozen=True, slots=True)
class AddShardRequest:
    addresses: tuple[str, ...]
    moves_per_s: float | None


@dataclass(frozen=True, slots=True)
class DrainShardRequest:
    shard: int
    moves_per_s: float | None


@dataclass(frozen=True, slots=True)
class NodeWork:
    incarnation: int
    cpu_s: float
    reads: int
    referred: int


@dataclass(frozen=True, slots=True)
class TrafficReply:
    messages: int
    bytes: int
    rows: int
    master_cpu_s: float = 0.0
    nodes: tuple[NodeWork, ...] = ()
