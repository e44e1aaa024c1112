"""What some moves mean for vertices, edges and writes that were placed before them. It is pure."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ultrashard.bus.mutations import Mutation
from ultrashard.columns.arrays import BoolArray, IntArray, distinct
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.ordering import locate
from ultrashard.columns.rows import Edges
from ultrashard.master.state import records
from ultrashard.master.state.routing import mutations_for, touched_shards


@dataclass(frozen=True, slots=True)
class Moves:
    """Vertices in order of id, each bound for a shard other than its own."""

    ids: IntArray
    origins: IntArray
    destinations: IntArray

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: IntArray | BoolArray | slice) -> "Moves":
        return Moves(self.ids[rows], self.origins[rows], self.destinations[rows])

    def homes_after(self, vertices: IntArray, homes: IntArray) -> IntArray:
        if not len(self):
            return homes
        rows = locate(self.ids, vertices).clip(max=len(self) - 1)
        return np.where(self.ids[rows] == vertices, self.destinations[rows], homes)


def copies(moves: Moves, before: LocatedEdges) -> Iterator[tuple[int, LocatedEdges]]:
    """Each shard that will lack some of the edges, and those, with their members' new homes."""
    after = replace(before, shards=moves.homes_after(before.vertices, before.shards))
    for shard in np.bincount(after.shards[after.shards != before.shards]).nonzero()[0].tolist():
        if len(lacking := np.flatnonzero(after.touches(shard) & ~before.touches(shard))):
            yield shard, after.take(lacking)


def rerouted(
    moves: Moves, changes: Iterable[records.Change], live: Sequence[int]
) -> dict[int, list[Mutation]]:
    """What each shard would have been sent, had the changes come after the moves."""
    sent: dict[int, list[Mutation]] = defaultdict(list)
    for change in _joined(changes):
        later = _after(moves, change, tuple(live))
        for shard in touched_shards(later, live):
            sent[shard] += mutations_for(later, shard)
    return sent


def _after(moves: Moves, change: records.Change, live: tuple[int, ...]) -> records.Change:
    match change:
        case records.Added(located):
            homes = moves.homes_after(located.vertices, located.shards)
            return replace(change, edges=replace(located, shards=homes))
        case records.VerticesUpdated(patch, homes):
            return replace(change, shards=moves.homes_after(patch.ids, homes))
        case records.VerticesRemoved(vertices, homes):
            return replace(change, shards=moves.homes_after(vertices, homes))
        case records.WeightsSet() | records.EdgesRemoved() | records.EdgesUpdated():
            return replace(change, shards=live)  # a shard ignores the edges that it does not hold
    return change


def _joined(changes: Iterable[records.Change]) -> Iterator[records.Change]:
    """Small additions in a row as one, which costs hardly more to send and apply than each."""
    for joinable, run in itertools.groupby(changes, _is_bare_addition):
        if joinable:
            yield _join([change for change in run if isinstance(change, records.Added)])
        else:
            yield from run


def _is_bare_addition(change: records.Change) -> bool:
    return (
        isinstance(change, records.Added)
        and not len(change.updated)
        and len(change.keys) == len(change.edges.vertices)
    )


def _join(additions: Sequence[records.Added]) -> records.Added:
    if len(additions) == 1:
        return additions[0]
    tables = [added.edges for added in additions]
    vertices, firsts, rows = np.unique(
        np.concatenate([table.vertices for table in tables]), return_index=True, return_inverse=True
    )
    places = np.split(rows, np.cumsum([len(table.vertices) for table in tables[:-1]]))
    parts = list(zip(additions, places, strict=True))
    edges = Edges.concatenate([added.edges.edges.renumbered(place) for added, place in parts])
    return records.Added(
        LocatedEdges(edges, vertices, np.concatenate([table.shards for table in tables])[firsts]),
        distinct(np.concatenate([place[added.created] for added, place in parts])),
        Keys.concatenate([added.keys for added in additions]).take(firsts),
    )
