"""Measures a placement: its cut, its load, and what each boundary vertex would gain by moving."""

from collections.abc import Callable, Sequence

import numpy as np

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import Border, Census, Snapshot
from ultrashard.columns.arrays import NO_FLOATS, NO_INTS, FloatArray, IntArray, contains, distinct
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.traffic import Objective
from ultrashard.limits import MAX_SHARDS
from ultrashard.master.cluster.view import PinnedView
from ultrashard.partitioning.balance import max_load
from ultrashard.partitioning.classic import boundary_gains
from ultrashard.service.placement import StatsReply


def take_census(view: PinnedView) -> list[Census]:
    return view.ask_each(view.shards, lambda _, bus, snapshot: bus.take_census(snapshot))


def cut_of(censuses: Sequence[Census], weighted: bool) -> float:
    """The sum over edges of (shards touched − 1), times the weight if `weighted`."""
    return sum(census.cut_weight if weighted else census.connectivity for census in censuses)


def cut_by(view: PinnedView, objective: Objective, censuses: Sequence[Census]) -> float:
    """The same for any objective. Rates take a pass over the cut edges."""
    if objective.rates is None:
        return cut_of(censuses, objective.weighted)
    return _cut_among(view, objective, lambda located: located.shards, inner=False)


def cut_if_placed(view: PinnedView, objective: Objective, ids: IntArray, shards: IntArray) -> float:
    """What it would be with these vertices on these shards. It takes a pass over all edges."""
    order = ids.argsort()
    ids, shards = ids[order], shards[order]

    def homes(located: LocatedEdges) -> IntArray:
        elsewhere, found = contains(ids, located.vertices), located.shards.copy()
        found[elsewhere] = shards[ids.searchsorted(located.vertices[elsewhere])]
        return found

    return _cut_among(view, objective, homes, inner=True)


def _cut_among(
    view: PinnedView, objective: Objective, homes: Callable[[LocatedEdges], IntArray], inner: bool
) -> float:
    def cut(located: LocatedEdges) -> float:
        edges = located.edges
        spans = distinct(edges.member_rows() * MAX_SHARDS + homes(located)[edges.members()])
        others = np.bincount(spans // MAX_SHARDS, minlength=len(edges)) - 1
        return float((objective.costs(edges, located.vertices) * others).sum())

    def ask(shard: int, bus: IBus, at: Snapshot) -> float:
        borders = [Border(at, target) for target in ((None, shard) if inner else (None,))]
        return sum(cut(page) for border in borders for page in bus.ask_edges_to_storage(border))

    return sum(view.ask_each(view.shards, ask))


def stats(view: PinnedView) -> StatsReply:
    return stats_of(view, take_census(view))


def stats_of(view: PinnedView, censuses: Sequence[Census]) -> StatsReply:
    edges = sum(census.edges for census in censuses)
    cut_edges = sum(census.cut_edges for census in censuses)
    incidences = incidences_of(view, censuses)
    return StatsReply(
        vertices=view.directory.vertex_count,
        edges=edges,
        cut_edges=cut_edges,
        cut_ratio=cut_edges / edges if edges else 0.0,
        max_load=_max_load(view, view.shard_sizes),
        shard_sizes=tuple(view.shard_sizes.tolist()),
        connectivity=int(cut_of(censuses, weighted=False)),
        cut_weight=cut_of(censuses, weighted=True),
        shard_incidences=tuple(incidences.tolist()),
        max_edge_load=_max_load(view, incidences),
    )


def cut_matrix(view: PinnedView) -> IntArray:
    """The edges that each two shards share, and on the diagonal those wholly inside one."""
    matrix = np.zeros((view.catalog.shard_count,) * 2, np.int64)
    for shard, census in zip(view.shards, take_census(view), strict=True):
        matrix[shard, : len(census.shared_edges)] = census.shared_edges
    return matrix


def incidences_of(view: PinnedView, censuses: Sequence[Census]) -> IntArray:
    incidences = np.zeros(view.catalog.shard_count, np.int64)
    incidences[view.shards] = [census.incidences for census in censuses]
    return incidences


def load_of(measured: StatsReply, balance: str) -> float:
    """The maximum load in the unit that `imbalance` bounds."""
    return measured.max_edge_load if balance == "incidences" else measured.max_load


def _max_load(view: PinnedView, loads: IntArray) -> float:
    return max_load(loads[view.shards])


def gains(
    view: PinnedView, first: int, second: int, objective: Objective
) -> tuple[IntArray, FloatArray]:
    """Both shards' vertices on their common boundary, in order of id, and the gain of each."""

    def ask_boundary(shard: int, bus: IBus, at: Snapshot) -> list[tuple[IntArray, FloatArray]]:
        pages = bus.ask_neighbours_to_storage(Border(at, first + second - shard, objective))
        return [(page.vertices, page.inner_weights) for page in pages]

    pages = [page for reply in view.ask_each((first, second), ask_boundary) for page in reply]
    if not pages:
        return NO_INTS, NO_FLOATS
    vertices, inner_weights = map(np.concatenate, zip(*pages, strict=True))
    order = np.argsort(vertices)
    between = LocatedEdges.union(
        view.ask(first, lambda bus, at: list(bus.ask_edges_to_storage(Border(at, second))))
    )
    edges, table_size = between.edges, len(between.vertices)
    rows, members = np.divmod(
        distinct(edges.member_rows() * table_size + edges.members()), table_size
    )
    ours = contains(np.sort([first, second]), between.shards[members])
    weights = objective.costs(edges, between.vertices)[rows[ours]]
    ends = between.vertices[members[ours]]
    return vertices[order], boundary_gains(vertices[order], inner_weights[order], ends, weights)
