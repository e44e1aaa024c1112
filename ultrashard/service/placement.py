"""The messages that inspect and change placement. store.proto describes each field."""

from dataclasses import dataclass

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.keys import Keys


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
class RebalanceRequest:
    graph: str
    strategy: str
    objective: str
    imbalance: float
    max_moves: int | None
    seed: int


@dataclass(frozen=True, slots=True)
class RebalanceProgress:
    phase: str
    planned: int
    moved: int
    cut_before: float
    cut_after: float
