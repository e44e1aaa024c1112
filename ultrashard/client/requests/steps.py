"""Collects single writes into the column steps that the master takes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Key, Keys
from ultrashard.columns.labels import Labels, LabelSet
from ultrashard.columns.properties import from_documents
from ultrashard.columns.rows import NO_EDGES, NO_VERTICES, Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.limits import CHUNK_BYTES, CHUNK_ROWS
from ultrashard.service import writes

_ROW_BYTES = CHUNK_BYTES // CHUNK_ROWS
_ZERO, _ONE = ints([0]), ints([1])
_FIRST, _SECOND = Side(_ZERO), Side(_ONE)


class NewVertex(NamedTuple):
    key: Key
    labels: Labels
    properties: str | None
    replace: bool


class NewEdge(NamedTuple):
    id: int
    sources: Sequence[Key]
    targets: Sequence[Key]
    weight: float
    directed: bool
    label: str | None
    properties: str | None


class VertexUpdate(NamedTuple):
    key: Key
    properties: str | None
    remove: tuple[str, ...]
    add_labels: Labels
    remove_labels: Labels


class EdgeUpdate(NamedTuple):
    edge: int
    properties: str | None
    remove: tuple[str, ...]


class NewWeight(NamedTuple):
    edge: int
    weight: float


class EdgeRemoval(NamedTuple):
    edge: int


class VertexRemoval(NamedTuple):
    key: Key


Write = NewVertex | NewEdge | VertexUpdate | EdgeUpdate | NewWeight | EdgeRemoval | VertexRemoval


class StepBuilder:
    """Consecutive writes of one kind become one step, up to the size of a chunk."""

    def __init__(self) -> None:
        self._steps: list[writes.Step] = []
        self._run: list[Write] = []
        self._run_bytes = 0

    def add(self, write: Write) -> None:
        if self._run and (_kind(write) != _kind(self._run[0]) or self._run_bytes >= CHUNK_BYTES):
            self._end_run()
        self._run.append(write)
        self._run_bytes += _size_bytes(write)

    def add_step(self, step: writes.Step) -> None:
        self._end_run()
        self._steps.append(step)

    def finish(self) -> list[writes.Step]:
        self._end_run()
        return self._steps

    def _end_run(self) -> None:
        if self._run:
            self._steps += [step_of(self._run)]  # unlike after a call, no interrupt lands here
            self._run, self._run_bytes = [], 0


def step_of(run: Sequence[Write]) -> writes.Step:
    match run[0]:
        case NewEdge(0, [source], [target]) as edge if len(run) == 1 and source != target:
            return writes.Add(_lone_edge(edge))
        case VertexUpdate(_, _, remove, add_labels, remove_labels):
            updated, documents, *_ = zip(*run, strict=True)
            changes = from_documents(documents), remove, add_labels, remove_labels
            return writes.UpdateVertices(Keys.from_list(updated), *changes)
        case EdgeUpdate(_, _, remove):
            edges, documents, _ = zip(*run, strict=True)
            return writes.UpdateEdges(ints(edges), from_documents(documents), remove)
        case NewWeight():
            edges, weights = zip(*run, strict=True)
            return writes.SetWeights(ints(edges), np.array(weights))
        case EdgeRemoval():
            return writes.RemoveEdges(ints([write[0] for write in run]))
        case VertexRemoval():
            keys = [write.key for write in run if isinstance(write, VertexRemoval)]
            return writes.RemoveVertices(Keys.from_list(keys))
    return writes.Add(fragment_of(run), replace=_kind(run[0]) == "replace")


def _kind(write: Write) -> object:
    if isinstance(write, NewVertex) and write.replace:
        return "replace"
    if isinstance(write, VertexUpdate | EdgeUpdate):
        return write[2:]
    return "add" if isinstance(write, NewVertex | NewEdge) else type(write)


def _size_bytes(write: Write) -> int:
    if isinstance(write, NewEdge):
        keys, text = [*write.sources, *write.targets], write.properties
    elif isinstance(write, NewVertex | VertexUpdate | EdgeUpdate):
        keys, text = [write[0]], write.properties
    else:
        keys, text = [write[0]], None
    return _ROW_BYTES + len(text or "") + sum(len(k) if isinstance(k, str) else 8 for k in keys)


def fragment_of(run: Sequence[Write]) -> Fragment:
    key_rows: dict[Key, int] = {}
    singles: dict[str, int] = {}
    sets: dict[Labels, int] = {}

    def number(labels: Labels) -> int:
        if len(labels) > 1:
            return sets.setdefault(labels, -1 - len(sets))
        return singles.setdefault(labels[0], len(singles) + 1) if labels else 0

    def rows(keys: Sequence[Key]) -> list[int]:
        return [key_rows.setdefault(key, len(key_rows)) for key in keys]

    vertex_rows, edge_rows = [], []
    for write in run:
        assert isinstance(write, NewVertex | NewEdge)
        if isinstance(write, NewVertex):
            vertex_rows.append((*rows([write.key]), number(write.labels), write.properties))
        else:
            label = number(() if write.label is None else (write.label,))
            ends = rows(write.sources), rows(write.targets)
            edge_rows.append(
                (write.id, *ends, write.weight, write.directed, label, write.properties)
            )

    vertices, edges = NO_VERTICES, NO_EDGES
    if vertex_rows:
        ids, labels, properties = zip(*vertex_rows, strict=True)
        vertices = Vertices(ints(ids), ints(labels), from_documents(properties))
    if edge_rows:
        ids, sources, targets, weights, directed, labels, properties = zip(*edge_rows, strict=True)
        edges = Edges(
            ints(ids),
            Side.from_lists(sources),
            Side.from_lists(targets),
            np.array(weights),
            np.array(directed),
            ints(labels),
            from_documents(properties),
        )
    keys = Keys.from_list(list(key_rows))
    return Fragment(keys, vertices, edges, tuple(singles), tuple(map(LabelSet, sets)))


def _lone_edge(edge: NewEdge) -> Fragment:
    """`fragment_of` the commonest write: an edge between two vertices, with no id yet."""
    label, labels = (_ZERO, ()) if edge.label is None else (_ONE, (edge.label,))
    properties = None if edge.properties is None else from_documents([edge.properties])
    weights, directed = np.array([edge.weight]), np.array([edge.directed])
    edges = Edges(_ZERO, _FIRST, _SECOND, weights, directed, label, properties)
    return Fragment(Keys.from_list([*edge.sources, *edge.targets]), NO_VERTICES, edges, labels)
