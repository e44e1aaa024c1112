"""Writes METIS and hMETIS, which hold numbered vertices and undirected edges of whole weight."""

from collections.abc import Sequence
from typing import IO

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import FloatArray, IntArray, distinct, group_starts, offsets_of
from ultrashard.columns.texts import text_buffers
from ultrashard.formats.writers.losses import labels_and_properties, loss
from ultrashard.formats.writers.numbering import Numbering
from ultrashard.formats.writers.snapshot import Snapshot, are_plain
from ultrashard.formats.writers.writer import Writer
from ultrashard.limits import PAGE_ROWS

_MAX_WEIGHT = 2**31 - 1  # the partitioners' integers have 32 bits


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
        self.edge_count = len(starts) // 2
        self.losses = [
            *loss(snapshot.hyperedges, "{}", "hyperedge"),
            *loss(int((~kept).sum()), "{}", "loop"),
            *loss(len(first) - self.edge_count, "{}", "parallel edge"),
            *_shared_losses(snapshot, numbering),
        ]

    def write(self, files: Sequence[IO[bytes]]) -> None:
        weighted = bool((self._weights != 1).any())
        files[0].write(f"{self._vertex_count} {self.edge_count}{' 1' * weighted}\n".encode())
        for start in range(0, self._vertex_count, PAGE_ROWS):
            offsets = self._offsets[start : start + PAGE_ROWS + 1]
            entries = slice(offsets[0], offsets[-1])
            numbers, counts = self._neighbors[entries], np.diff(offsets)
            if weighted:
                numbers = np.column_stack([numbers, self._weights[entries]]).ravel()
                counts *= 2
            _write_lines(files[0], numbers, counts)


class HyperMetis(Writer):
    """Each edge is a line of its distinct members, so a plain edge is a hyperedge of two."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        self._numbering = Numbering(snapshot)
        loops = 0
        for fragment in snapshot.edge_fragments():
            plain = fragment.edges.take(np.flatnonzero(are_plain(fragment.edges)))
            loops += int((plain.sources.vertices == plain.targets.vertices).sum())
        self.losses = [
            *loss(loops, "the second end of {}", "loop"),
            *_shared_losses(snapshot, self._numbering),
        ]

    def write(self, files: Sequence[IO[bytes]]) -> None:
        vertex_count, weighted = self._snapshot.vertices.count, bool(self._snapshot.weighted_edges)
        files[0].write(f"{self.edge_count} {vertex_count}{' 1' * weighted}\n".encode())
        for edges in self._numbering.edges():
            pins = distinct(edges.member_rows() * vertex_count + edges.members())
            rows, members = np.divmod(pins, vertex_count)
            numbers, counts = members + 1, np.bincount(rows, minlength=len(edges))
            if weighted:
                numbers = np.insert(numbers, offsets_of(counts)[:-1], _whole(edges.weights))
                counts += 1
            _write_lines(files[0], numbers, counts)


def _shared_losses(snapshot: Snapshot, numbering: Numbering) -> list[str]:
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
        *labels_and_properties(snapshot),
    ]


def _whole(weights: FloatArray) -> IntArray:
    return np.rint(weights).clip(1, _MAX_WEIGHT).astype(np.int64)


def _write_lines(file: IO[bytes], numbers: IntArray, counts: IntArray) -> None:
    import pyarrow.compute as pc

    space, line_feed, nothing = pa.array([" ", "\n", ""], pa.large_string())
    words = pa.array(numbers).cast(pa.large_string())
    lines = pc.binary_join(pa.LargeListArray.from_arrays(offsets_of(counts), words), space)
    file.write(text_buffers(pc.binary_join_element_wise(lines, line_feed, nothing))[1].tobytes())
