"""What all queries share on the bus, and the messages of PageRank and of components.

bus.proto describes each field.
"""

from dataclasses import dataclass

from ultrashard.bus.lookups import Direction, Snapshot
from ultrashard.bus.membership import Holds
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.keys import Keys


@dataclass(slots=True)
class Turn:
    """One step of one query on one node. A step that is repeated gets the same reply."""

    snapshot: Snapshot
    query: int
    sequence: int
    queries: Holds
    memory_bytes: int
    parts: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Walk:
    """Which edges a query follows."""

    direction: Direction = "out"
    label: int | None = None


@dataclass(slots=True)
class Adjacency:
    snapshot: Snapshot
    walk: Walk
    vertices: IntArray
    twice: bool
    handed_on: bool = False


@dataclass(slots=True)
class Adjacent:
    vertices: IntArray
    keys: Keys | None
    handoffs: IntArray
    shards: IntArray


@dataclass(frozen=True, slots=True)
class ComponentsRequest:
    snapshot: Snapshot
    walk: Walk


@dataclass(frozen=True, slots=True)
class Components:
    vertices: IntArray
    roots: IntArray


@dataclass(frozen=True, slots=True)
class Shares:
    vertices: IntArray
    amounts: IntArray


@dataclass(frozen=True, slots=True)
class RankStep:
    turn: Turn
    walk: Walk
    damping: float
    base: int
    received: tuple[Shares, ...]
    last: bool


@dataclass(frozen=True, slots=True)
class RankReply:
    shares: Shares
    shards: IntArray
    dangling: int
    change: int
    held_bytes: int
