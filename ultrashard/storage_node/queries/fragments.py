"""Runs a fragment of a statement's plan on one shard."""

import json
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ultrashard.bus.fragments import FragmentWork, Progress
from ultrashard.columns.arrays import NO_INTS, IntArray, distinct, ints
from ultrashard.columns.properties import property_dicts
from ultrashard.columns.rows import Edges
from ultrashard.cypher.operators.context import (
    Context,
    Demand,
    Detail,
    Expansion,
    Leg,
    Spread,
    Tally,
    Way,
)
from ultrashard.cypher.operators.footprints import Footprints
from ultrashard.cypher.operators.steps import advance
from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.shipping import steps_in
from ultrashard.cypher.values.entities import HOME_BITS
from ultrashard.cypher.values.storage import from_stored
from ultrashard.cypher.values.vectors import FLOAT, INTEGER, Vector
from ultrashard.errors import LimitError
from ultrashard.storage_node.queries import arcs, end_labels, expansion, intersection, tallies
from ultrashard.storage_node.queries.cells import Cells
from ultrashard.storage_node.queries.sampling import sample_fragment
from ultrashard.storage_node.sample import Sample
from ultrashard.storage_node.shard import Shard


def run_fragment(shard: Shard, work: FragmentWork, sample: Sample) -> Progress:
    reader, context, scale = _Reader(shard), _Context(work), sample.draw(fragment=True)
    footprints = Footprints() if scale else None
    try:
        progress = advance(steps_in(work.steps), work.parcels, reader, context, footprints)
    except RecursionError:
        raise LimitError("the statement, or a value that it makes, nests too deeply") from None
    if footprints is not None:
        sample_fragment(sample, scale, work, context, footprints, progress)
    if work.snapshot.draft is None:
        return progress
    return replace(progress, read=distinct(np.concatenate(reader.vertices_read)))


@lru_cache(maxsize=4096)
def _labels_in(text: str) -> dict[str, IntArray]:
    return {label: ints(numbers) for label, numbers in json.loads(text).items()}


class _Context(Context):
    def __init__(self, work: FragmentWork) -> None:
        super().__init__(work.parameters.columns, _labels_in(work.labels).__getitem__)
        self._memory_bytes = work.memory_bytes

    def check(self, held_bytes: int = 0) -> None:
        if held_bytes > self._memory_bytes:
            raise LimitError(
                f"the query is over its memory limit of {self._memory_bytes >> 20:,} MiB; "
                "raise memory_mib"
            )


class _Reader:
    """Implements `ShardReader`."""

    def __init__(self, shard: Shard) -> None:
        self.number = shard.number
        self.vertices_read = [NO_INTS]
        self._shard = shard

    def seek(
        self, of_edges: bool, labels: IntArray | None, demand: Demand
    ) -> tuple[IntArray | None, IntArray]:
        shard, table = self._shard, self._shard.properties(of_edges)
        numbers, places = None if labels is None else labels.tolist(), None
        if demand.ids is not None:
            local = (shard.local_edges if of_edges else shard.local_vertices)(demand.ids)
            places = np.flatnonzero(local if of_edges else shard.owns(local))
            ids = demand.ids[places]
        elif demand.keys is not None:
            places, ids = table.join(numbers, demand.names, demand.keys)
        elif numbers is not None or demand.conditions:
            ids = table.select(numbers, demand.conditions)
        else:
            ids, of_edges = shard.table.ids[shard.owned()], False
        if not of_edges:
            return places, ids << HOME_BITS | self.number
        edges = shard.read_edges(shard.local_edges(ids))
        askers = 0 if places is None else places[edges.member_rows()]
        pairs = distinct((askers * len(shard.table) + edges.members())[shard.owns(edges.members())])
        askers, members = np.divmod(pairs, len(shard.table))
        return None if places is None else askers, arcs.references(shard, members)

    def may_stray(self, way: Way, labels: IntArray, most_edges: int) -> bool | None:
        return end_labels.may_stray(self._shard, way, labels, most_edges)

    def expand(self, sources: IntArray, way: Way, detail: Detail, only_odd: bool) -> Expansion:
        return expansion.expand(self._shard, sources, way, detail, only_odd)

    def connect(self, sources: IntArray, targets: IntArray, way: Way, detail: Detail) -> Expansion:
        return expansion.connect(self._shard, sources, targets, way, detail)

    def retrace(self, marks: IntArray, way: Way) -> tuple[Expansion, IntArray]:
        return expansion.retrace(self._shard, marks, way)

    def homes_reached(self, sources: IntArray, way: Way) -> Expansion:
        return intersection.homes_reached(self._shard, sources, way)

    def intersect(self, first: Leg, second: Leg) -> tuple[Expansion, Expansion]:
        return intersection.intersect(self._shard, first, second)

    def count(self, sources: IntArray, way: Way, unlike: list[IntArray], apart: bool) -> Tally:
        return tallies.count(self._shard, sources, way, unlike, apart)

    def spread(self, sources: IntArray, weights: IntArray, way: Way) -> Spread:
        return tallies.spread(self._shard, sources, weights, way)

    def read(self, of_edges: bool, ids: IntArray, wanted: Iterable[plan.Wanted]) -> list[Vector]:
        cells = Cells(self._shard.properties(of_edges), ids)
        return [self._column(of_edges, ids, what, name, cells) for _, what, name in wanted]

    def _column(self, of_edges: bool, ids: IntArray, what: str, name: str, cells: Cells) -> Vector:
        shard = self._shard
        if name == plan.KEY and not of_edges:
            keys = shard.keys_of(shard.local_vertices(ids))
            return (
                Vector(INTEGER, keys.numbers) if keys.texts is None else Vector.of(keys.to_list())
            )
        if name == plan.EDGE_WEIGHT and of_edges:
            return Vector(FLOAT, shard.graph.weights(shard.local_edges(ids)))
        if not of_edges:
            self.vertices_read.append(ids)
        if what == "labels":
            return cells.labels()
        if what == "property":
            return cells.property(name)
        if what == "properties":
            rows = property_dicts(shard.properties(of_edges).get(ids), len(ids))
            return Vector.objects(
                [{n: from_stored(v) for n, v in r.items() if v is not None} for r in rows]
            )
        if what == "edges":
            return Vector.objects(self._edges_at(shard.local_vertices(ids)))
        return Vector.objects(self._described(shard.read_edges(shard.local_edges(ids)), what))

    def _edges_at(self, vertices: IntArray) -> list[list[int]]:
        """Their ids, which are negated for hyperedges that could do without the vertex."""
        shard, lists = self._shard, [list[int]() for _ in range(len(vertices))]
        shard.note_walk(vertices, "both", None)
        for side in range(2):
            counts, edges, others, _ = shard.graph.incidences(vertices, side)
            ids = arcs.global_edges(shard, edges) * np.where(others != 0, 1, -1)
            for row, id_ in zip(
                np.arange(len(vertices)).repeat(counts).tolist(), ids.tolist(), strict=True
            ):
                lists[row].append(id_)
        return lists

    def _described(self, edges: Edges, what: str) -> list[list[Any]]:
        """Each one's sides, oldest first: as references, or as keys, weight and direction."""
        shard, sides = self._shard, []
        for side in (edges.sources, edges.targets):
            members = side.vertices[np.lexsort((shard.table.ids[side.vertices], side.rows()))]
            names = (
                arcs.references(shard, members).tolist()
                if what == "members"
                else shard.keys_of(members).to_list()
            )
            sides.append(
                [
                    [names[at] for at in row]
                    for row in side.with_vertices(ints(range(len(names)))).to_lists()
                ]
            )
        rest = () if what == "members" else (edges.weights.tolist(), edges.directed.tolist())
        return list(map(list, zip(*sides, *rest, strict=True)))
