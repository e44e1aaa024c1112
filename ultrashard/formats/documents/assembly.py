"""Gathers vertices and edges that arrive one at a time into fragments."""

import abc
import json
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ultrashard.columns.arrays import ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Key, Keys, canonical_key, check_text
from ultrashard.columns.labels import NO_LABELS, Labels
from ultrashard.columns.properties import from_documents
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.columns.values import encode_properties
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.formats.documents.attributes import LABELS, parse_weight, properties_of, with_json
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Options
from ultrashard.limits import (
    CHUNK_BYTES,
    MAX_HYPEREDGE_MEMBERS,
    MAX_LABEL_BYTES,
    MAX_VERTEX_LABELS,
    PAGE_ROWS,
)

REFUSALS = (InvalidArgumentError, LimitError)  # a reader catches these to add the place

_ROW_BYTES = CHUNK_BYTES // PAGE_ROWS


class Assembly:
    """Checks each vertex and edge as it comes, and keeps all but the latest as columns.

    `directed`, unless None, overrides every edge's direction. `weight` names the attribute that
    holds the weights, in place of "weight". With `typed`, NaN and infinities are values.
    """

    def __init__(self, directed: bool | None, weight: str | None, typed: bool) -> None:
        self._directed = directed
        self._weight = weight
        self._vertices = _VertexRows(typed)
        self._edges = _EdgeRows(typed)
        self._edge_count = 0
        self._any_directed = self._any_weighted = False

    @staticmethod
    def of(options: Options) -> "Assembly":
        weight = None if options.weight is None else str(options.weight)
        return Assembly(options.directed, weight, options.typed)

    def add_vertex(self, key: object, attributes: Mapping[Any, Any]) -> None:
        rows = self._vertices
        rows.add(rows.row_of(key), *rows.details("vertex", with_json(attributes)))

    def add_edge(
        self,
        sources: Iterable[object],
        targets: Iterable[object],
        directed: bool,
        attributes: Mapping[Any, Any],
    ) -> None:
        """There must be a source. Without targets, the edge is an undirected hyperedge."""
        rows, attributes = self._edges, with_json(attributes)
        tail, head = rows.side_of(sources), rows.side_of(targets)
        directed = bool(head) and (directed if self._directed is None else self._directed)
        if not directed and (len(tail), len(head)) != (1, 1):
            tail, head = list(dict.fromkeys(tail + head)), []
        if len(tail) + len(head) > MAX_HYPEREDGE_MEMBERS:
            raise LimitError(f"a hyperedge has over {MAX_HYPEREDGE_MEMBERS:,} members, the limit")
        given = attributes.pop("weight" if self._weight is None else self._weight, None)
        weight = 1.0 if given is None else parse_weight(given)
        rows.add(tail, head, weight, directed, *rows.details("edge", attributes))
        self._edge_count += 1
        self._any_directed |= directed
        self._any_weighted |= given is not None

    def finish(self, directed_if_empty: bool) -> Part:
        """Edges come first, so that they place their ends. `directed` is whether any edge is."""
        if self._weight is not None and self._edge_count and not self._any_weighted:
            raise InvalidArgumentError(f"no edge has the attribute {self._weight!r} for a weight")
        if self._directed is not None:
            directed_if_empty = self._directed
        fragments = self._edges.finish() + self._vertices.finish()
        return Part(fragments, self._any_directed if self._edge_count else directed_if_empty)


def add_hyperedge(
    assembly: Assembly,
    name: object,
    members: Sequence[tuple[object, str | None]],
    attributes: Mapping[Any, Any],
) -> None:
    """An edge as HIF and XGI have it: a name, attributes, and members marked head or tail.

    The attribute `undirected`, "edge" or "hyperedge", says what members alone cannot.
    """
    attributes = dict(attributes)
    if isinstance(name, str):
        attributes.setdefault("id", name)
    sides = {side for _, side in members}
    keys = list(dict.fromkeys(key for key, _ in members))
    if None in sides and len(sides) > 1:
        raise InvalidArgumentError(
            f"some incidences of the edge {name!r:.60} have a direction, and others have none"
        )
    sources, targets = keys, []
    if attributes.get("undirected") in ("edge", "hyperedge"):
        if attributes.pop("undirected") == "edge" and len(keys) <= 2:
            sources, targets = keys[:1], keys[-1:]
        assembly.add_edge(sources, targets, False, attributes)
        return
    if len(sides) == 2:
        sources = [key for key, side in members if side == "tail"]
        targets = [key for key, side in members if side == "head"]
    elif sides != {None}:
        attributes.setdefault("direction", sides.pop())  # a directed edge needs both its sides
    assembly.add_edge(sources, targets, True, attributes)


def _all_labels(first: Labels, listed: Any) -> Labels:
    """A tool that has no lists writes the JSON text of one."""
    with suppress(ValueError, RecursionError):
        listed = json.loads(listed) if isinstance(listed, str) else listed
    if not isinstance(listed, list) or not all(isinstance(label, str) for label in listed):
        raise InvalidArgumentError(f"{LABELS!r} must be a list of strings, not {listed!r:.60}")
    labels = tuple(dict.fromkeys((*first, *listed)))
    if len(labels) > MAX_VERTEX_LABELS:
        raise LimitError(f"a vertex can have {MAX_VERTEX_LABELS} labels")
    for label in labels:
        check_text("label", label, MAX_LABEL_BYTES)
    return labels


class _Rows(abc.ABC):
    """Rows that share a table of keys and of labels, until there are enough for a fragment."""

    def __init__(self, typed: bool) -> None:
        self._typed = typed
        self._fragments: list[Fragment] = []
        self._start()

    def row_of(self, key: object) -> int:
        if type(key) is int and not -(2**63) <= key < 2**63:
            key = str(key)
        key = canonical_key(key)
        self._size_bytes += len(key) if isinstance(key, str) else 8
        return self._keys.setdefault(key, len(self._keys))

    def details(self, owner: str, attributes: dict[Any, Any]) -> tuple[Labels, str | None]:
        """The labels and the properties' text. What cannot be a label stays a property."""
        labels: Labels = ()
        for name in ("labelV" if owner == "vertex" else "labelE", "label"):
            text = attributes.get(name)
            if isinstance(text, str) and len(text.encode(errors="replace")) <= MAX_LABEL_BYTES:
                check_text("label", attributes.pop(name), MAX_LABEL_BYTES)
                labels = (str(text),)
                break
        if owner == "vertex" and LABELS in attributes:
            labels = _all_labels(labels, attributes.pop(LABELS))
        properties = None
        if attributes:
            properties = encode_properties(properties_of(owner, attributes, self._typed))
        self._size_bytes += len(properties or "")
        return labels, properties

    def add(self, *cells: object) -> None:
        self._rows.append(cells)
        self._size_bytes += _ROW_BYTES
        if self._size_bytes >= CHUNK_BYTES:
            self.finish()

    def finish(self) -> list[Fragment]:
        if self._rows:
            keys, columns = Keys.from_list(list(self._keys)), zip(*self._rows, strict=True)
            self._fragments.append(self._fragment(keys, *columns))
            self._start()
        return self._fragments

    def _start(self) -> None:
        self._keys: dict[Key, int] = {}
        self._rows: list[tuple[object, ...]] = []
        self._size_bytes = 0

    @abc.abstractmethod
    def _fragment(self, keys: Keys, *columns: Any) -> Fragment: ...


class _VertexRows(_Rows):
    def _fragment(self, keys: Keys, *columns: Any) -> Fragment:
        rows, labels, properties = columns
        table, numbers = NO_LABELS.including(labels)
        vertices = Vertices(ints(rows), numbers, from_documents(properties))
        return Fragment(keys, vertices, labels=table.singles, label_sets=table.sets)


class _EdgeRows(_Rows):
    def side_of(self, keys: Iterable[object]) -> list[int]:
        return list(dict.fromkeys(map(self.row_of, keys)))

    def _fragment(self, keys: Keys, *columns: Any) -> Fragment:
        sources, targets, weights, directed, labels, properties = columns
        table, numbers = NO_LABELS.including(labels)
        edges = Edges(
            np.zeros(len(weights), np.int64),
            Side.from_lists(sources),
            Side.from_lists(targets),
            np.array(weights, np.float64),
            np.array(directed, np.bool_),
            numbers,
            from_documents(properties),
        )
        return Fragment(keys, edges=edges, labels=table.singles)
