"""Checks every invariant of a shard, and digests what it shares for others to compare."""

from collections.abc import Iterator

import numpy as np
import xxhash

from ultrashard.bus.lookups import AuditPage
from ultrashard.columns.arrays import NO_INTS, IntArray, contains, ints
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.properties import Properties
from ultrashard.columns.values import dump_value
from ultrashard.errors import InconsistencyError
from ultrashard.limits import CHUNK_ROWS
from ultrashard.partitioning.hashing import hash_shards
from ultrashard.persistence.property_map import PropertyMap
from ultrashard.spu_emulator.models import shard_widths
from ultrashard.storage_node import hubs
from ultrashard.storage_node.boundary import external_edges
from ultrashard.storage_node.reading import stream_edges
from ultrashard.storage_node.shard import EDGE_INDEX, VERTEX_INDEX, Shard, from_records
from ultrashard.storage_node.vertex_table import NOWHERE


def audit(shard: Shard) -> Iterator[AuditPage]:
    held = _check(shard)
    for start in range(0, len(held), CHUNK_ROWS):
        page = held[start : start + CHUNK_ROWS]
        yield AuditPage(shard.table.ids[page], shard.table.homes[page], NO_INTS, NO_INTS, NO_INTS)
    for located in stream_edges(shard, external_edges(shard), with_properties=True):
        rows, shards = located.spans()
        rows, shards = rows[shards != shard.number], shards[shards != shard.number]
        digests = _digests(located)[rows]
        yield AuditPage(NO_INTS, NO_INTS, located.edges.ids[rows], shards, digests)


def digest(shard: Shard) -> int:
    """A hash of all that the shard holds but its keys, which does not depend on its local ids."""
    held = _check(shard)
    rows = shard.read_vertices(held)
    words = _mix(_mix(_mix(rows.ids) + shard.table.homes[held]) + rows.labels)
    total = int(_mix(words + _property_digests(rows.properties, len(rows))).sum())
    for located in stream_edges(shard, shard.graph.edge_ids(), with_properties=True):
        total += int(_mix(_digests(located) + located.edges.ids).sum())
    return total % 2**63


def _check(shard: Shard) -> IntArray:
    """Returns the local vertices that are in use."""
    held = np.flatnonzero(shard.table.homes != NOWHERE)
    try:
        recorded = shard_widths.format_of(shard.spu.srch(shard_widths.WIDTHS, 0).value)
        _require(shard.format == recorded, "its keys do not have the widths that it records")
        shard.graph.check()
        _check_vertices(shard, held)
        _check_edges(shard)
        _require(shard.incidences == shard.count_incidences(), "its incidences are miscounted")
        _require(hubs.are_sound(shard), "its records of hubs disagree with their edges")
        _check_properties("vertices", shard.vertex_properties)
        _check_properties("edges", shard.edge_properties)
    except InconsistencyError as error:
        raise InconsistencyError(f"shard {shard.number}: {error}") from None
    return held


def _require(condition: bool | np.bool_, complaint: str) -> None:
    if not condition:
        raise InconsistencyError(complaint)


def _check_properties(what: str, table: PropertyMap) -> None:
    if not table.is_sound():
        damaged = table.damaged_index()
        names = ", ".join(map(repr, damaged.names)) if damaged else "id"
        raise InconsistencyError(f"the index of {what} by {names} disagrees with the properties")


def _check_vertices(shard: Shard, held: IntArray) -> None:
    ids = shard.table.ids
    _require(
        np.array_equal(held, shard.graph.vertices()),
        "the vertex table and the ultragraph hold different vertices",
    )
    _require(
        shard.spu.cnt(VERTEX_INDEX).value == len(held)
        and np.array_equal(shard.local_vertices(ids[held]), held),
        "the index of global vertex ids disagrees with the vertex table",
    )
    _require(shard.local_vertices(shard.keys.texts.ids()).all(), "there is a key of no vertex")
    _require(shard.degrees(shard.ghosts()).all(), "a ghost has no edge")
    _require(
        contains(np.sort(ids[shard.owned()]), shard.vertex_properties.ids()).all(),
        "there are properties of a vertex that does not live here",
    )
    _require(
        np.array_equal(shard.vertex_properties.labels(ids[held]), shard.graph.vertex_data(held)),
        "the index of labels disagrees with the vertices",
    )


def _check_edges(shard: Shard) -> None:
    records = shard.graph.all_edges()
    edges = from_records(records)
    _require(
        shard.spu.cnt(EDGE_INDEX).value == len(edges)
        and np.array_equal(shard.local_edges(edges.ids), records.ids),
        "the index of global edge ids disagrees with the ultragraph",
    )
    _require(
        edges.any_member(shard.owns(edges.members())).all(), "an edge has no member on this shard"
    )
    _require(
        shard.local_edges(shard.edge_properties.ids()).all(),
        "there are properties of an edge that is not stored here",
    )
    _require(
        np.array_equal(shard.edge_properties.labels(edges.ids), edges.labels),
        "the index of labels disagrees with the edges",
    )
    _require(
        shard.undirected_edges == np.count_nonzero(~edges.directed)
        and shard.negative_edges == np.count_nonzero(edges.weights < 0),
        "the count of undirected or of negative edges is wrong",
    )


def _digests(located: LocatedEdges) -> IntArray:
    """For each edge, a hash of all that is stored about it, whatever the order of its members."""
    edges = located.edges
    digests = _mix(_mix(edges.weights.view(np.int64)) + 2 * edges.labels + edges.directed)
    for salt, side in enumerate((edges.sources, edges.targets)):
        np.add.at(digests, side.rows(), _mix(2 * located.vertices[side.vertices] + salt))
    return digests + _property_digests(edges.properties, len(edges))


def _property_digests(properties: Properties | None, count: int) -> IntArray:
    """They depend neither on how the rows are held, nor on the order of their names."""
    if properties is None:
        return np.zeros(count, np.int64)
    texts = (dump_value(dict(sorted(row.items()))) if row else "" for row in properties.to_dicts())
    return ints([xxhash.xxh32_intdigest(text.encode()) if text else 0 for text in texts])


def _mix(words: IntArray) -> IntArray:
    return hash_shards(words, 2**63 - 1)
