"""The IBus messages that find rows by label, value or ends. bus.proto describes each field."""

from dataclasses import dataclass

from ultrashard.bus.lookups import Direction, NodeData, Snapshot
from ultrashard.bus.mutations import ShardIndex
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.collation import Condition
from ultrashard.columns.keys import Keys
from ultrashard.columns.typed import Column


@dataclass(frozen=True, slots=True)
class Selection:
    labels: IntArray | None
    conditions: tuple[Condition, ...]


@dataclass(frozen=True, slots=True)
class SelectRequest:
    snapshot: Snapshot
    of_edges: bool
    selection: Selection
    among: IntArray | None = None
    with_rows: bool = False


@dataclass(frozen=True, slots=True)
class Selected:
    ids: IntArray
    rows: NodeData | None = None
    keys: Keys | None = None


@dataclass(frozen=True, slots=True)
class ProbeRequest:
    snapshot: Snapshot
    index: ShardIndex
    keys: Column


@dataclass(frozen=True, slots=True)
class Hits:
    places: IntArray
    ids: IntArray


@dataclass(frozen=True, slots=True)
class PairRequest:
    snapshot: Snapshot
    vertex: int
    direction: Direction
    label: int | None
    other: int = 0


@dataclass(frozen=True, slots=True)
class Tally:
    edges: int
