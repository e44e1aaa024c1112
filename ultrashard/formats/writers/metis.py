"""Writes METIS and hMETIS, which hold numbered vertices and undirected edges of whole weight."""

from collections.abc import Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.arrays import (
    NO_INTS,
    FloatArray,
    IntArray,
    distinct,
    group_starts,
    ints,
    offsets_of,
)
from ultrashard.columns.properties import property_dicts
from ultrashard.columns.texts import text_buffers
from ultrashard.formats.writers.numbering import Numbering
from ultrashard.formats.writers.snapshot import Snapshot, are_plain
from ultrashard.formats.writers.writer import Writer, loss
from ultrashard.limits import PAGE_ROWS

_MAX_WEIGHT = 2**31 - 1  # the partitioners' integers have 32 bits


class _VertexWeights:
    """Of `size`, `weight` and the list `weights`, those that every vertex has in whole numbers.

    `rows` has each vertex's size, if any, and then its weights. `with_others` counts the vertices
    that have a property besides.
    """

    def __init__(self, snapshot: Snapshot, numbering: Numbering, names: Sequence[str]) -> None:
        count, kinds = snapshot.vertices.count, snapshot.vertices.kinds
        found: dict[str, list[list[int]]] = {name: [[]] * count for name in names if name in kinds}
        property_counts = np.zeros(count, np.int64)
        for fragment in snapshot.vertex_fragments() if kinds else ():
            vertices = fragment.vertices
            numbers = numbering.numbers_of(fragment.keys.take(vertices.ids)).tolist()
            dicts = property_dicts(vertices.properties, len(vertices))
            for number, properties in zip(numbers, dicts, strict=True):
                property_counts[number] = len(properties)
                for name, rows in found.items():
                    rows[number] = _whole_numbers(name, properties.get(name))
        kept = {name: ints(rows) for name, rows in found.items() if _is_rectangle(rows)}
        if "weight" in kept:
            kept.pop("weights", None)
        self.rows = np.hstack([np.empty((count, 0), np.int64), *kept.values()])
        self.has_size = "size" in kept
        self.weight_count: int = self.rows.shape[1] - self.has_size
        self.with_others = int((property_counts > len(kept)).sum())


class Metis(Writer):
    """Holds the adjacency lists in memory, as arrays. Parallel edges add up to one."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        numbering = Numbering(snapshot)
        edges, self._vertex_count = numbering.plain_edges(), snapshot.vertices.count
        kept = edges.sources.vertices != edges.targets.vertices
        first, second = edges.sources.vertices[kept], edges.targets.vertices[kept]
        rows, columns = np.concatenate([first, second]), np.concatenate([second, first])
        order = np.lexsort((columns, rows))
        rows, columns = rows[order], columns[order]
        starts = np.flatnonzero(group_starts(rows) | group_starts(columns))
        weights = np.tile(_whole(edges.weights[kept]), 2)[order]
        self._weights = np.minimum(np.add.reduceat(weights, starts), _MAX_WEIGHT)
        self._neighbors = columns[starts] + 1
        self._offsets = offsets_of(np.bincount(rows[starts], minlength=self._vertex_count))
        self._vertices = _VertexWeights(snapshot, numbering, ("size", "weight", "weights"))
        self.edge_count = len(starts) // 2
        self.losses = [
            *loss(snapshot.hyperedges, "{}", "hyperedge"),
            *loss(int((~kept).sum()), "{}", "loop"),
            *loss(len(first) - self.edge_count, "{}", "parallel edge"),
            *_shared_losses(snapshot, numbering, self._vertices),
        ]

    def write(self, files: Sequence[IO[bytes]]) -> None:
        weighted = bool((self._weights != 1).any())
        files[0].write(_header(self._vertex_count, self.edge_count, self._vertices, weighted))
        for start in range(0, self._vertex_count, PAGE_ROWS):
            offsets = self._offsets[start : start + PAGE_ROWS + 1]
            entries = slice(offsets[0], offsets[-1])
            numbers, counts = self._neighbors[entries], np.diff(offsets)
            if weighted:
                numbers = np.column_stack([numbers, self._weights[entries]]).ravel()
                counts *= 2
            leading = self._vertices.rows[start : start + PAGE_ROWS]
            _write_lines(files[0], leading, numbers, counts)


class HyperMetis(Writer):
    """Each edge is a line of its distinct members, so a plain edge is a hyperedge of two."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        self._numbering = Numbering(snapshot)
        self._vertices = _VertexWeights(snapshot, self._numbering, ("weight",))
        loops = 0
        for fragment in snapshot.edge_fragments():
            plain = fragment.edges.take(np.flatnonzero(are_plain(fragment.edges)))
            loops += int((plain.sources.vertices == plain.targets.vertices).sum())
        self.losses = [
            *loss(loops, "the second end of {}", "loop"),
            *_shared_losses(snapshot, self._numbering, self._vertices),
        ]

    def write(self, files: Sequence[IO[bytes]]) -> None:
        vertex_count, weighted = self._snapshot.vertices.count, bool(self._snapshot.weighted_edges)
        files[0].write(_header(self.edge_count, vertex_count, self._vertices, weighted))
        for edges in self._numbering.edges():
            pins = distinct(edges.member_rows() * vertex_count + edges.members())
            rows, members = np.divmod(pins, vertex_count)
            leading = _whole(edges.weights)[:, None][:, :weighted]
            _write_lines(files[0], leading, members + 1, np.bincount(rows, minlength=len(edges)))
        if self._vertices.weight_count:
            _write_lines(files[0], self._vertices.rows, NO_INTS, np.zeros(vertex_count, np.int64))


def _shared_losses(snapshot: Snapshot, numbering: Numbering, vertices: _VertexWeights) -> list[str]:
    all_weights = (fragment.edges.weights for fragment in snapshot.edge_fragments())
    inexact = sum(int((_whole(weights) != weights).sum()) for weights in all_weights)
    return [
        *loss(snapshot.directed_edges, "the direction of {}", "edge"),
        *loss(inexact, "the exact weight of {}", "edge"),
        *(
            []
            if numbering.count_from_one
            else [f"the keys, which are not 1 to {len(numbering.keys):,}"]
        ),
        *loss(snapshot.vertices.labelled, "the labels of {}", "vertex", "vertices"),
        *loss(vertices.with_others, "the properties of {}", "vertex", "vertices"),
        *loss(snapshot.edges.labelled, "the labels of {}", "edge"),
        *loss(snapshot.edges.with_properties, "the properties of {}", "edge"),
    ]


def _whole(weights: FloatArray) -> IntArray:
    return np.rint(weights).clip(1, _MAX_WEIGHT).astype(np.int64)


def _header(first: int, second: int, vertices: _VertexWeights, edges_weighted: bool) -> bytes:
    numbers = [first, second]
    if flags := 100 * vertices.has_size + 10 * bool(vertices.weight_count) + edges_weighted:
        numbers.append(flags)
    if vertices.weight_count > 1:
        numbers.append(vertices.weight_count)
    return f"{' '.join(map(str, numbers))}\n".encode()


def _write_lines(file: IO[bytes], leading: IntArray, numbers: IntArray, counts: IntArray) -> None:
    """Line `i` is row `i` of `leading`, and then the next `counts[i]` of the numbers."""
    width = leading.shape[1]
    numbers = np.insert(numbers, offsets_of(counts)[:-1].repeat(width), leading.ravel())
    counts = counts + width
    space, line_feed, nothing = pa.array([" ", "\n", ""], pa.large_string())
    words = pa.array(numbers).cast(pa.large_string())
    lines = pc.binary_join(pa.LargeListArray.from_arrays(offsets_of(counts), words), space)
    file.write(text_buffers(pc.binary_join_element_wise(lines, line_feed, nothing))[1].tobytes())


def _whole_numbers(name: str, value: Any) -> list[int]:
    """Empty for a value that would not read back as it is."""
    if name != "weights":
        value = [value]
    elif not isinstance(value, list) or len(value) < 2:
        return []
    return value if all(type(item) is int and 0 <= item <= _MAX_WEIGHT for item in value) else []


def _is_rectangle(rows: list[list[int]]) -> bool:
    return all(rows) and len(set(map(len, rows))) == 1
