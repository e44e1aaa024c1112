"""`check()`: holds the directory, the shards and their shared edges against each other."""

from contextlib import suppress
from functools import partial

import numpy as np

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import AuditPage, KeysRequest, RollRequest, Snapshot, WhoHas
from ultrashard.columns.arrays import NO_INTS, IntArray, contains
from ultrashard.coordinator.listings import key_pages
from ultrashard.errors import InconsistencyError, UnavailableError
from ultrashard.limits import CHUNK_ROWS, MAX_SHARDS
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state.directory import Directory

_Shared = tuple[IntArray, IntArray]  # sorted edge ids, and their digests


def check(view: PinnedView) -> None:
    ids, homes = view.directory.all_vertices()
    _check_directory(view.directory, ids, homes)
    claims: dict[tuple[int, int], _Shared] = {}
    for shard in view.shards:
        _check_presence(view, shard, ids[homes == shard])
        _check_replicas(view, shard)
        pages = view.ask(shard, lambda bus, snapshot: list(bus.audit(snapshot)))
        for page in pages:
            _check_homes(view.directory, shard, page)
        if view.catalog.format > 1:
            _check_keys(view, shard, pages)
        edges, sharers, digests = (
            np.concatenate([NO_INTS, *(getattr(page, column) for page in pages)])
            for column in ("edges", "sharers", "digests")
        )
        for other in view.shards:
            rows = np.flatnonzero(sharers == other)
            rows = rows[np.argsort(edges[rows])]
            if other < shard:
                _compare(other, claims.pop((other, shard)), shard, (edges[rows], digests[rows]))
            elif other > shard:
                claims[shard, other] = edges[rows], digests[rows]


def _check_directory(directory: Directory, ids: IntArray, homes: IntArray) -> None:
    if not np.array_equal(np.bincount(homes, minlength=MAX_SHARDS), directory.sizes):
        raise InconsistencyError("the directory's shard sizes disagree with its entries")
    index = directory.index
    lost = ids[index.find(index.keys_of(ids)) != ids]
    if len(lost):
        raise InconsistencyError(f"the directory's key for vertex id {lost[0]} does not lead to it")
    if len(index) != len(ids):
        raise InconsistencyError("the directory has a key for a vertex that has no shard")


def _check_presence(view: PinnedView, shard: int, expected: IntArray) -> None:
    for start in range(0, len(expected), CHUNK_ROWS):
        ids = expected[start : start + CHUNK_ROWS]
        held = view.ask(shard, lambda bus, at: bus.ask_who_has(WhoHas(at, ids, NO_INTS)))  # noqa: B023
        absent = ids[~contains(held.vertices, ids)]
        if len(absent):
            raise InconsistencyError(
                f"the directory puts {_name(view.directory, absent[:1])} on shard {shard}, "
                "which does not have it"
            )


def _check_replicas(view: PinnedView, shard: int) -> None:
    """Those that are up, and still have this snapshot, must hold the same."""
    digests: dict[int, int] = {}
    up = view.nodes.require(shard)
    for link in up if len(up) > 1 else ():
        with suppress(UnavailableError):
            digests[link.bus.take_digest(view.snapshot(shard)).value] = link.replica
    if len(digests) > 1:
        raise InconsistencyError(f"replicas {sorted(digests.values())} of shard {shard} differ")


def _check_homes(directory: Directory, shard: int, page: AuditPage) -> None:
    recorded = directory.shards_of(page.vertices)
    for row in np.flatnonzero(recorded != page.shards)[:1]:
        verdict = f"on shard {recorded[row]}" if recorded[row] >= 0 else "nowhere"
        raise InconsistencyError(
            f"shard {shard} puts {_name(directory, page.vertices[row : row + 1])} on shard "
            f"{page.shards[row]}, and the directory puts it {verdict}"
        )


def _check_keys(view: PinnedView, shard: int, pages: list[AuditPage]) -> None:
    """On one replica for certain, and on the others that are up and still have this snapshot."""
    check_on = partial(_check_keys_on, view.directory, shard, pages)
    view.ask(shard, check_on)
    for link in view.nodes.require(shard)[1:]:
        with suppress(UnavailableError):
            check_on(link.bus, view.snapshot(shard))


def _check_keys_on(
    directory: Directory, shard: int, pages: list[AuditPage], bus: IBus, at: Snapshot
) -> None:
    """A node has the directory's key for each vertex, and finds by key only those of its own."""
    for page in pages:
        for rows, keys in key_pages(directory, page.vertices):
            ids, own = page.vertices[rows], page.shards[rows] == shard
            held = directory.index.find(bus.ask_keys(KeysRequest(at, ids)).keys)
            found = bus.ask_who_has(WhoHas(at, NO_INTS, NO_INTS, keys)).found
            if len(wrong := ids[(held != ids) | (found != ids * own)]):
                raise InconsistencyError(
                    f"shard {shard} has a wrong key for {_name(directory, wrong[:1])}"
                )
    if bus.call_roll(RollRequest(at, listed=False)).count != directory.sizes[shard]:
        raise InconsistencyError(f"shard {shard} has a key of a vertex that does not live there")


def _compare(first: int, ours: _Shared, second: int, theirs: _Shared) -> None:
    for holder, held, other, others in (
        (first, ours, second, theirs),
        (second, theirs, first, ours),
    ):
        for edge in held[0][~contains(others[0], held[0])][:1]:
            raise InconsistencyError(
                f"shard {holder} shares edge {edge} with shard {other}, which lacks it"
            )
    for edge in ours[0][ours[1] != theirs[1]][:1]:
        raise InconsistencyError(
            f"shards {first} and {second} hold different copies of edge {edge}"
        )


def _name(directory: Directory, vertex: IntArray) -> str:
    if directory.shards_of(vertex)[0] < 0:
        return f"vertex id {vertex[0]}"
    return f"vertex {directory.keys_of(vertex).to_list()[0]!r}"
