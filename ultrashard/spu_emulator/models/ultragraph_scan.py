"""Reads a whole weighted ultragraph by straight scans of its two structures."""

import numpy as np

from ultrashard.columns.arrays import IntArray, group_starts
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


def scan_vertices(spu: Processor, format: UltragraphFormat) -> IntArray:
    """The vertex ids in ascending order."""
    keys, _ = _half(spu, format, A, INCOMING)
    return format.a["vertex"].read(keys[keys & format.vertex_span == 0])


def scan_edge_ids(spu: Processor, format: UltragraphFormat) -> IntArray:
    """The edge ids in ascending order."""
    ids = format.b["edge"].read(_half(spu, format, B, OUTGOING).keys)
    return ids[group_starts(ids)]


def scan_edges(spu: Processor, format: UltragraphFormat, with_tags: bool = True) -> EdgeRecords:
    """The edges in ascending order of id."""
    edge, vertex = format.b["edge"], format.b["vertex"]

    outgoing = _members(format, _half(spu, format, B, OUTGOING))
    owners = edge.read(outgoing.keys)
    first = group_starts(owners)
    offsets = None if first.all() else np.append(np.flatnonzero(first), len(owners))
    sources = Side(vertex.read(outgoing.keys), offsets)
    ids = first_members(sources, owners)
    data = first_members(sources, outgoing.values.view(INT))

    incoming = _half(spu, format, B, INCOMING)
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

    tags = _tags(spu, format, ids) if with_tags else np.zeros(len(ids), INT)
    return EdgeRecords(ids, sources, targets, weights, tags, data)


def _tags(spu: Processor, format: UltragraphFormat, ids: IntArray) -> IntArray:
    edge, tag = format.a["edge"], format.incidence_value["tag"]
    outgoing = _half(spu, format, A, OUTGOING)
    tagged = outgoing.select(outgoing.values >= 1 << tag.shift)
    tagged = tagged.select(edge.read(tagged.keys) != edge.ones)
    tags = np.zeros(len(ids), INT)
    tags[_rows(ids, edge.read(tagged.keys))] = tag.read(tagged.values)
    return tags


def _half(spu: Processor, format: UltragraphFormat, structure: int, incidence: int) -> Records:
    """The records of one incidence, without the total."""
    half = (format.a if structure == A else format.b).pack(incidence=OUTGOING)
    low, high = (half, 2 * half - 1) if incidence == OUTGOING else (1, half - 1)
    _, keys, values = spu.slice_many(structure, [low], [high])
    return Records(keys, values)


def _members(format: UltragraphFormat, records: Records) -> Records:
    """Records of B without the weights and counts."""
    vertices = format.b["vertex"].read(records.keys)
    member = (vertices != 0) & (vertices != format.b["vertex"].ones)
    return records if member.all() else records.select(member)


def _rows(ids: IntArray, wanted: IntArray) -> IntArray:
    """The place of each wanted id among the ascending `ids`."""
    if not len(wanted) or ids[-1] > _SPARSEST_TABLE * len(wanted):
        return ids.searchsorted(wanted)
    table = np.empty(ids[-1] + 1, INT)
    table[ids] = np.arange(len(ids))
    return table.take(wanted)
