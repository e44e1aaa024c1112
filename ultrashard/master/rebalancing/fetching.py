"""Fetches edges from the nodes into a topology, keeping of each page only what planning needs."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import Border, NodeRequest, Snapshot
from ultrashard.columns.arrays import (
    NO_INTS,
    FloatArray,
    IntArray,
    distinct,
    group_starts,
    renumber,
)
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.ordering import stable_order
from ultrashard.columns.rows import NO_EDGES, Edges
from ultrashard.master.rebalancing.problem import Problem
from ultrashard.partitioning.incidence import IndexArray, incidence_of, indices
from ultrashard.partitioning.topology import Topology, adjacency_of, burdens_of

_Ask = Callable[[int, IBus, Snapshot], Iterable[LocatedEdges]]


class _Page(NamedTuple):
    """Plain edges in 16 bytes each, or 24 with weights, and then the hyperedges."""

    ids: IntArray
    firsts: IndexArray
    seconds: IndexArray
    weights: FloatArray | None
    hyperedges: Edges


def whole_topology(problem: Problem, weights: IntArray, degrees: IntArray) -> Topology:
    """Every edge. `weights` and `degrees` are those of the vertices."""

    def ask(shard: int, bus: IBus, at: Snapshot) -> Iterable[LocatedEdges]:
        for target in (shard, None):
            yield from bus.ask_edges_to_storage(Border(at, target))

    return _topology(problem, _fetch(problem, problem.view.shards, ask), weights, degrees)


def topology_around(
    problem: Problem, vertices: IntArray, weights: IntArray, degrees: IntArray
) -> Topology:
    """Every vertex, but only the edges at these."""
    ids, homes = problem.ids[vertices], problem.homes[vertices]

    def ask(shard: int, bus: IBus, at: Snapshot) -> Iterable[LocatedEdges]:
        request = NodeRequest(at, ids[homes == shard], "all", with_properties=False)
        return (reply.edges for reply in bus.request_node(request))

    return _topology(problem, _fetch(problem, distinct(homes).tolist(), ask), weights, degrees)


def _fetch(problem: Problem, shards: Iterable[int], ask: _Ask) -> list[_Page]:
    def pages(shard: int, bus: IBus, at: Snapshot) -> list[_Page]:
        return [_page(problem, located) for located in ask(shard, bus, at) if len(located)]

    return [page for reply in problem.view.ask_each(list(shards), pages) for page in reply]


def _page(problem: Problem, located: LocatedEdges) -> _Page:
    edges, hyperedges = problem.numbered(located), NO_EDGES
    if not edges.plain:
        plain = (edges.sources.counts() == 1) & (edges.targets.counts() == 1)
        edges, hyperedges = edges.take(np.flatnonzero(plain)), edges.take(np.flatnonzero(~plain))
    firsts, seconds = (
        indices(side.vertices, len(problem.ids), "vertex")
        for side in (edges.sources, edges.targets)
    )
    weights = problem.costs(edges)
    return _Page(edges.ids, firsts, seconds, weights, hyperedges)


def _topology(
    problem: Problem, pages: list[_Page], vertex_weights: IntArray, degrees: IntArray
) -> Topology:
    """Each edge once and in order of id, so that no plan depends on how the shards came about.

    Empties `pages`, to free each as it is used.
    """
    hyperedges = Edges.concatenate([page.hyperedges for page in pages])
    order = stable_order(hyperedges.ids)
    hyperedges = hyperedges.take(order[group_starts(hyperedges.ids[order])])
    hyperedge_weights = (
        np.ones(len(hyperedges)) if problem.objective.uniform else hyperedges.weights
    )
    rest = incidence_of(len(problem.ids), hyperedges)

    ids, places = renumber(np.concatenate([NO_INTS, *(page.ids for page in pages)]))
    count = len(ids)
    del ids
    firsts, seconds = np.empty((2, count + len(rest.firsts)), np.int32)
    weights = np.ones(len(firsts))
    firsts[count:], seconds[count:] = rest.firsts, rest.seconds
    weights[count:] = hyperedge_weights[rest.pair_rows]
    stop = len(places)
    while pages:
        page = pages.pop()
        rows, stop = places[stop - len(page.ids) : stop].copy(), stop - len(page.ids)
        firsts[rows], seconds[rows] = page.firsts, page.seconds
        if page.weights is not None:
            weights[rows] = page.weights
    del places

    adjacency = adjacency_of(len(problem.ids), firsts, seconds, weights)
    bounded = np.zeros_like(degrees) if problem.degree_capacities is None else degrees
    net_weights = hyperedge_weights[rest.net_rows]
    return Topology(
        *adjacency, rest.nets, net_weights, vertex_weights, burdens_of(bounded, problem.reads)
    )
