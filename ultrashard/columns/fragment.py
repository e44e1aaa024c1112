"""A self-contained piece of a graph, in the user's own keys and labels."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ultrashard.columns.arrays import IntArray, ints, renumber
from ultrashard.columns.keys import NO_KEYS, Key, Keys, encode_keys
from ultrashard.columns.labels import NO_LABELS, LabelSet, LabelTable
from ultrashard.columns.rows import NO_EDGES, NO_VERTICES, Edges, Vertices
from ultrashard.columns.texts import text_sizes
from ultrashard.limits import CHUNK_BYTES, CHUNK_ROWS

_FEW_KEYS = 1024  # a dict numbers so many sooner than Arrow


@dataclass(frozen=True, slots=True)
class Fragment:
    """What readers produce, what clients write, and what reads return.

    `keys` are distinct, and vertex numbers in `vertices` and `edges` are rows of it. Label numbers
    are those of `label_table`. Writing a fragment creates every key, so `vertices` only needs the
    rows that have labels or properties; a later row for the same key overrides an earlier one.
    """

    keys: Keys = NO_KEYS
    vertices: Vertices = NO_VERTICES
    edges: Edges = NO_EDGES
    labels: tuple[str, ...] = ()
    label_sets: tuple[LabelSet, ...] = ()

    @property
    def label_table(self) -> LabelTable:
        return LabelTable(self.labels, self.label_sets)

    def relabelled(self, table: LabelTable) -> tuple[LabelTable, Vertices, Edges]:
        """The table with whatever labels it lacked, and the rows with its numbers."""
        vertices, edges = self.vertices, self.edges
        if not self.labels and not self.label_sets:
            return table, vertices, edges
        table, numbers = table.including(self.label_table.entries())
        vertices = replace(vertices, labels=numbers[vertices.labels])
        return table, vertices, replace(edges, labels=numbers[edges.labels])

    def row_count(self) -> int:
        return max(len(self.edges), len(self.vertices), len(self.keys) // 2)

    def size_bytes(self) -> int:
        """Roughly what the fragment weighs in a message."""
        members = len(self.edges.sources.vertices) + len(self.edges.targets.vertices)
        numbers = len(self.keys) + len(self.vertices) + len(self.edges) + members
        tables = self.vertices.properties, self.edges.properties
        key_bytes = 0 if self.keys.texts is None else int(self.keys.texts.nbytes)
        return 8 * numbers + key_bytes + sum(t.size_bytes for t in tables if t is not None)


def merge_fragments(fragments: Sequence[Fragment]) -> Fragment:
    """One fragment with the same effect as these, written in order."""
    if len(fragments) == 1:
        return fragments[0]
    keys, key_rows = _merged_keys([fragment.keys for fragment in fragments])
    table, vertices, edges = NO_LABELS, [], []
    for fragment, rows in zip(fragments, key_rows, strict=True):
        table, described, linked = fragment.relabelled(table)
        vertices.append(replace(described, ids=rows[described.ids]) if described else described)
        edges.append(linked.renumbered(rows))
    joined = Vertices.concatenate(vertices), Edges.concatenate(edges)
    return Fragment(keys, *joined, table.singles, table.sets)


def _merged_keys(columns: Sequence[Keys]) -> tuple[Keys, list[IntArray]]:
    if sum(map(len, columns)) > _FEW_KEYS:
        return encode_keys([column.to_arrow() for column in columns])
    table: dict[Key, int] = {}
    rows = [ints([table.setdefault(key, len(table)) for key in c.to_list()]) for c in columns]
    return Keys.from_list(list(table)), rows


def coalesce_fragments(fragments: Iterable[Fragment]) -> Iterator[Fragment]:
    """Joins small fragments into full chunks: placement is better the more edges it sees."""
    held: list[Fragment] = []
    rows = size = 0
    for fragment in fragments:
        more_rows, more_size = fragment.row_count(), fragment.size_bytes()
        if held and (rows + more_rows > CHUNK_ROWS or size + more_size > CHUNK_BYTES):
            yield merge_fragments(held)
            held, rows, size = [], 0, 0
        held.append(fragment)
        rows, size = rows + more_rows, size + more_size
    if held:
        yield merge_fragments(held)


def split_edges(fragment: Fragment) -> Iterator[Fragment]:
    """A fragment of edges alone, in chunks whose size counts the keys that the edges need."""
    if fragment.size_bytes() <= 2 * CHUNK_BYTES:
        yield fragment
        return
    keys, edges = fragment.keys, fragment.edges
    member_bytes = text_sizes(keys.texts, len(keys))[edges.members()]
    key_bytes = np.bincount(edges.member_rows(), member_bytes, len(edges)).astype(np.int64)
    for rows in chunk_rows(edges.sizes_bytes() + key_bytes):
        part = edges.take(rows)
        used, members = renumber(part.members())
        yield Fragment(keys.take(used), edges=part.with_members(members), labels=fragment.labels)


def chunk_rows(sizes_bytes: IntArray) -> Iterator[IntArray]:
    """Splits rows of the given sizes into consecutive chunks, each of at least one row."""
    ends = sizes_bytes.cumsum()
    start = 0
    while start < len(ends):
        before = ends[start] - sizes_bytes[start]
        fitting = int(ends.searchsorted(before + CHUNK_BYTES, "right"))
        stop = min(max(fitting, start + 1), start + CHUNK_ROWS)
        yield np.arange(start, stop)
        start = stop
