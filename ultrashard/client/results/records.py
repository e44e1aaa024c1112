"""What the SDK returns."""

from collections.abc import Iterator
from dataclasses import InitVar, dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Key
from ultrashard.columns.properties import property_dicts
from ultrashard.columns.sides import Side
from ultrashard.columns.values import Values


@dataclass(frozen=True, eq=False, repr=False)
class Vertex:
    """`label` is the first of its `labels`. Their order does not count in comparisons."""

    key: Key
    label: str | None
    properties: Values
    if TYPE_CHECKING:
        labels: tuple[str, ...] = ()
    else:  # it is no field, so that `astuple` and `asdict` give what they always have
        labels: InitVar[tuple[str, ...]] = ()
        _original: InitVar["Vertex | None"] = field(default=None, kw_only=True)

        def __post_init__(self, labels, original):
            first = self.label
            if original is not None and first == original.label:
                first = None  # `replace` has left it, so the labels decide
            elif original is not None and labels is original.labels and first not in labels:
                labels = () if first is None else labels[1:]
            labels = (labels,) if isinstance(labels, str) else tuple(labels)
            if first is not None and labels[:1] != (first,):
                labels = (first, *(label for label in labels if label != first))
            vars(self).update(label=labels[0] if labels else None, labels=labels)

    def __setstate__(self, state: dict[str, Any] | list[Any]) -> None:
        """A pickle from before there were several labels has a list of the fields."""
        vars(self).update(vars(Vertex(*state)) if isinstance(state, list) else state)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Vertex):
            return NotImplemented
        same = self.key == other.key and set(self.labels) == set(other.labels)
        return same and self.properties == other.properties

    def __repr__(self) -> str:
        more = f", labels={self.labels!r}" if len(self.labels) > 1 else ""
        return (
            f"Vertex(key={self.key!r}, label={self.label!r}, properties={self.properties!r}{more})"
        )


# `replace` passes this on, and so tells which of `label` and `labels` it was asked to change.
Vertex._original = property(lambda vertex: vertex)  # type: ignore[attr-defined]


@dataclass(frozen=True, slots=True)
class Edge:
    """A plain edge has one source and one target. An undirected hyperedge has only sources."""

    id: int
    sources: tuple[Key, ...]
    targets: tuple[Key, ...]
    weight: float
    directed: bool
    label: str | None
    properties: Values


class Path(NamedTuple):
    """`cost` is the number of edges, or for a weighted path the sum of their weights."""

    vertices: list[Key]
    cost: float


@dataclass(frozen=True, slots=True)
class Stats:
    """A graph's size, and how well it is placed."""

    vertices: int
    edges: int
    cut_edges: int  # those that touch more than one shard
    cut_ratio: float  # cut_edges / edges
    max_load: float  # the largest shard / ⌈vertices / shards⌉
    shard_sizes: list[int]
    connectivity: int  # Σ (shards touched − 1); for plain edges, the same as cut_edges
    cut_weight: float  # Σ weight × (shards touched − 1)
    shard_incidences: list[int]  # the sum of the degrees of each shard's vertices
    max_edge_load: float = field(default=0.0, compare=False)  # as max_load, in incidences


@dataclass(frozen=True, slots=True)
class RebalanceReport:
    """The cuts are `Stats.connectivity`, or `Stats.cut_weight` for the objective "weight".

    For "traffic" they are in rows that are expected to cross: see docs/guides/rebalancing.md.
    After a dry run, the figures are those that the plan would give. Reports are equal if their
    first five fields are.
    """

    cut_before: float
    cut_after: float
    moved: int
    max_load: float  # afterwards: in vertices, or in incidences if only they were balanced
    cancelled: bool
    max_edge_load: float = field(default=0.0, compare=False)  # afterwards
    note: str = field(default="", compare=False)  # why the cut rises, or a cap is not met
    max_read_load: float = field(default=0.0, compare=False)  # 0 unless traffic was weighed


@dataclass(frozen=True, slots=True)
class RebalanceProgress:
    """How far a rebalance or a resize has come."""

    phase: str  # planning, moving, undoing, compacting or done
    planned: int
    moved: int


@dataclass(frozen=True, slots=True)
class Traffic:
    """Totals since the first reading. Subtract two readings to measure what lies between."""

    messages: int  # requests and replies on the bus, heartbeats aside
    bytes: int
    rows: int  # that queries handed from one shard to another

    def __sub__(self, earlier: "Traffic") -> "Traffic":
        return Traffic(
            self.messages - earlier.messages, self.bytes - earlier.bytes, self.rows - earlier.rows
        )


@dataclass(frozen=True, slots=True)
class NodeStatus:
    """One storage node, as the master sees it."""

    shard: int
    replica: int
    address: str
    state: str  # of its shard: filling, serving or draining
    up: bool
    error: str  # why it is down
    position: int
    lag: int  # in journal positions
    checkpoint_position: int
    reads: int = field(default=0, compare=False)  # that it has coordinated since it started
    referred_reads: int = field(default=0, compare=False)  # that it has left to the master


@dataclass(frozen=True, slots=True)
class Status:
    """The journal, the nodes and the graphs of a store."""

    version: str
    healthy: bool  # every shard has a node up
    journal: str  # sqlite or jetstream
    epoch: int
    position: int
    checkpoint_position: int
    nodes: list[NodeStatus]
    vertices: dict[str, int]  # by graph
    rebalancing: str | None  # the graph that is being rebalanced
    master_reads: int = field(default=0, compare=False)  # that it has coordinated as the leader
    node_reads: int = field(default=0, compare=False)  # that nodes have coordinated meanwhile


def vertices_in(fragment: Fragment) -> Iterator[Vertex]:
    keys, names, rows = fragment.keys.to_list(), fragment.label_table.entries(), fragment.vertices
    dicts = property_dicts(rows.properties, len(rows))
    for row, number, values in zip(rows.ids.tolist(), rows.labels.tolist(), dicts, strict=True):
        labels = names[number]
        yield Vertex(keys[row], labels[0] if labels else None, values, labels)


def edges_in(fragment: Fragment) -> Iterator[Edge]:
    keys, names, edges = fragment.keys.to_list(), (None, *fragment.labels), fragment.edges

    def members(side: Side) -> Iterator[tuple[Key, ...]]:
        return (tuple([keys[row] for row in rows]) for rows in side.to_lists())

    return map(
        Edge,
        edges.ids.tolist(),
        members(edges.sources),
        members(edges.targets),
        edges.weights.tolist(),
        edges.directed.tolist(),
        (names[label] for label in edges.labels.tolist()),
        property_dicts(edges.properties, len(edges)),
    )
