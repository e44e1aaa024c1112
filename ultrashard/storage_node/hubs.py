"""A vertex's degree, and the edges between two, in the time of a look-up even at a hub.

For an ordinary vertex, one slice of its incidences answers both. For hubs, two more structures are
kept as edges come and go:

    5  vertex, label, hyper, role   how many such edges the hub has
    6  hash of two hubs, edge       0, for each plain edge between them

A vertex is found to be a hub by a sample of the edges that arrive, and stays one until compaction.
"""

from typing import NamedTuple

import numpy as np

from ultrashard import limits
from ultrashard.bus.lookups import Direction
from ultrashard.columns.arrays import BoolArray, IntArray, contains, distinct, group_starts, ints
from ultrashard.columns.rows import Edges
from ultrashard.partitioning.hashing import hash_shards
from ultrashard.spu_emulator.models.weighted_ultragraph import INCOMING, OUTGOING
from ultrashard.storage_node.shard import HUB_COUNTS, HUB_PAIRS, UNDIRECTED, Shard

HUB_DEGREE = 4096
SAMPLED_ONE_IN = 256  # so a vertex with twice that degree is overlooked once in ten million times

_OUT, _IN, _HYPER = 1, 2, 4
_ROLES = {"out": _OUT, "in": _IN, "both": _OUT | _IN}
_KIND_BITS = 3
_LABEL_BITS = limits.MAX_LABELS.bit_length()
_EDGE_BITS = limits.LOCAL_EDGE_BITS


class _Ties(NamedTuple):
    """Each pair of a vertex and one of its edges, once. `others` is 0 for a hyperedge."""

    vertices: IntArray
    edges: IntArray
    others: IntArray
    labels: IntArray
    kinds: IntArray


def degree(shard: Shard, vertex: int, direction: Direction, label: int | None) -> int:
    """How many edges `edges` would list."""
    if vertex in shard.hubs:
        kinds, counts = _counts(shard, vertex, label)
        return int(counts[kinds & _ROLES[direction] != 0].sum())
    ties = _stored_ties(shard, ints([vertex]))
    wanted = ties.kinds & _ROLES[direction] != 0
    return int(np.count_nonzero(wanted if label is None else wanted & (ties.labels == label)))


def edges_between(
    shard: Shard, first: int, second: int, direction: Direction, label: int | None
) -> Edges:
    """The edges that a traversal could take from one vertex to the other."""
    edges = shard.read_edges(_shared_edges(shard, first, second))
    leads = np.zeros(len(edges), np.bool_)
    if direction != "in":
        leads |= _leads(edges, first, second)
    if direction != "out":
        leads |= _leads(edges, second, first)
    return edges.take(np.flatnonzero(leads if label is None else leads & (edges.labels == label)))


def note_edges(shard: Shard, local_ids: IntArray, edges: Edges, sign: int) -> None:
    """Follows edges that have just been stored, or with a sign of -1, erased."""
    if len(shard.hubs) and (held := contains(shard.hubs, edges.members())).any():
        _file(shard, _ties_in(local_ids, edges, held), sign)
    if sign > 0 and shard.next_edge > HUB_DEGREE:
        sample = np.flatnonzero(hash_shards(edges.ids, SAMPLED_ONE_IN) == 0)
        if len(sample):
            promote(shard, distinct(edges.take(sample).members()))


def promote(shard: Shard, candidates: IntArray) -> None:
    """Makes hubs of those of the distinct vertices that have enough edges."""
    new = candidates[(shard.degrees(candidates) >= HUB_DEGREE) & ~contains(shard.hubs, candidates)]
    if len(new):
        shard.hubs = np.union1d(shard.hubs, new)
        _file(shard, _stored_ties(shard, new), +1)


def are_sound(shard: Shard) -> bool:
    """Whether both structures hold what the hubs' incidences call for."""
    fresh = shard.fork()
    for structure in (HUB_COUNTS, HUB_PAIRS):
        fresh.spu.delete_many(structure, _pairs(fresh, structure)[0])
    _file(fresh, _stored_ties(fresh, fresh.hubs), +1)
    return all(np.array_equal(_pairs(shard, s), _pairs(fresh, s)) for s in (HUB_COUNTS, HUB_PAIRS))


def _shared_edges(shard: Shard, first: int, second: int) -> IntArray:
    """Every edge that has both as members, and perhaps a few more."""
    pair = ints([first, second])
    if first in shard.hubs and second in shard.hubs:
        hyper = [(_counts(shard, hub, None)[0] & _HYPER).any() for hub in (first, second)]
        if not all(hyper):
            low = _pair_keys(pair[:1], pair[1:], 0)
            keys = shard.spu.slice_many(HUB_PAIRS, low, low + (2**_EDGE_BITS - 1))[1]
            return ints(keys & np.uint64(2**_EDGE_BITS - 1))
    near, far = pair[shard.degrees(pair).argsort()].tolist()
    ties = _stored_ties(shard, ints([near]))
    hyperedges = ties.edges[ties.others == 0]
    if len(hyperedges):
        hyperedges = hyperedges[shard.graph.have_member(hyperedges, far)]
    return np.sort(np.concatenate([ties.edges[ties.others == far], hyperedges]))


def _leads(edges: Edges, start: int, end: int) -> BoolArray:
    sources, targets = edges.sources, edges.targets
    from_start, from_end = (sources.any(sources.vertices == vertex) for vertex in (start, end))
    to_start, to_end = (targets.any(targets.vertices == vertex) for vertex in (start, end))
    either_way = from_end & (to_start | (from_start & (start != end)))
    leads: BoolArray = (from_start & to_end) | (~edges.directed & either_way)
    return leads


def _counts(shard: Shard, hub: int, label: int | None) -> tuple[IntArray, IntArray]:
    first, last = (0, limits.MAX_LABELS) if label is None else (max(label, 1), label)
    low, high = _count_keys(ints([hub, hub]), ints([first, max(last, 0)]), ints([0, 7]))
    _, keys, counts = shard.spu.slice_many(HUB_COUNTS, ints([low]), ints([high]))
    return keys.view(np.int64) & (2**_KIND_BITS - 1), counts.view(np.int64)


def _file(shard: Shard, ties: _Ties, sign: int) -> None:
    spu = shard.spu
    keys, counts = np.unique(
        _count_keys(ties.vertices, ties.labels, ties.kinds), return_counts=True
    )
    totals = spu.srch_many(HUB_COUNTS, keys)[1].view(np.int64) + sign * counts
    spu.ins_many(HUB_COUNTS, keys[totals > 0], totals[totals > 0])
    spu.delete_many(HUB_COUNTS, keys[totals == 0])
    rows = contains(shard.hubs, ties.others)
    pairs = distinct(_pair_keys(ties.vertices[rows], ties.others[rows], ties.edges[rows]))
    if sign > 0:
        spu.ins_many(HUB_PAIRS, pairs, np.zeros_like(pairs))
    else:
        spu.delete_many(HUB_PAIRS, pairs)


def _count_keys(vertices: IntArray, labels: IntArray, kinds: IntArray) -> IntArray:
    return (vertices << _LABEL_BITS | labels) << _KIND_BITS | kinds


def _pair_keys(first: IntArray, second: IntArray, edges: IntArray | int) -> IntArray:
    both = np.minimum(first, second) << limits.LOCAL_VERTEX_BITS | np.maximum(first, second)
    return hash_shards(both, 2 ** (63 - _EDGE_BITS) - 1) << _EDGE_BITS | edges


def _pairs(shard: Shard, structure: int) -> IntArray:
    return np.array(shard.spu.slice_many(structure, [0], [2**64 - 1])[1:]).view(np.int64)


def _stored_ties(shard: Shard, vertices: IntArray) -> _Ties:
    outgoing, incoming = (shard.graph.incidences(vertices, side) for side in (OUTGOING, INCOMING))
    counts, edges, others, tags = map(np.concatenate, zip(outgoing, incoming, strict=True))
    roles = np.full(len(edges), _IN)
    roles[: len(outgoing.edges)] = _OUT
    return _ties(np.concatenate([vertices, vertices]).repeat(counts), edges, others, tags, roles)


def _ties_in(local_ids: IntArray, edges: Edges, held: BoolArray) -> _Ties:
    """Of the marked entries of `edges.members()`."""
    members, rows = edges.members(), edges.member_rows()
    roles = np.where(np.arange(len(members)) < len(edges.sources.vertices), _OUT, _IN)
    plain = (edges.sources.counts() == 1) & (edges.targets.counts() == 1)
    sums = np.bincount(rows, members, len(edges)).astype(np.int64)
    members, rows = members[held], rows[held]
    tags = edges.labels[rows] << 1 | ~edges.directed[rows]
    return _ties(members, local_ids[rows], (sums[rows] - members) * plain[rows], tags, roles[held])


def _ties(
    vertices: IntArray, edges: IntArray, others: IntArray, tags: IntArray, roles: IntArray
) -> _Ties:
    """From incidences, of which a loop has two, and so may a hyperedge."""
    kinds = np.where(tags & UNDIRECTED, _OUT | _IN, roles) | _HYPER * (others == 0)
    ties = _Ties(vertices, edges, others, tags >> 1, kinds)
    if len(doubtful := np.flatnonzero((others == 0) | (others == vertices))) < 2:
        return ties
    names = vertices[doubtful] << _EDGE_BITS | edges[doubtful]
    order = names.argsort()
    repeats = np.flatnonzero(~group_starts(names[order]))
    kinds[doubtful[order[repeats - 1]]] |= _OUT | _IN
    return _Ties(*(np.delete(column, doubtful[order[repeats]]) for column in ties))
