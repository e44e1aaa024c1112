"""Follows a search's parents from where its ends met. It calls only shards that withheld labels."""

from functools import partial

from ultrashard.bus.interface import IBus
from ultrashard.bus.queries import Turn
from ultrashard.bus.searches import BACKWARD, FORWARD, TraceRequest, Trail
from ultrashard.columns.arrays import IntArray, ints
from ultrashard.columns.keys import Key, Keys
from ultrashard.coordinator.search import Search
from ultrashard.coordinator.view import PartialNames


def path_through(
    search: Search, ends: Keys, vertex: int, seen_by: int | None
) -> tuple[IntArray, Keys]:
    """The path's vertices and their keys."""
    known = dict(zip(search.starts, ends.to_list(), strict=True))
    there, onward = (_trail(search, end, vertex, seen_by, known) for end in (FORWARD, BACKWARD))
    ids, homes = zip(*reversed(there), *onward[1:], strict=True)
    names, path = search.query.view.directory, ints(ids)
    if isinstance(names, PartialNames):
        return path, names.keys_along(ids, homes, known)
    return path, names.keys_of(path)


def _trail(
    search: Search, end: int, vertex: int, seen_by: int | None, known: dict[int, Key]
) -> list[tuple[int, int]]:
    """Each vertex and its shard, from the meeting to the end's start. Adds the keys that come."""
    trail = [(vertex, search.exchange.home(vertex) if seen_by is None else seen_by)]
    while (vertex := trail[-1][0]) != search.starts[end]:
        shard = trail[-1][1]
        undelivered = seen_by is None and len(trail) == 1  # perhaps; the rest have been extended
        if undelivered or not search.withholds(end, shard):
            trail.append(search.exchange.parent(end, vertex))
            continue
        (piece,) = search.query.round([shard], partial(_trace, end, vertex))
        vertices = piece.vertices.tolist()
        trail += [(each, shard) for each in vertices[:-1]] + [(vertices[-1], piece.last_shard)]
        if piece.keys is not None:
            known.update(zip([vertex, *vertices], piece.keys.to_list(), strict=True))
    return trail


def _trace(end: int, vertex: int, _: int, bus: IBus, turn: Turn) -> Trail:
    return bus.trace(TraceRequest(turn, end, vertex))
