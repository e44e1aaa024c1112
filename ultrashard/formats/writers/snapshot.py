"""One state of a graph, spooled to disk so that a writer can pass over it more than once."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

import numpy as np

from ultrashard.columns.arrays import BoolArray
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.labels import LabelTable
from ultrashard.columns.properties import have_properties
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.texts import has_text
from ultrashard.formats.writers.property_kinds import Kinds, note_kinds


@dataclass(slots=True)
class Census:
    """What a writer must know of the vertices, or of the edges, before it writes the first."""

    count: int = 0
    labelled: int = 0
    with_several_labels: int = 0
    with_properties: int = 0
    labels: set[str] = field(default_factory=set)
    kinds: Kinds = field(default_factory=dict)

    @property
    def typed(self) -> bool:
        """Whether JSON lacks the value of any property."""
        return any(kind.typed for kinds in self.kinds.values() for kind in kinds)

    def add(self, rows: Vertices | Edges, labels: LabelTable) -> None:
        self.count += len(rows)
        self.labelled += int(np.count_nonzero(rows.labels))
        self.with_properties += int(have_properties(rows.properties, len(rows)).sum())
        self.with_several_labels += int((rows.labels < 0).sum())
        for number in np.unique(rows.labels).tolist():
            self.labels.update(labels[number])
        note_kinds(self.kinds, rows.properties)


class Snapshot:
    """Takes fragments that list every vertex once, and every edge. One pass runs at a time."""

    def __init__(self, fragments: Iterable[Fragment], spool: IO[bytes]) -> None:
        self.vertices, self.edges = Census(), Census()
        self.directed_edges = self.hyperedges = self.weighted_edges = self.text_keys = 0
        self._spool = spool
        self._vertex_offsets: list[int] = []
        self._edge_offsets: list[int] = []
        for fragment in fragments:
            self._add(fragment)

    def vertex_fragments(self) -> Iterator[Fragment]:
        return map(self._read, self._vertex_offsets)

    def edge_fragments(self) -> Iterator[Fragment]:
        return map(self._read, self._edge_offsets)

    def _add(self, fragment: Fragment) -> None:
        if len(vertices := fragment.vertices):
            self._vertex_offsets.append(self._spool.tell())
            self.vertices.add(vertices, fragment.label_table)
            is_text = has_text(fragment.keys.texts, len(fragment.keys))
            self.text_keys += int(is_text[vertices.ids].sum())
        if len(edges := fragment.edges):
            self._edge_offsets.append(self._spool.tell())
            self.edges.add(edges, fragment.label_table)
            self.directed_edges += int(edges.directed.sum())
            self.hyperedges += int((~are_plain(edges)).sum())
            self.weighted_edges += int((edges.weights != 1).sum())
        pickle.dump(fragment, self._spool, pickle.HIGHEST_PROTOCOL)

    def _read(self, offset: int) -> Fragment:
        self._spool.seek(offset)
        fragment: Fragment = pickle.load(self._spool)
        return fragment


def are_plain(edges: Edges) -> BoolArray:
    plain: BoolArray = (edges.sources.counts() == 1) & (edges.targets.counts() == 1)
    return plain


@contextmanager
def spooled(fragments: Iterable[Fragment], folder: Path | None = None) -> Iterator[Snapshot]:
    """The spool has no name, so nobody else can alter it, and no crash leaves it behind."""
    with tempfile.TemporaryFile(dir=folder) as spool:
        yield Snapshot(fragments, spool)
