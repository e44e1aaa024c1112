"""The messages of a search that the nodes run together. bus.proto describes each field."""

from dataclasses import dataclass

from ultrashard.algorithms.paths import Frontier
from ultrashard.bus.lookups import Direction, Snapshot
from ultrashard.bus.membership import Holds
from ultrashard.columns.arrays import FloatArray, IntArray

FORWARD, BACKWARD = 0, 1


@dataclass(frozen=True, slots=True)
class SearchRule:
    direction: Direction = "out"
    label: int | None = None
    weighted: bool = False
    report: bool = False


@dataclass(frozen=True, slots=True)
class SearchStep:
    snapshot: Snapshot
    query: int
    sequence: int
    queries: Holds
    rule: SearchRule
    offers: tuple[Frontier, ...]
    expand: int | None
    ceiling: float
    budget: int


@dataclass(frozen=True, slots=True, order=True)
class Meeting:
    """A vertex that both ends of a search have reached, and the path through it."""

    cost: float
    tie: int
    vertex: int


@dataclass(frozen=True, slots=True)
class SearchReply:
    handoffs: Frontier
    shards: IntArray
    floors: tuple[float, ...]
    pending: tuple[int, ...]
    meeting: Meeting | None
    reached: IntArray
    reached_costs: FloatArray


@dataclass(frozen=True, slots=True)
class TraceRequest:
    query: int
    end: int
    vertex: int


@dataclass(frozen=True, slots=True)
class Trail:
    vertices: IntArray
    next_shard: int | None
