"""Checks what a transaction has read against what others have written since its snapshot.

If none of it has changed, the transaction would have done the same at the moment of its commit. So
committed transactions are serial in the order of the journal.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from ultrashard.columns.arrays import NO_INTS, IntArray, contains, distinct, ints
from ultrashard.columns.filters import row_keys
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.coordinator import lookups, selections
from ultrashard.coordinator.readings import (
    Reading,
    SawEdgesAt,
    SawEdgesBetween,
    SawKeys,
    SawRows,
    SawSelection,
    SawValues,
)
from ultrashard.errors import ConflictError
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state import records
from ultrashard.master.writes.outcomes import stored_rows
from ultrashard.persistence.levels import Rows

_Reading = TypeVar("_Reading")
_SEARCHED = "was changed, and a search here concerns it"


class Written:
    """What some changes to a graph have touched, between two views of it."""

    def __init__(
        self, then: PinnedView, now: PinnedView, changes: Iterable[records.Change]
    ) -> None:
        self.then, self.now = then, now
        vertices, removed, edges = [NO_INTS], [NO_INTS], [NO_INTS]
        self._added: list[LocatedEdges] = []
        for change in changes:
            match change:
                case records.Added(located, created, _, updated):
                    vertices += [located.vertices[created], located.vertices[updated.ids]]
                    self._added += [located] if len(located) else []
                case records.VerticesUpdated(patch):
                    vertices.append(patch.ids)
                case records.VerticesRemoved(ids):
                    removed.append(ids)
                case records.EdgesUpdated(patch):
                    edges.append(patch.ids)
                case records.WeightsSet(ids) | records.EdgesRemoved(ids):
                    edges.append(ids)
        self._vertices = distinct(np.concatenate([*vertices, *removed]))
        self._removed, self._altered = (distinct(np.concatenate(p)) for p in (removed, edges))

    def ids(self, of_edges: bool) -> IntArray:
        """In order."""
        if not of_edges:
            return self._vertices
        return distinct(np.concatenate([self._altered, *(part.edges.ids for part in self.edges)]))

    @cached_property
    def edges(self) -> list[LocatedEdges]:
        """Those that were added, and as they were at first, those that changed or went."""
        removed = self._removed[self.then.directory.shards_of(self._removed) >= 0]
        _, detached = lookups.request_nodes(self.then, removed, "all", with_properties=False)
        return [*self._added, lookups.fetch_edges(self.then, self._altered), detached]


def check_readings(readings: Sequence[Reading], written: Written) -> None:
    _check_keys([reading.keys for reading in _of(SawKeys, readings)], written)
    for of_edges in (False, True):
        seen = [reading.ids for reading in _of(SawRows, readings) if reading.of_edges == of_edges]
        if seen:
            ids = np.concatenate(seen)
            _refuse(written, of_edges, ids[contains(written.ids(of_edges), ids)], "was changed")
        wanted = {each for each in _of(SawSelection, readings) if each.of_edges == of_edges}
        probes = [each for each in _of(SawValues, readings) if each.of_edges == of_edges]
        for view in (written.then, written.now) if wanted or probes else ():
            for rows in stored_rows(view, of_edges, written.ids(of_edges)):
                for probe in probes:
                    _refuse(written, of_edges, _probed(view, probe, rows), _SEARCHED)
                for selection in wanted:
                    found = rows.ids[selections.among(view.directory, selection, rows)]
                    _refuse(written, of_edges, found, _SEARCHED)
    _check_edges_at(_of(SawEdgesAt, readings), written)
    _check_edges_between(_of(SawEdgesBetween, readings), written)


def _of(kind: type[_Reading], readings: Sequence[Reading]) -> list[_Reading]:
    return [reading for reading in readings if isinstance(reading, kind)]


def _check_keys(parts: list[Keys], written: Written) -> None:
    if parts and len(written.ids(of_edges=False)):
        keys = Keys.concatenate(parts)
        then, now = (view.directory.index.find(keys) for view in (written.then, written.now))
        _refuse(written, False, np.maximum(then, now)[then != now], "was added or removed")


def _probed(view: PinnedView, probe: SawValues, rows: Rows) -> IntArray:
    import pyarrow.compute as pc

    labelled = selections.among(view.directory, SawSelection(probe.of_edges, probe.label), rows)
    having, keys = row_keys(rows.properties, probe.names, labelled)
    return rows.ids[having[np.flatnonzero(pc.is_in(keys, probe.keys))]]


def _check_edges_at(readings: list[SawEdgesAt], written: Written) -> None:
    grouped: dict[tuple[str, str | None], list[IntArray]] = {}
    for vertices, direction, label in readings:
        grouped.setdefault((direction, label), []).append(vertices)
    for (way, label), parts in grouped.items():
        seen, number = distinct(np.concatenate(parts)), written.now.edge_label(label)
        for located in filter(len, written.edges):
            edges, at = located.edges, contains(seen, located.vertices)
            leaving, entering = (
                side.any(at[side.vertices]) for side in (edges.sources, edges.targets)
            )
            hit = (leaving & (way != "in")) | (entering & (way != "out"))
            hit |= (leaving | entering) & ~edges.directed
            if number is not None:
                hit &= edges.labels == number
            _refuse(written, True, edges.ids[hit], "was changed, at a vertex whose edges were read")


def _check_edges_between(readings: list[SawEdgesBetween], written: Written) -> None:
    for label in {reading.label for reading in readings}:
        alike = [reading for reading in readings if reading.label == label]
        firsts = np.concatenate([reading.firsts for reading in alike])
        seconds = np.concatenate([reading.seconds for reading in alike])
        partners: dict[int, set[int]] = {}
        for first, second in zip(firsts.tolist(), seconds.tolist(), strict=True):
            partners.setdefault(first, set()).add(second)
        sides, number = (distinct(firsts), distinct(seconds)), written.now.edge_label(label)
        for located in filter(len, written.edges):
            edges = located.edges
            near = np.full(len(edges), True) if number is None else edges.labels == number
            for side in sides:
                near &= edges.any_member(contains(side, located.vertices)[edges.members()])
            edges = edges.take(np.flatnonzero(near))
            ends = zip(edges.sources.to_lists(), edges.targets.to_lists(), strict=True)
            for id_, (sources, targets) in zip(edges.ids, ends, strict=True):
                members = set(located.vertices[sources + targets].tolist())
                if any(not members.isdisjoint(partners.get(each, ())) for each in members):
                    _refuse(written, True, ints([id_]), "was changed, between vertices read here")


def _refuse(written: Written, of_edges: bool, ids: IntArray, cause: str) -> None:
    if not len(ids):
        return
    who = f"edge {ids[0]}"
    if not of_edges:
        views = written.now, written.then
        names = [view.directory for view in views if view.directory.shards_of(ids[:1])[0] >= 0]
        who = f"vertex {names[0].keys_of(ids[:1]).to_list()[0]!r:.120}" if names else "a vertex"
    raise ConflictError(
        f"the transaction conflicts with another, and changed nothing: {who} {cause}"
    )
