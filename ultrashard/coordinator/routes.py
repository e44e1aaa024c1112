"""Coordinates routes and cycles."""

from collections.abc import Iterator
from dataclasses import replace

from ultrashard.bus.rows import RouteRule, RouteStart, RowBlock, RowReply
from ultrashard.columns.arrays import ints
from ultrashard.columns.ordering import stable_order
from ultrashard.coordinator.paths import Found
from ultrashard.coordinator.query import Query
from ultrashard.coordinator.rows import RowPassing
from ultrashard.limits import CHUNK_ROWS
from ultrashard.service.validation import require

_FIRST_STARTS = 256


def route_rule(query: Query, length: int, source: int | None, target: int | None) -> RouteRule:
    require(length >= 1, f"a route's length must be 1 or more, not {length}")
    if source is None:
        query.note_whole_graph()
    return RouteRule(query.walk, False, length, length, "rows", False, target)


def cycle_rule(
    query: Query,
    output: str,
    shortest: int,
    longest: int | None,
    start: int | None,
    hamiltonian: bool,
) -> tuple[RouteRule, int | None]:
    """And the vertex to start from, if one is enough."""
    require(shortest >= 1, f"min_length must be 1 or more, not {shortest}")
    require(longest is None or longest >= 1, f"max_length must be 1 or more, not {longest}")
    count = query.view.directory.vertex_count
    if start is None or hamiltonian:
        query.note_whole_graph()
    longest = min(longest or count, count)
    if hamiltonian and count:
        shortest = max(shortest, count)
        start = start or int(query.view.directory.all_vertices()[0][0])
    return RouteRule(query.walk, True, shortest, longest, output, start is not None, None), start


def find_routes(
    query: Query, rule: RouteRule, start: int | None, passing: RowPassing | None = None
) -> Iterator[RowReply]:
    """Takes the starts a range at a time, since every node needs the arcs that lead to them."""
    directory, passing = query.view.directory, passing or RowPassing(query)
    if rule.min_length > min(rule.max_length, directory.vertex_count):
        return
    if start is None:
        ids, homes = directory.all_vertices()
    else:
        ids, homes = ints([start]), directory.shards_of(ints([start]))
    shards, size = query.view.shards, _FIRST_STARTS
    wanted_closers = min(CHUNK_ROWS // 4, query.memory_bytes // (256 * len(shards)))
    while len(ids):
        starts = {shard: ids[:size][homes[:size] == shard] for shard in shards}
        openings = query.round(
            shards,
            lambda shard, bus, turn: bus.open_routes(RouteStart(turn, rule, starts[shard])),  # noqa: B023 (called at once)
            heavy=min(size, len(ids)) > _FIRST_STARTS,
        )
        closers = RowBlock.concatenate([opening.closers for opening in openings])
        order = stable_order(closers.rows[:, 0].copy())
        query.count_rows(len(closers) * (len(shards) - 1))
        prunes = rule.output == "cheapest" and not any(o.has_negative_weight for o in openings)
        for reply in passing.run(
            closers=RowBlock.of(0, closers.rows.take(order, axis=0), closers.values[order])
        ):
            for block in reply.results if prunes else ():
                passing.ceiling = min(passing.ceiling, float(block.values[0]))
            yield reply
        ids, homes = ids[size:], homes[size:]
        size = max(1, min(8 * size, size * wanted_closers // (len(closers) + size)))


def cheapest_cycle(query: Query, rule: RouteRule, start: int | None) -> Found | None:
    """Branch and bound. Short cycles are tried first, to have a bound before the routes multiply.

    Of equally cheap cycles it returns the shortest, and of those the one with the oldest vertices.
    """
    passing, best, length = RowPassing(query), None, max(rule.min_length, 3)
    while True:
        band = replace(rule, max_length=min(length, rule.max_length))
        for reply in find_routes(query, band, start, passing):
            for block in reply.results:
                found = float(block.values[0]), block.width, block.vertices.tolist()
                best = min(found, best or found)
        if length >= rule.max_length:
            return None if best is None else Found(ints(best[2]), best[0])
        rule, length = replace(rule, min_length=length + 1), length + 1 + length // 4
