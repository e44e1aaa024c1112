"""The calls that run queries on the nodes. Each reads one snapshot, and streams its results."""

import functools
from collections.abc import Callable, Generator, Iterator
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, cast

import numpy as np

from ultrashard.columns.arrays import NO_INTS, IntArray
from ultrashard.coordinator import analytics, paths, routes
from ultrashard.coordinator.gates import Gate
from ultrashard.coordinator.neighbours import neighbourhood
from ultrashard.coordinator.pages import count_page, streamed_pages, table_pages
from ultrashard.coordinator.query import Query
from ultrashard.coordinator.view import Administration, Host
from ultrashard.errors import StateLostError, UnavailableError
from ultrashard.service import queries
from ultrashard.service.queries import ResultPage
from ultrashard.service.statements import Statement, StatementPage
from ultrashard.service.validation import choose, require

if TYPE_CHECKING:
    from ultrashard.coordinator.plans import Plans

_Request = TypeVar("_Request")
_Page = TypeVar("_Page")
_Handler: TypeAlias = Callable[[Any, _Request], Iterator[_Page]]
_Pages: TypeAlias = Generator[_Page, None, None]
_ATTEMPTS = 3


def _admitted(handler: _Handler[_Request, _Page]) -> _Handler[_Request, _Page]:
    """Computes each page within the limit on queries.

    A query that loses a node before its first page starts again, on another replica if need be.
    One that finds a shard down gives up its place while that shard has its chance to return.
    """

    @functools.wraps(handler)
    def run(self: "QueryHandlers", request: _Request) -> Iterator[_Page]:
        def begin() -> "tuple[_Pages[_Page], _Page | None]":  # quoted, or built each time
            pages = cast("_Pages[_Page]", handler(self, request))
            with self._queries:
                return pages, next(pages, None)

        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                pages, page = self.host.without_waiting(begin)
                break
            except StateLostError:
                if not attempts_left:
                    raise
        try:
            while page is not None:
                yield page
                with self._queries:
                    page = next(pages, None)
        finally:
            pages.close()  # a failed attempt's error may keep this frame, and with it the snapshot

    return run


def new_plans() -> "Plans":
    """Each host has one, from its first statement on, so that no other loads the language."""
    from ultrashard.coordinator.plans import Plans
    from ultrashard.coordinator.procedures import PROCEDURES

    return Plans(PROCEDURES)


class QueryHandlers:
    host: Host
    plans: Callable[[], "Plans"]
    administration: Administration | None = None  # only the master has it
    _queries: Gate

    @_admitted
    def query(self, request: Statement) -> Iterator[StatementPage]:
        """It runs no statement that writes, but says that it does."""
        from ultrashard.coordinator import fragments, statements

        prepared = statements.prepare(plans := self.plans(), request)
        if statements.writes(prepared):
            yield StatementPage(last=True, writes=True)
            return
        if prepared.needs_master and self.administration is None:
            raise UnavailableError("only the master can run one of the statement's procedures")
        with self.host.read(request.scope.graph) as view:
            query = Query(view, request.scope)
            graph = fragments.ViewGraph(query, self.administration)
            yield from statements.pages_of(plans, prepared, request, graph)

    @_admitted
    def neighbors(self, request: queries.NeighborsQuery) -> Iterator[ResultPage]:
        require(request.hops >= 0, f"hops must be 0 or more, not {request.hops}")
        with self.host.read(request.scope.graph) as view:
            query = Query(view, request.scope)
            ids, keys = neighbourhood(query, query.vertices(request.key), request.hops)
            yield from table_pages(query, ids[:, None], keys=keys)

    @_admitted
    def shortest_path(self, request: queries.PathQuery) -> Iterator[ResultPage]:
        with self.host.read(request.scope.graph) as view:
            query = Query(view, request.scope)
            found = paths.shortest_path(query, request.ends, request.weighted)
            yield from _one_or_none(query, found)

    @_admitted
    def distances(self, request: queries.DistancesQuery) -> Iterator[ResultPage]:
        ceiling = np.inf if request.max_cost is None else request.max_cost
        require(ceiling >= 0, f"max_cost must be 0 or more, not {ceiling}")
        with self.host.read(request.scope.graph) as view:
            query = Query(view, request.scope)
            ids, costs = paths.distances(
                query, query.vertices(request.key), request.weighted, ceiling
            )
            yield from table_pages(query, ids[:, None], costs)

    @_admitted
    def components(self, request: queries.QueryScope) -> Iterator[ResultPage]:
        with self.host.read(request.graph) as view:
            query = Query(view, request)
            query.note_whole_graph()
            yield from table_pages(query, np.stack(analytics.components(query), axis=1))

    @_admitted
    def page_rank(self, request: queries.PageRankQuery) -> Iterator[ResultPage]:
        with self.host.read(request.scope.graph) as view:
            query = Query(view, request.scope)
            query.note_whole_graph()
            ids, ranks = analytics.pagerank(query, request)
            yield from table_pages(query, ids[:, None], ranks)

    @_admitted
    def routes(self, request: queries.RoutesQuery) -> Iterator[ResultPage]:
        with self.host.read(request.scope.graph) as view:
            query = Query(view, request.scope)
            source, target = query.vertex(request.source), query.vertex(request.target)
            rule = routes.route_rule(query, request.length, source, target)
            replies = routes.find_routes(query, rule, source)
            yield from streamed_pages(query, (block.rows for r in replies for block in r.results))

    @_admitted
    def cycles(self, request: queries.CyclesQuery) -> Iterator[ResultPage]:
        output = choose("output", request.output, ("rows", "count", "cheapest"))
        lengths = request.min_length, request.max_length
        with self.host.read(request.scope.graph) as view:
            query = Query(view, request.scope)
            rule, start = routes.cycle_rule(
                query, output, *lengths, query.vertex(request.through), request.hamiltonian
            )
            if output == "cheapest":
                yield from _one_or_none(query, routes.cheapest_cycle(query, rule, start))
                return
            replies = routes.find_routes(query, rule, start)
            if output == "count":
                yield count_page(query, replies, request.rotations)
                return
            tables = (block.rows for reply in replies for block in reply.results)
            yield from streamed_pages(query, _rotated(tables) if request.rotations else tables)

    @_admitted
    def match(self, request: queries.MatchQuery) -> Iterator[ResultPage]:
        from ultrashard.coordinator.matches import find_matches

        with self.host.read(request.scope.graph) as view:
            query = Query(view, request.scope)
            replies = find_matches(query, request)
            if request.counting:
                yield count_page(query, replies)
            else:
                yield from streamed_pages(
                    query, (block.rows for r in replies for block in r.results)
                )


def _one_or_none(query: Query, found: paths.Found | None) -> Iterator[ResultPage]:
    if found is None:
        return table_pages(query, NO_INTS[:, None])
    return table_pages(query, found.vertices[None, :], np.array([found.cost]), found.keys)


def _rotated(tables: Iterator[IntArray]) -> Iterator[IntArray]:
    return (np.roll(rows, -shift, axis=1) for rows in tables for shift in range(rows.shape[1]))
