"""Numbers a graph's vertices from 0, for formats that have no keys."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ultrashard.columns.arrays import IntArray, ints
from ultrashard.columns.keys import Key, Keys
from ultrashard.columns.rows import Edges
from ultrashard.formats.writers.snapshot import Snapshot, are_plain


class Numbering:
    """Keys that are exactly 1 to n keep their order. Any others are taken oldest first."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.keys: list[Key] = [
            key
            for fragment in snapshot.vertex_fragments()
            for key in fragment.keys.take(fragment.vertices.ids).to_list()
        ]
        self.count_from_one = not snapshot.text_keys and all(
            1 <= int(key) <= len(self.keys) for key in self.keys
        )
        if self.count_from_one:
            self.keys.sort()
        self._numbers = {key: number for number, key in enumerate(self.keys)}

    def numbers_of(self, keys: Keys) -> IntArray:
        return ints([self._numbers[key] for key in keys.to_list()])

    def edges(self) -> Iterator[Edges]:
        """The graph's edges, with these numbers as their members."""
        for fragment in self._snapshot.edge_fragments():
            numbers = self.numbers_of(fragment.keys)
            yield fragment.edges.with_members(numbers[fragment.edges.members()])

    def plain_edges(self) -> Edges:
        """All those with one source and one target, without their properties."""
        return Edges.concatenate(
            [
                replace(edges, properties=None).take(np.flatnonzero(are_plain(edges)))
                for edges in self.edges()
            ]
        )
