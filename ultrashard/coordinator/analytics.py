"""Coordinates the queries that give every vertex a value: components and PageRank."""

import itertools
from collections import defaultdict

import numpy as np

from ultrashard.bus.interface import IBus
from ultrashard.bus.queries import Components, ComponentsRequest, RankReply, RankStep, Shares, Turn
from ultrashard.columns.arrays import NO_FLOATS, NO_INTS, FloatArray, IntArray
from ultrashard.coordinator.query import Query
from ultrashard.errors import LimitError
from ultrashard.limits import MAX_PAGERANK_ITERATIONS
from ultrashard.service.queries import PageRankQuery
from ultrashard.service.validation import require

_WHOLE = 2**61  # all ranks sum to this


def components(query: Query) -> tuple[IntArray, IntArray]:
    """Every vertex, and the oldest of its weakly connected component.

    Each node joins what it can see. Their components overlap at the ghosts, which joins the rest.
    """
    from ultrashard.algorithms.components import unite

    def ask(_: int, bus: IBus, turn: Turn) -> list[Components]:
        return list(bus.find_components(ComponentsRequest(turn.snapshot, query.walk)))

    directory = query.view.directory
    query.check_memory(48 * directory.vertex_count)
    ids, homes = directory.all_vertices()
    roots = np.arange(len(ids))
    for shard, pages in zip(
        query.view.shards, query.round(query.view.shards, ask, heavy=True), strict=True
    ):
        for page in pages:
            places = ids.searchsorted(page.vertices)
            query.count_rows(int(np.count_nonzero(homes[places] != shard)))
            unite(roots, places, ids.searchsorted(page.roots))
    return ids, ids[roots]


def pagerank(query: Query, request: PageRankQuery) -> tuple[IntArray, FloatArray]:
    """Every vertex and its rank, highest first. A vertex with no way out shares with everyone."""
    damping, iterations = request.damping, request.iterations
    require(0 <= damping <= 1, f"damping must be from 0 to 1, not {damping}")
    require(
        iterations is None or iterations >= 0, f"iterations must be 0 or more, not {iterations}"
    )
    require(request.tolerance > 0, f"tolerance must be above 0, not {request.tolerance}")
    shards, count = query.view.shards, query.view.directory.vertex_count
    if not count:
        return NO_INTS, NO_FLOATS
    inboxes: defaultdict[int, list[Shares]] = defaultdict(list)
    base, last = _WHOLE // count, iterations == 0

    def step(shard: int, bus: IBus, turn: Turn) -> RankReply:
        return bus.rank(
            RankStep(turn, query.walk, damping, base, tuple(inboxes.get(shard, ())), last)
        )

    for iteration in itertools.count(1):
        replies = query.round(shards, step, heavy=count > 10_000)
        if last:
            break
        query.check_memory(sum(reply.held_bytes for reply in replies))
        inboxes.clear()
        for reply in replies:
            query.count_rows(len(reply.shards))
            for shard in np.bincount(reply.shards).nonzero()[0].tolist():
                rows = reply.shards == shard
                inboxes[shard].append(
                    Shares(reply.shares.vertices[rows], reply.shares.amounts[rows])
                )
        dangling = sum(reply.dangling for reply in replies)
        base = int(((1 - damping) * _WHOLE + damping * dangling) / count)
        settled = sum(reply.change for reply in replies) < request.tolerance * _WHOLE
        last = settled if iterations is None else iteration == iterations
        if iterations is None and not last and iteration == MAX_PAGERANK_ITERATIONS:
            raise LimitError(f"PageRank has not converged in {iteration:,} iterations")
    ids = np.concatenate([reply.shares.vertices for reply in replies])
    ranks = np.concatenate([reply.shares.amounts for reply in replies])
    order = np.lexsort((ids, -ranks))
    return ids[order], ranks[order] / _WHOLE
