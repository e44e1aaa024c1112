"""The SDK's queries as procedures, on the snapshot or in the transaction of their statement."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any

from ultrashard.bus.rows import RouteRule
from ultrashard.columns.arrays import IntArray, ints
from ultrashard.coordinator import analytics, paths, routes
from ultrashard.coordinator.procedures.calls import OPTIONS, chosen, graph_of, id_of
from ultrashard.coordinator.query import Query
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.semantics.signatures import Field, Procedure
from ultrashard.cypher.values.entities import HOME_BITS, Node
from ultrashard.service.queries import PageRankQuery, QueryScope
from ultrashard.service.validation import require

_Options = Mapping[str, Any] | None
_Rows = Iterator[tuple[Any, ...]]
_ROWS_AT_ONCE = 2**14
_TYPE = Field("type", "STRING", None)
_WALK = Field("direction", "STRING", "out"), _TYPE
_WEIGHTED = Field("weighted", "BOOLEAN", False)
_CYCLE = (
    Field("minLength", "INTEGER", 1),
    Field("through", "NODE", None),
    Field("hamiltonian", "BOOLEAN", False),
)


def _shortest_path(
    execution: Execution, source: Node | None, target: Node | None, options: _Options
) -> _Rows:
    weighted, *walk = chosen(options, _WEIGHTED, *_WALK)
    if source is not None and target is not None:
        with _part(execution, *walk) as query:
            ids = ints([id_of(execution, source), id_of(execution, target)])
            found = paths.path_between(query, ids, query.view.directory.keys_of(ids), weighted)
        if found is not None:
            yield list(_nodes(query, found.vertices)), float(found.cost)


def _distances(execution: Execution, source: Node | None, options: _Options) -> _Rows:
    weighted, ceiling, *walk = chosen(
        options, _WEIGHTED, Field("maxCost", "FLOAT", math.inf), *_WALK
    )
    require(ceiling >= 0, f"maxCost must be 0 or more, not {ceiling}")
    if source is not None:
        with _part(execution, *walk) as query:
            ids, costs = paths.distances(query, ints([id_of(execution, source)]), weighted, ceiling)
        yield from zip(_nodes(query, ids), map(float, costs), strict=True)


def _page_rank(execution: Execution, options: _Options) -> _Rows:
    *settings, direction, label = chosen(
        options,
        Field("damping", "FLOAT", 0.85),
        Field("iterations", "INTEGER", None),
        Field("tolerance", "FLOAT", 1e-8),
        *_WALK,
    )
    with _part(execution, direction, label) as query:
        query.note_whole_graph()
        ids, ranks = analytics.pagerank(query, PageRankQuery(QueryScope(""), *settings))
    yield from zip(_nodes(query, ids), map(float, ranks), strict=True)


def _components(execution: Execution, options: _Options) -> _Rows:
    with _part(execution, "out", *chosen(options, _TYPE)) as query:
        query.note_whole_graph()
        ids, oldest = analytics.components(query)
    yield from zip(_nodes(query, ids), _nodes(query, oldest), strict=True)


def _routes(execution: Execution, length: int | None, options: _Options) -> _Rows:
    *ends, direction, label = chosen(
        options, Field("source", "NODE", None), Field("target", "NODE", None), *_WALK
    )
    source, target = (end and id_of(execution, end) for end in ends)
    if length is not None:
        with _part(execution, direction, label) as query:
            yield from _found(query, routes.route_rule(query, length, source, target), source)


def _cycles(execution: Execution, longest: int | None, options: _Options) -> _Rows:
    shortest, through, hamiltonian, *walk = chosen(options, *_CYCLE, *_WALK)
    start = through and id_of(execution, through)
    with _part(execution, *walk) as query:
        yield from _found(
            query, *routes.cycle_rule(query, "rows", shortest, longest, start, hamiltonian)
        )


def _cheapest_cycle(execution: Execution, longest: int | None, options: _Options) -> _Rows:
    shortest, through, hamiltonian, *walk = chosen(options, *_CYCLE, *_WALK)
    start = through and id_of(execution, through)
    with _part(execution, *walk) as query:
        found = routes.cheapest_cycle(
            query, *routes.cycle_rule(query, "cheapest", shortest, longest, start, hamiltonian)
        )
    if found is not None:
        yield list(_nodes(query, found.vertices)), float(found.cost)


def _part(execution: Execution, direction: str, label: str | None) -> AbstractContextManager[Query]:
    (graph := graph_of(execution)).view()  # which has the statement's writes so far
    return graph.query.part(direction, label)


def _found(query: Query, rule: RouteRule, start: int | None) -> _Rows:
    for reply in routes.find_routes(query, rule, start):
        for block in reply.results:
            nodes = _nodes(query, block.rows.ravel())
            yield from ((list(row),) for row in zip(*[nodes] * block.rows.shape[1], strict=True))


def _nodes(query: Query, ids: IntArray) -> Iterable[Node]:
    for start in range(0, len(ids), _ROWS_AT_ONCE):
        some = ids[start : start + _ROWS_AT_ONCE]
        yield from map(Node, (some << HOME_BITS | query.view.directory.shards_of(some)).tolist())


_SOURCE, _LONGEST = Field("source", "NODE"), Field("maxLength", "INTEGER", None)
_NODE, _NODES, _COST = Field("node", "NODE"), Field("nodes", "LIST"), Field("cost", "FLOAT")
PROCEDURES = (
    Procedure(
        "ultrashard.shortestPath",
        (_SOURCE, Field("target", "NODE"), OPTIONS),
        (_NODES, _COST),
        _shortest_path,
        "A path of fewest relationships, or of least weight.",
    ),
    Procedure(
        "ultrashard.distances",
        (_SOURCE, OPTIONS),
        (_NODE, _COST),
        _distances,
        "The cost of reaching each node that can be reached, nearest first.",
    ),
    Procedure(
        "ultrashard.pageRank",
        (OPTIONS,),
        (_NODE, Field("score", "FLOAT")),
        _page_rank,
        "Each node's rank, highest first.",
    ),
    Procedure(
        "ultrashard.components",
        (OPTIONS,),
        (_NODE, Field("component", "NODE")),
        _components,
        "Each node, and the oldest of its weakly connected component.",
    ),
    Procedure(
        "ultrashard.routes",
        (Field("length", "INTEGER"), OPTIONS),
        (_NODES,),
        _routes,
        "The sequences of distinct nodes that so many relationships lead along.",
    ),
    Procedure("ultrashard.cycles", (_LONGEST, OPTIONS), (_NODES,), _cycles, "Each cycle once."),
    Procedure(
        "ultrashard.cheapestCycle",
        (_LONGEST, OPTIONS),
        (_NODES, _COST),
        _cheapest_cycle,
        "The cycle of least weight.",
    ),
)
