"""The messages of a search that the nodes run together. bus.proto describes each field."""

from dataclasses import dataclass

from ultrashard.algorithms.frontiers import Frontier
from ultrashard.bus.queries import Turn, Walk
from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.keys import Keys

FORWARD, BACKWARD = 0, 1


@dataclass(frozen=True, slots=True)
class SearchRule:
    walk: Walk
    weighted: bool = False
    report: bool = False


@dataclass(slots=True)
class SearchStep:
    turn: Turn
    rule: SearchRule
    offers: tuple[Frontier, ...]
    expand: tuple[int, ...]
    ceiling: float
    budget: int


@dataclass(frozen=True, slots=True, order=True)
class Meeting:
    """A vertex that both ends of a search have reached, and the path through it."""

    cost: float
    tie: int
    vertex: int


@dataclass(slots=True)
class Progress:
    end: int
    labels: Frontier
    shards: IntArray
    floor: float
    pending: int
    withholds: bool


@dataclass(slots=True)
class SearchReply:
    progress: tuple[Progress, ...]
    meeting: Meeting | None
    reached: IntArray
    reached_costs: FloatArray
    held_bytes: int


@dataclass(frozen=True, slots=True)
class TraceRequest:
    turn: Turn
    end: int
    vertex: int


@dataclass(frozen=True, slots=True)
class Trail:
    vertices: IntArray
    last_shard: int
    keys: Keys | None
