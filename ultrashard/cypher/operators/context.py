"""What operators and steps need of the store, and what they share while a statement runs."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import Any, NamedTuple, Protocol

import pyarrow as pa

from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.columns.collation import Condition
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Key, Keys
from ultrashard.columns.labels import LabelTable
from ultrashard.columns.properties import Properties
from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.shipping import Shipment
from ultrashard.cypher.semantics.signatures import Procedures
from ultrashard.cypher.values.parcels import Parcel, Progress
from ultrashard.cypher.values.vectors import Batch, Vector
from ultrashard.errors import QueryError


class Demand(NamedTuple):
    """What a seek asks of every shard: conditions, or else for each row of `keys` these names."""

    conditions: tuple[Condition, ...] = ()
    names: tuple[str, ...] = ()
    keys: pa.Array | None = None
    ids: IntArray | None = None  # or else for each row an id


class Way(NamedTuple):
    """Of a hop. Its types are numbers, or None for any."""

    direction: str
    types: list[int] | None

    def turned(self) -> "Way":
        return Way(plan.TURNED[self.direction], self.types)


class Detail(IntEnum):
    """How many of an expansion's columns are wanted."""

    ENDS, EDGES, PLAINNESS = range(3)


class Expansion(NamedTuple):
    """Row `rows[i]` has an edge to `ends[i]`. It covers only the first `covered` rows."""

    covered: int
    rows: IntArray
    ends: IntArray
    edges: IntArray | None = None
    outgoing: BoolArray | None = None
    plain: BoolArray | None = None

    def where(self, chosen: BoolArray) -> "Expansion":
        if len(places := chosen.nonzero()[0]) == len(chosen):
            return self
        columns: list[Any] = [None if column is None else column[places] for column in self[1:]]
        return Expansion(self.covered, *columns)


class Leg(NamedTuple):
    """One of the two hops of an intersection."""

    sources: IntArray
    way: Way
    detail: Detail
    once: bool  # of parallel edges, only one


class Tally(NamedTuple):
    """Of the first rows: the edges of each; or apart, its plain edges out and those in."""

    counts: IntArray  # one array, or two
    odd: BoolArray | None  # if apart, the rows that have other edges too


class Spread(NamedTuple):
    """The weights that plain edges carry to their ends, by direction, from the first rows."""

    ends: IntArray
    weights: IntArray
    outgoing: BoolArray
    odd: BoolArray  # of each of those rows, whether it has other edges too


def check_count(count: float) -> None:
    if count >= 2**62:
        raise QueryError("a count does not fit 64 bits", "ArithmeticError", "IntegerOverflow")


class ShardReader(Protocol):
    """One shard, in references. A call may cover only its first rows, but at least one."""

    number: int

    def seek(
        self, of_edges: bool, labels: IntArray | None, demand: Demand
    ) -> tuple[IntArray | None, IntArray]:
        """Rows of the demand, or None for its conditions, and the nodes or members found."""

    def may_stray(self, way: Way, labels: IntArray, most_edges: int) -> bool | None:
        """Whether a hop could end here at a node without the labels. None means: ask again."""

    def expand(self, sources: IntArray, way: Way, detail: Detail, only_odd: bool) -> Expansion:
        """With `only_odd`, it leaves out the plain edges."""

    def connect(
        self, sources: IntArray, targets: IntArray, way: Way, detail: Detail
    ) -> Expansion: ...

    def retrace(self, marks: IntArray, way: Way) -> tuple[Expansion, IntArray]:
        """Each way to take those edges, and the nodes at which it starts."""

    def homes_reached(self, sources: IntArray, way: Way) -> Expansion:
        """Its ends are shards."""

    def intersect(self, first: Leg, second: Leg) -> tuple[Expansion, Expansion]:
        """The pairs of edges that meet at a node of this shard."""

    def count(self, sources: IntArray, way: Way, unlike: list[IntArray], apart: bool) -> Tally:
        """How many rows `expand` would give for each, less those that repeat a positive mark."""

    def spread(self, sources: IntArray, weights: IntArray, way: Way) -> Spread: ...

    def read(
        self, of_edges: bool, ids: IntArray, wanted: Iterable[plan.Wanted]
    ) -> list[Vector]: ...


class Graph(Protocol):
    """The whole graph, as the coordinator reaches it. A read sees the writes before it."""

    @property
    def shards(self) -> Sequence[int]: ...
    @property
    def labels(self) -> LabelTable: ...

    def shards_with(self, label: str, name: str, value: object) -> Sequence[int]:
        """Those that may have a node of the label whose property equals the value. Never none."""

    def run(
        self, steps: Shipment, parameters: Batch, parcels: Mapping[int, list[Parcel]]
    ) -> list[Progress]:
        """One round."""

    def find(self, keys: Keys) -> IntArray:
        """References, or 0."""

    def note_seek(
        self, of_edges: bool, label: str | None, demand: Callable[[], Demand | None]
    ) -> None: ...

    def check_time(self) -> None: ...

    def check_memory(self, held_bytes: int) -> None: ...

    def keys(self, nodes: IntArray) -> Keys:
        """Only a graph that takes writes has this and the rest."""

    def add(self, fragment: Fragment, now: bool) -> int:
        """With `now`, returns the id of its first edge."""

    def update_nodes(
        self,
        nodes: IntArray,
        properties: Properties | None,
        remove: tuple[str, ...] = (),
        add_labels: tuple[str, ...] = (),
        remove_labels: tuple[str, ...] = (),
    ) -> None: ...

    def update_edges(
        self, ids: IntArray, properties: Properties | None, remove: tuple[str, ...]
    ) -> None: ...

    def set_weights(self, ids: IntArray, weights: Any) -> None: ...

    def remove(self, nodes: IntArray, edge_ids: IntArray) -> None: ...


class Context:
    """All that a portable expression needs."""

    def __init__(self, parameters: Mapping[str, Vector], having: Callable[[str], IntArray]) -> None:
        self.parameters = parameters  # each of one row
        self.having = having  # the numbers of a label

    def check(self, held_bytes: int = 0) -> None:
        """Raises if the statement is over its time or its memory."""


class Execution(Context):
    """On the coordinator."""

    def __init__(
        self,
        graph: Graph,
        parameters: Mapping[str, Vector],
        procedures: Procedures,
        now_ns: int,
        run: Callable[[list[plan.Operator], Batch, "Execution"], Iterator[Batch]],
    ) -> None:
        super().__init__(parameters, lambda label: graph.labels.having(label))
        self.graph = graph
        self.procedures = procedures
        self.now_ns = now_ns
        self.run = run
        self.argument: Batch | None = None  # the one row that a subquery is running for
        self.counters: Counter[str] = Counter()
        self.profile: dict[plan.Operator, list[int]] | None = None  # rows, and those that crossed
        self.deleted_keys: dict[int, Key] = {}  # of nodes, by reference
        self.deleted_edges: set[int] = set()  # ids
        self.dangling_edges: set[int] = set()  # of deleted nodes; they must be deleted too

    def check(self, held_bytes: int = 0) -> None:
        self.graph.check_time()
        self.graph.check_memory(held_bytes)

    def given(self, argument: Batch) -> "Execution":
        inner = copy.copy(self)
        inner.argument = argument
        return inner

    def tally(self, operator: plan.Operator, rows: int, crossed: int = 0) -> None:
        if self.profile is not None:
            totals = self.profile.setdefault(operator, [0, 0])
            totals[0] += rows
            totals[1] += crossed
