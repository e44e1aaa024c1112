"""Coordinates searches. The nodes do the walking; the coordinator passes offers between them."""

import math
from typing import NamedTuple

import numpy as np

from ultrashard.bus.searches import BACKWARD, FORWARD, SearchReply, SearchRule
from ultrashard.columns.arrays import FloatArray, IntArray, distinct, renumber
from ultrashard.columns.keys import Keys
from ultrashard.coordinator.query import Query
from ultrashard.coordinator.search import FIRST_BUDGET, LARGEST_BUDGET, Search
from ultrashard.coordinator.trails import path_through

_FEW_HOPS = 3  # within which running ahead costs less than a round
_WORTH_EXTENDING = 8  # vertices: extending fewer costs less than another call would
_WORTH_A_CALL = 64  # offers: delivering more may find a meeting that saves a level


class Found(NamedTuple):
    vertices: IntArray
    cost: float
    keys: Keys | None = None


def _reach(query: Query, start: IntArray, weighted: bool, ceiling: float) -> list[SearchReply]:
    """Searches from one end until there is nothing left within the ceiling."""
    budget = LARGEST_BUDGET if ceiling <= _FEW_HOPS and not weighted else FIRST_BUDGET
    search = Search(query, SearchRule(query.walk, weighted, report=True), start, budget)
    everyone = query.view.shards if weighted else ()  # any shard may hold a negative weight
    replies = search.round({FORWARD: search.floors(FORWARD)}, ceiling, everyone)
    while due := search.floors(FORWARD):
        replies += search.round({FORWARD: due}, ceiling)
    return replies


def within(query: Query, start: IntArray, hops: int) -> IntArray:
    """The vertices within so many hops, in order of id."""
    replies = _reach(query, start, False, hops)
    return distinct(np.concatenate([start, *(reply.reached for reply in replies)]))


def distances(
    query: Query, start: IntArray, weighted: bool, ceiling: float
) -> tuple[IntArray, FloatArray]:
    """The vertices within the ceiling and the cost of reaching each, nearest first."""
    replies = _reach(query, start, weighted, ceiling)
    ids, places = renumber(np.concatenate([start, *(reply.reached for reply in replies)]))
    costs = np.full(len(ids), math.inf)
    np.minimum.at(costs, places, np.concatenate([[0.0], *(r.reached_costs for r in replies)]))
    order = np.argsort(costs, kind="stable")
    return ids[order], costs[order]


def shortest_path(query: Query, ends: Keys, weighted: bool) -> Found | None:
    return path_between(query, query.vertices(ends, 2), ends, weighted)


def path_between(query: Query, ids: IntArray, ends: Keys, weighted: bool) -> Found | None:
    search = Search(query, SearchRule(query.walk, weighted), ids, FIRST_BUDGET)
    if weighted:
        _search_by_weight(search)
    else:
        _search_by_hops(search)
    if (found := search.meeting()) is None:
        return None
    meeting, seen_by = found
    vertices, keys = path_through(search, ends, meeting.vertex, seen_by)
    return Found(vertices, meeting.cost, keys)


def _search_by_weight(search: Search) -> None:
    """Grows only from the source, so that costs are summed in order, alike under any placement.

    The first round goes to every shard, since any may hold a negative weight.
    """
    search.round({FORWARD: search.floors(FORWARD)}, search.best, search.query.view.shards)
    while True:
        best = search.best
        due = [shard for shard, floor in search.floors(FORWARD).items() if floor <= best]
        if not due:
            return
        search.round({FORWARD: due}, best)


def _search_by_hops(search: Search) -> None:
    """Grows the end that has less to do, and the other in the same calls while that is cheap.

    Once the ends' floors add up to the best meeting, some vertex of the best path has been offered
    its final label from each. What is left is to bring those two together.
    """
    while True:
        best, floors = search.best, (search.floors(FORWARD), search.floors(BACKWARD))
        lowest = [min(each.values()) if each else math.inf for each in floors]
        settled, unseen = sum(lowest) >= best, search.unseen(best)
        if settled and not unseen:
            return
        if settled or sum(unseen.values()) > _WORTH_A_CALL * len(search.query.view.shards):
            search.round({}, best, unseen)
            continue
        backlogs = search.backlog(FORWARD), search.backlog(BACKWARD)
        ends = [FORWARD, BACKWARD] if backlogs[0] <= backlogs[1] else [BACKWARD, FORWARD]
        cheap = max(backlogs) < _WORTH_EXTENDING * len(floors[ends[1]])
        if not cheap or sum(lowest) + 1 >= best:
            del ends[1]
        due = {
            end: [shard for shard, floor in floors[end].items() if floor + lowest[1 - end] < best]
            for end in ends
        }
        search.round(due, best)
