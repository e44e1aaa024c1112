"""The IBus messages of the query language. bus.proto describes each field."""

from dataclasses import dataclass

from ultrashard.bus.lookups import Snapshot
from ultrashard.bus.mutations import ShardIndex
from ultrashard.columns.arrays import IntArray
from ultrashard.cypher.values.parcels import Parcel as Parcel
from ultrashard.cypher.values.parcels import Progress as Progress
from ultrashard.cypher.values.vectors import Batch


@dataclass(frozen=True, slots=True)
class FragmentWork:
    snapshot: Snapshot
    steps: str
    parameters: Batch
    labels: str
    parcels: tuple[Parcel, ...]
    memory_bytes: int
    query: int


@dataclass(frozen=True, slots=True)
class IndexSize:
    index: ShardIndex
    rows_per_value: float


@dataclass(frozen=True, slots=True)
class LabelCounts:
    total: int
    labels: IntArray
    counts: IntArray


@dataclass(frozen=True, slots=True)
class ShardStatistics:
    vertices: LabelCounts
    edges: LabelCounts
    indexes: tuple[IndexSize, ...]
    names: tuple[str, ...]
    all_names: bool


@dataclass(frozen=True, slots=True)
class NamesRequest:
    snapshot: Snapshot
    of_edges: bool
    properties: bool


@dataclass(frozen=True, slots=True)
class NamesInUse:
    labels: tuple[int, ...] = ()
    names: tuple[str, ...] = ()


@dataclass(frozen=True, slots=True)
class FingerprintsRequest:
    snapshot: Snapshot
    labels: IntArray
    name: str
    most_rows: int


@dataclass(frozen=True, slots=True)
class Fingerprints:
    rows: int
    values: IntArray | None
