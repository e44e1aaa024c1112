"""Edges that know on which shard each of their members lives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ultrashard.columns.arrays import NO_INTS, BoolArray, IntArray, distinct, group_starts, renumber
from ultrashard.columns.fragment import chunk_rows
from ultrashard.columns.ordering import locate, stable_order
from ultrashard.columns.rows import NO_EDGES, Edges
from ultrashard.limits import MAX_SHARDS


@dataclass(frozen=True, slots=True)
class LocatedEdges:
    """The members of `edges` are rows of a table: a distinct global id, and its shard.

    The table lets a receiver translate each vertex once, however many edges it has.
    """

    edges: Edges
    vertices: IntArray
    shards: IntArray

    @staticmethod
    def trimmed(edges: Edges, vertices: IntArray, shards: IntArray) -> "LocatedEdges":
        """Keeps only the rows of the table that the edges use."""
        if len(vertices) > 8 * len(edges):
            used, members = renumber(edges.members())
            return LocatedEdges(edges.with_members(members), vertices[used], shards[used])
        present = np.zeros(len(vertices), np.bool_)
        present[edges.sources.vertices] = present[edges.targets.vertices] = True
        (used,) = present.nonzero()
        rows = np.empty(len(vertices), np.int64)
        rows[used] = np.arange(len(used))
        return LocatedEdges(edges.renumbered(rows), vertices.take(used), shards.take(used))

    @staticmethod
    def union(parts: Sequence["LocatedEdges"]) -> "LocatedEdges":
        """Each edge of the parts once, in order of id."""
        parts = [part for part in parts if len(part)]
        if not parts:
            return NO_LOCATED_EDGES
        vertices = distinct(np.concatenate([part.vertices for part in parts]))
        shards = np.empty(len(vertices), np.int64)
        pieces = []
        for part in parts:
            rows = locate(vertices, part.vertices)
            shards[rows] = part.shards
            pieces.append(part.edges.renumbered(rows))
        edges = Edges.concatenate(pieces)
        order = stable_order(edges.ids)
        rows = order[group_starts(edges.ids[order])]
        return LocatedEdges(edges.take(rows), vertices, shards)

    def __len__(self) -> int:
        return len(self.edges)

    def take(self, rows: IntArray) -> "LocatedEdges":
        return LocatedEdges.trimmed(self.edges.take(rows), self.vertices, self.shards)

    def touches(self, shard: int) -> BoolArray:
        """For each edge, whether a member lives on the shard."""
        here = self.shards == shard
        sources, targets = self.edges.sources, self.edges.targets
        return sources.any(here.take(sources.vertices)) | targets.any(here.take(targets.vertices))

    def spans(self) -> tuple[IntArray, IntArray]:
        """Every distinct pair of an edge's row and a shard that it touches, in order."""
        pairs = distinct(self.edges.member_rows() * MAX_SHARDS + self.shards[self.edges.members()])
        return pairs // MAX_SHARDS, pairs % MAX_SHARDS

    def counts_by_shard(self, shard_count: int) -> IntArray:
        """How many of the edges each shard has to store."""
        if not self.edges.plain:
            return np.bincount(self.spans()[1], minlength=shard_count)
        shards = self.shards.astype(np.int16)  # so that the table stays in the cache
        first = shards.take(self.edges.sources.vertices)
        second = shards.take(self.edges.targets.vertices)
        copies = np.bincount(second.compress(first != second), minlength=shard_count)
        return np.bincount(first, minlength=shard_count) + copies

    def chunks(self) -> Iterator["LocatedEdges"]:
        """The same edges in pieces that each fit a message."""
        for rows in chunk_rows(self.edges.sizes_bytes()):
            yield self if len(rows) == len(self) else self.take(rows)


NO_LOCATED_EDGES = LocatedEdges(NO_EDGES, NO_INTS, NO_INTS)
