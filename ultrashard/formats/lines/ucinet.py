"""Reads UCINET's DL: matrices, their halves, and lists of edges or of neighbours."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import IntArray
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import check_text
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import REFUSALS
from ultrashard.formats.documents.attributes import parse_weight
from ultrashard.formats.fragments import Part, Records, edge_fragments, vertex_fragments
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.formats.lines.grids import NO_ENTRY, side_keys
from ultrashard.formats.lines.statements import filled_lines
from ultrashard.formats.lines.ucinet_header import MATRICES, Header, read_header, words
from ultrashard.formats.numbered import syntax
from ultrashard.formats.tables.values import join
from ultrashard.limits import MAX_KEY_BYTES, MAX_LABEL_BYTES


class _Side:
    """The rows or the columns. UCINET takes labels in any case."""

    def __init__(self, count: int, labels: list[str]) -> None:
        self.count = count
        self.names: list[str] = []
        self.prefix = ""
        self._numbers: dict[str, int] = {}
        if labels and len(labels) != count:
            raise InvalidArgumentError(f"there are {len(labels):,} labels for {count:,} vertices")
        for position, label in enumerate(labels):
            if self.number(label, embedded=True) != position:
                raise InvalidArgumentError(f"two vertices have the label {label!r:.60}")

    def number(self, word: str, embedded: bool) -> int:
        if not embedded:
            if word.isascii() and word.isdigit() and len(word) < 19 and 0 < int(word) <= self.count:
                return int(word) - 1
            if word.casefold() not in self._numbers:
                known = f"the vertices 1 to {self.count}, and labels are not embedded"
                raise InvalidArgumentError(f"{word!r:.60} is not one of {known}")
        number = self._numbers.setdefault(word.casefold(), len(self.names))
        if number == self.count:
            raise InvalidArgumentError(f"{word!r:.60} is beyond the {self.count:,} labels declared")
        if number == len(self.names):
            if not word:
                raise InvalidArgumentError("a label is empty")
            check_text("label", word, MAX_KEY_BYTES - len("column:"))
            self.names.append(word)
        return number

    def keys(self, numbers: IntArray) -> pa.Array:
        if self.names:
            return pa.array(self.names, pa.large_string()).take(numbers)
        keys = pa.array(numbers + 1)
        return join(self.prefix, keys.cast(pa.large_string())) if self.prefix else keys

    def vertices(self) -> Iterator[Records]:
        for records in syntax.bare_vertices(range(len(self.names) or self.count)):
            yield Records((self.keys(records.keys[0].to_numpy()),))


@dataclass(slots=True)
class _Relation:
    ends: "array[int]" = field(default_factory=lambda: array("q"))  # a row, then a column
    weights: "array[float]" = field(default_factory=lambda: array("d"))


class _Data:
    """Gathers the relations from the lines below the header."""

    def __init__(self, header: Header, lines: Iterator[tuple[int, str]]) -> None:
        self.header, self.line = header, header.line
        self.relations: list[_Relation] = []
        self._lines = self._words(chain([(header.line, header.rest)], lines))

    def read(self) -> None:
        header, counts, labels = self.header, self.header.counts, self.header.labels
        height, width = (counts.get(name, counts.get("n", 0)) for name in ("nr", "nc"))
        rows, columns = labels.get("row", []), labels.get("col", [])
        alike = (
            not rows or not columns or {*map(str.casefold, rows)} == {*map(str.casefold, columns)}
        )
        one_mode = "n" in counts or header.format.endswith(("1", "1b", "half"))
        one_mode = (one_mode or bool(rows and columns)) and alike and height == width
        self._column_order = columns if one_mode and rows else []
        self.rows = _Side(height, rows or (columns if one_mode else []))
        self.columns = self.rows if one_mode and header.format[-1] != "2" else _Side(width, columns)
        if header.format in MATRICES:
            cells = chain.from_iterable(self._lines)
            for _ in range(counts.get("nm", 1) if height and width else 0):
                self._matrix(cells)
            if next(cells, None) is not None:
                raise InvalidArgumentError("there are more entries than the header declares")
        else:
            self._lists()

    def _words(self, lines: Iterator[tuple[int, str]]) -> Iterator[list[str]]:
        for number, text in lines:
            self.line = number
            if cells := words(text):
                yield cells

    def _add(self, row: int, column: int, weight: float) -> None:
        self.relations[-1].ends.extend((row, column))
        self.relations[-1].weights.append(weight)

    def _matrix(self, cells: Iterator[str]) -> None:
        def cell() -> str:
            if (word := next(cells, None)) is None:
                raise InvalidArgumentError("there are fewer entries than the header declares")
            return word

        header, width = self.header, self.columns.count
        self.relations.append(_Relation())
        order = [self.columns.number(label, embedded=True) for label in self._column_order]
        if "col" in header.embedded:
            order = [self.columns.number(cell(), embedded=True) for _ in range(width)]
            if len(set(order)) < width:
                raise InvalidArgumentError("two columns have the same label")
        for place in range(self.rows.count):
            row = self.rows.number(cell(), embedded=True) if "row" in header.embedded else place
            start = place if header.format == "upperhalf" else 0
            for column in range(start, place + 1 if header.format == "lowerhalf" else width):
                if column == place and not header.diagonal:
                    continue
                if (word := cell()) == "0" or word.lower() in NO_ENTRY:
                    continue
                if weight := parse_weight(word):
                    self._add(row, order[column] if order else column, weight)

    def _lists(self) -> None:
        format, embedded, place = self.header.format, self.header.embedded, 0
        self.relations.append(_Relation())
        for first, *others in self._lines:
            if first in ("!", "|") and not others:
                self.relations.append(_Relation())
                place = 0
                continue
            weight, place = 1.0, place + 1
            if format == "nodelist1b":
                if first != str(len(others)):
                    raise InvalidArgumentError(f"{len(others)} neighbours follow, not {first:.60}")
                row = self.rows.number(str(place), embedded=False)
            else:
                row = self.rows.number(first, "row" in embedded)
            if format.startswith("edgelist"):
                if len(others) > 2:
                    raise InvalidArgumentError("expected 'source target [value]', but more follows")
                weight = parse_weight(others.pop()) if len(others) == 2 else weight
            for other in others:
                self._add(row, self.columns.number(other, "col" in embedded), weight)
        declared = self.header.counts.get("nm", 1)
        if len(self.relations) == declared + 1 and not self.relations[-1].weights:
            self.relations.pop()
        if len(self.relations) != declared:
            found = f"{len(self.relations):,} are parted by '!' or '|'"
            raise InvalidArgumentError(f"the header declares {declared:,} matrices, but {found}")


def read_dl(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    """Each of several matrices labels its edges, and is undirected if it is symmetric."""
    lines = filled_lines(source, meter)
    header = read_header(source, lines)
    data = _Data(header, lines)
    try:
        data.read()
        labels = _relation_labels(header, len(data.relations))
    except REFUSALS as error:
        raise source.error(data.line, str(error)) from None
    sides = list(dict.fromkeys((data.rows, data.columns)))
    mentions = sum(len(relation.ends) for relation in data.relations)
    syntax.check_declared(source, header.line, max(side.count for side in sides), mentions)
    if len(sides) == 2:
        data.rows.prefix, data.columns.prefix = "row:", "column:"
        data.rows.names, data.columns.names = side_keys(data.rows.names, data.columns.names)
    edges = [
        _edges(data, relation, label, options.directed)
        for relation, label in zip(data.relations, labels, strict=True)
    ]
    directed = any(each for _, each in edges)

    def fragments() -> Iterator[Fragment]:
        for records, direction in edges:
            yield from edge_fragments([records], direction)
        for side in sides:
            yield from vertex_fragments(side.vertices())

    return Part(fragments(), directed)


def _relation_labels(header: Header, count: int) -> list[str]:
    labels = header.labels.get("mat") or [str(n + 1) if count > 1 else "" for n in range(count)]
    if len(labels) != count:
        raise InvalidArgumentError(f"there are {len(labels):,} labels for {count:,} matrices")
    for label in labels:
        check_text("label", label, MAX_LABEL_BYTES)
    return labels


def _edges(
    data: _Data, relation: _Relation, label: str, directed: bool | None
) -> tuple[Records, bool]:
    rows, columns = np.array(relation.ends, np.int64).reshape(-1, 2).T.copy()
    weights, format = np.array(relation.weights, np.float64), data.header.format
    symmetric = format.endswith("half")
    if symmetric and directed and data.rows is data.columns:
        off = rows != columns
        rows, columns = np.append(rows, columns[off]), np.append(columns, rows[off])
        weights = np.append(weights, weights[off])
    elif format == "fullmatrix" and data.rows is data.columns and not directed:
        symmetric = syntax.imbalance(rows, columns, weights) % 2**64 == 0
        kept = (rows <= columns) | (not symmetric)
        rows, columns, weights = rows[kept], columns[kept], weights[kept]
    labels = pa.repeat(pa.scalar(label, pa.large_string()), len(rows)) if label else None
    records = Records((data.rows.keys(rows), data.columns.keys(columns)), weights, labels)
    return records, not symmetric if directed is None else directed
