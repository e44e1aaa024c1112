"""Reads much of a weighted ultragraph by straight scans of its two structures."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ultrashard.columns.arrays import NO_FLOATS, NO_INTS, IntArray, group_starts
from ultrashard.columns.ordering import BULK
from ultrashard.columns.sides import Side
from ultrashard.spu_emulator.models.ultragraph_format import (
    INCOMING,
    OUTGOING,
    A,
    B,
    UltragraphFormat,
)
from ultrashard.spu_emulator.models.ultragraph_records import EdgeRecords, Records, first_members
from ultrashard.spu_emulator.models.window import Processor
from ultrashard.spu_emulator.words import INT

_SPARSEST_TABLE = 16  # slots for each edge, at most, in a table indexed by id
_SCAN_SPEEDUP = 6  # reading edges in order, over reading each by its id
_PAGE_IDS = 2**16  # scanned at once, so that the temporaries stay in the cache


def scan_vertices(spu: Processor, format: UltragraphFormat) -> IntArray:
    """The vertex ids in ascending order."""
    keys, _ = _half(spu, format, INCOMING)
    return format.a["vertex"].read(keys[keys & format.vertex_span == 0])


def scan_edge_ids(spu: Processor, format: UltragraphFormat) -> IntArray:
    """The edge ids in ascending order."""
    parts = [NO_INTS]
    for first, last in _pages(spu, format):
        ids = format.b["edge"].read(_between(spu, format, OUTGOING, first, last).keys)
        parts.append(ids[group_starts(ids)])
    return np.concatenate(parts)


def scan_edges(spu: Processor, format: UltragraphFormat, with_tags: bool = True) -> EdgeRecords:
    """The edges in ascending order of id."""
    edges = _joined([_scan_page(spu, format, *page) for page in _pages(spu, format)])
    return replace(edges, tags=_tags(spu, format, edges.ids)) if with_tags else edges


def worth_scanning(ids: IntArray) -> bool:
    """Whether they are many, ascend, and are a good part of the ids between their ends."""
    return bool(
        len(ids) >= BULK
        and ids[-1] - ids[0] < _SCAN_SPEEDUP * len(ids)
        and (ids[1:] > ids[:-1]).all()
    )


def scan_chosen_edges(spu: Processor, format: UltragraphFormat, ids: IntArray) -> EdgeRecords:
    """The existing edges of these ascending ids, without tags."""
    format.b["edge"].require_ids(ids[[0, -1]])
    parts, start = [], 0
    while start < len(ids):
        wanted = ids[start : ids.searchsorted(ids[start] + _PAGE_IDS)]
        page = _scan_page(spu, format, int(wanted[0]), int(wanted[-1]))
        parts.append(page if len(page) == len(wanted) else page.take(_rows(page.ids, wanted)))
        start += len(wanted)
    return _joined(parts)


def _pages(spu: Processor, format: UltragraphFormat) -> Iterator[tuple[int, int]]:
    """The first and last ids of ranges that cover every edge. One NGR each."""
    edge, head, last = format.b["edge"], format.b.pack(incidence=OUTGOING), 0
    while following := spu.ngr(B, head | last << edge.shift | format.b["vertex"].ones):
        if (first := following.key - head >> edge.shift) > edge.ones:
            return  # a stray key above the layout, which `check` reports
        last = min(first + _PAGE_IDS - 1, edge.ones)
        yield first, last


def _joined(pages: list[EdgeRecords]) -> EdgeRecords:
    if len(pages) == 1:
        return pages[0]
    ids = np.concatenate([NO_INTS, *(page.ids for page in pages)])
    return EdgeRecords(
        ids,
        Side.concatenate([Side(NO_INTS), *(page.sources for page in pages)]),
        Side.concatenate([Side(NO_INTS), *(page.targets for page in pages)]),
        np.concatenate([NO_FLOATS, *(page.weights for page in pages)]),
        np.zeros(len(ids), INT),
        np.concatenate([NO_INTS, *(page.data for page in pages)]),
    )


def _scan_page(spu: Processor, format: UltragraphFormat, first: int, last: int) -> EdgeRecords:
    """The edges from one id through another, without tags. Two slices."""
    edge, vertex = format.b["edge"], format.b["vertex"]

    outgoing = _members(format, _between(spu, format, OUTGOING, first, last))
    owners = edge.read(outgoing.keys)
    starts = group_starts(owners)
    offsets = None if starts.all() else np.append(np.flatnonzero(starts), len(owners))
    sources = Side(vertex.read(outgoing.keys), offsets)
    ids = first_members(sources, owners)
    data = first_members(sources, outgoing.values.view(INT))

    incoming = _between(spu, format, INCOMING, first, last)
    weights = np.ones(len(ids))
    if not (members := vertex.read(incoming.keys)).all():
        weighted = incoming.select(members == 0)
        weights[_rows(ids, edge.read(weighted.keys))] = format.weights_of(weighted.values)

    keys, _ = _members(format, incoming)
    owners = edge.read(keys)
    targets = Side(vertex.read(keys))
    if not np.array_equal(owners, ids):
        counts = np.bincount(_rows(ids, owners), minlength=len(ids))
        targets = Side.from_counts(targets.vertices, counts)

    return EdgeRecords(ids, sources, targets, weights, np.zeros(len(ids), INT), data)


def _tags(spu: Processor, format: UltragraphFormat, ids: IntArray) -> IntArray:
    edge, tag = format.a["edge"], format.incidence_value["tag"]
    outgoing = _half(spu, format, OUTGOING)
    tagged = outgoing.select(outgoing.values >= 1 << tag.shift)
    tagged = tagged.select(edge.read(tagged.keys) != edge.ones)
    tags = np.zeros(len(ids), INT)
    tags[_rows(ids, edge.read(tagged.keys))] = tag.read(tagged.values)
    return tags


def _half(spu: Processor, format: UltragraphFormat, incidence: int) -> Records:
    """A's records of one incidence, without the total."""
    half = format.a.pack(incidence=OUTGOING)
    low, high = (half, 2 * half - 1) if incidence == OUTGOING else (1, half - 1)
    _, keys, values = spu.slice_many(A, [low], [high])
    return Records(keys, values)


def _between(
    spu: Processor, format: UltragraphFormat, incidence: int, first: int, last: int
) -> Records:
    """B's records of one incidence, from one edge through another."""
    low = format.b.pack(incidence=incidence, edge=first)
    high = format.b.pack(incidence=incidence, edge=last, vertex=format.b["vertex"].ones)
    _, keys, values = spu.slice_many(B, [low], [high])
    return Records(keys, values)


def _members(format: UltragraphFormat, records: Records) -> Records:
    """Records of B without the weights and counts."""
    vertices = format.b["vertex"].read(records.keys)
    member = (vertices != 0) & (vertices != format.b["vertex"].ones)
    return records if member.all() else records.select(member)


def _rows(ids: IntArray, wanted: IntArray) -> IntArray:
    """The place of each wanted id among the ascending `ids`."""
    if not len(wanted) or ids[-1] - ids[0] > _SPARSEST_TABLE * len(wanted):
        return ids.searchsorted(wanted)
    if ids[-1] - ids[0] == len(ids) - 1:
        return wanted - int(ids[0])
    table = np.empty(ids[-1] - ids[0] + 1, INT)
    table[ids - ids[0]] = np.arange(len(ids))
    return table.take(wanted - int(ids[0]))
