"""Applies IBus mutations to a shard. It does no I/O, and never refuses: they are committed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import assert_never

import numpy as np

from ultrashard.bus import mutations
from ultrashard.columns.arrays import FloatArray, IntArray, contains, distinct, ints
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.patches import Patch
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.persistence.levels import Indexed
from ultrashard.storage_node import storing
from ultrashard.storage_node.shard import Shard
from ultrashard.storage_node.vertex_table import NOWHERE

# Incidences that leave at once, for each edge stored, at which rebuilding beats erasing.
_WORTH_REBUILDING = 0.15
_FEW_EDGES = 64
_MOST_WAITING_EDGES = 2**21


def apply(before: Shard, batch: Iterable[mutations.Mutation], more: bool = False) -> Shard | None:
    """The shard after the mutations, or None if they drop the graph. `before` is unchanged.

    With `more`, nobody will read the result, so new edges and a rebuild may wait for what follows.
    Sorting everything once is several times as fast as merging it in chunk by chunk. A few edges
    wait in any case, for company or for a reader: many cost hardly more to store than one.
    """
    shard, shrunk = (before.readable or before).fork(), False
    for mutation in batch:
        arriving = isinstance(mutation, mutations.SendAddNode) and not shard.overgrown
        if not arriving and not isinstance(mutation, mutations.SendAddEdges):
            storing.settle(shard)
        was_tidy, shard.tidy = shard.tidy, False
        match mutation:
            case mutations.SendAddNode(vertices, overwrite, keys):
                if keys is not None:
                    _welcome(shard, vertices.ids, keys)
                if keys is None or vertices.properties is not None or vertices.labels.any():
                    _add_vertices(shard, vertices, overwrite)
            case mutations.SendAddEdges(edges, keys):
                _add_edges(shard, edges, keys)
            case mutations.AnnounceKeys(ids, keys):
                _learn_keys(shard, ids, keys)
            case mutations.SendPatch(of_edges, patch):
                (_patch_edges if of_edges else _patch_vertices)(shard, patch)
            case mutations.AnnounceIndexes(indexes):
                _set_indexes(shard, indexes)
            case mutations.SendWeights(ids, weights):
                _set_weights(shard, ids, weights)
            case mutations.AnnounceAdd(ids, homes):
                _follow_ghosts(shard, ids, homes)
            case mutations.SendRemoveNode(ids, None) | mutations.AnnounceRemove(ids):
                _remove_vertices(shard, ids)
                shrunk = True
            case mutations.SendRemoveNode(ids, destinations):
                _send_away(shard, ids, ints(destinations))
                shrunk = True
            case mutations.SendRemoveEdges(ids):
                _remove_edges(shard, ids)
                shrunk = True
            case mutations.SendCompact():
                if not was_tidy:
                    storing.tidy_up(shard)
                shard.tidy = True
                shard.keys.squeeze()
                shard.vertex_properties = shard.vertex_properties.squeezed()
                shard.edge_properties = shard.edge_properties.squeezed()
            case mutations.SendDropGraph():
                return None
            case mutations.AnnounceStage() | mutations.SendStaged():
                raise AssertionError("a stage is changed by a delivery of its own")
            case _:
                assert_never(mutation)
    patience = _MOST_WAITING_EDGES if more else _FEW_EDGES
    if shard.unstored_edges >= patience or (shard.overgrown and not more):
        storing.settle(shard)
    if shrunk and shard.settled:
        storing.compact_if_wasteful(shard)
    return shard


def _welcome(shard: Shard, ids: IntArray, keys: Keys | None) -> IntArray:
    """Makes distinct vertices the shard's own, and returns their local ids."""
    storing.make_room(shard, len(ids), 0)
    vertices = storing.admit_vertices(shard, ids, np.full(len(ids), shard.number), keys)
    if len(former_ghosts := vertices[~shard.owns(vertices)]):
        storing.settle(shard)
        shard.incidences += int(shard.degrees(former_ghosts).sum())
        shard.table = shard.table.rehomed(former_ghosts, shard.number)
        if keys is not None:
            _note_keys(shard, vertices, keys)  # a ghost from format 1 has none
    if keys is not None:
        shard.keys.file(ids, keys)
    return vertices


def _learn_keys(shard: Shard, ids: IntArray, keys: Keys) -> None:
    vertices = shard.local_vertices(ids)
    held, own = np.flatnonzero(vertices), np.flatnonzero(shard.owns(vertices))
    _note_keys(shard, vertices[held], keys.take(held))
    shard.keys.file(ids[own], keys.take(own))


def _note_keys(shard: Shard, vertices: IntArray, keys: Keys) -> None:
    """Gives local vertices the keys that they lack. A vertex's key never changes."""
    lacking = shard.table.numbers[vertices] != keys.numbers
    shard.table = shard.table.with_numbers(vertices[lacking], keys.numbers[lacking])
    if keys.texts is not None:
        ids = shard.table.ids[vertices]
        rows = np.flatnonzero(~shard.keys.texts.has(ids))
        shard.keys.texts.add(ids[rows], keys.take(rows).texts)


def _add_vertices(shard: Shard, rows: Vertices, overwrite: bool) -> None:
    ascending = (rows.ids[1:] > rows.ids[:-1]).all()
    _welcome(shard, rows.ids if ascending else distinct(rows.ids), None)
    if overwrite or rows.properties is not None or rows.labels.any():
        _patch_vertices(
            shard, Patch(rows.ids, rows.labels, rows.properties, (), overwrite, overwrite)
        )


def _patch_vertices(shard: Shard, patch: Patch) -> None:
    shard.vertex_properties, rows = shard.vertex_properties.patched(patch)
    if patch.relabels or patch.labels.any():
        shard.graph.set_vertex_data(shard.local_vertices(rows.ids), rows.labels)


def _patch_edges(shard: Shard, patch: Patch) -> None:
    held = np.flatnonzero(shard.local_edges(patch.ids))
    patch = patch if len(held) == len(patch) else patch.take(held)
    shard.edge_properties, _ = shard.edge_properties.patched(patch)


def _set_indexes(shard: Shard, indexes: tuple[mutations.ShardIndex, ...]) -> None:
    shard.vertex_properties, shard.edge_properties = (
        shard.properties(of_edges).indexed_by(
            tuple(Indexed(n, i.names) for i in indexes if i.of_edges == of_edges for n in i.labels)
        )
        for of_edges in (False, True)
    )


def _add_edges(shard: Shard, located: LocatedEdges, keys: Keys | None) -> None:
    storing.make_room(shard, len(located.vertices), len(located))
    vertices = storing.admit_vertices(shard, located.vertices, located.shards, keys)
    shard.unstored += (edges := located.edges.renumbered(vertices),)
    shard.unstored_edges += len(edges)
    shard.incidences += shard.incidences_in(edges)


def _set_weights(shard: Shard, ids: IntArray, weights: FloatArray) -> None:
    edges = shard.local_edges(ids)
    edges, weights = edges[edges > 0], weights[edges > 0]
    was_negative = np.count_nonzero(shard.graph.weights(edges) < 0)
    shard.negative_edges += int(np.count_nonzero(weights < 0) - was_negative)
    shard.graph.set_weights(edges, weights)


def _follow_ghosts(shard: Shard, ids: IntArray, homes: IntArray) -> None:
    vertices = shard.local_vertices(ids)
    ghosts = (vertices > 0) & ~shard.owns(vertices)
    shard.table = shard.table.rehomed(vertices[ghosts], homes[ghosts])


def _remove_edges(shard: Shard, ids: IntArray) -> None:
    local_ids = distinct(shard.local_edges(ids))
    local_ids = local_ids[local_ids > 0]
    edges = shard.read_edges(local_ids)
    shard.incidences -= shard.incidences_in(edges)
    _discard(shard, local_ids, edges)
    storing.drop_idle_ghosts(shard, edges.members())


def _send_away(shard: Shard, ids: IntArray, destinations: IntArray) -> None:
    """The vertices become ghosts, and edges that no longer touch this shard go."""
    vertices = shard.local_vertices(ids)
    shard.graph.set_vertex_data(vertices, np.zeros(len(vertices), np.int64))
    shard.vertex_properties = shard.vertex_properties.without(ids)
    shard.keys.unfile(ids, shard.keys_of(vertices))
    shard.table = shard.table.rehomed(vertices, destinations)
    vertices = np.sort(vertices)
    shard.incidences -= (leaving := int(shard.degrees(vertices).sum()))
    if leaving > _WORTH_REBUILDING * shard.graph.edge_count():
        shard.overgrown = True
        return
    local_ids = shard.edges_at(vertices)
    edges = shard.read_edges(local_ids)
    foreign = np.flatnonzero(~edges.any_member(shard.owns(edges.members())))
    edges = edges.take(foreign)
    _discard(shard, local_ids[foreign], edges)
    storing.drop_idle_ghosts(shard, np.concatenate([vertices, edges.members()]))


def _remove_vertices(shard: Shard, ids: IntArray) -> None:
    """Their edges lose them as members, and go if a side is emptied or they leave the shard."""
    vertices = distinct(shard.local_vertices(ids))
    vertices = vertices[vertices > 0]
    if not len(vertices):
        return
    local_ids = shard.edges_at(vertices)
    edges = shard.read_edges(local_ids)
    rest = replace(
        edges,
        sources=edges.sources.keep(~contains(vertices, edges.sources.vertices)),
        targets=edges.targets.keep(~contains(vertices, edges.targets.vertices)),
    )
    survives = (
        (rest.sources.counts() > 0)
        & ((rest.targets.counts() > 0) | (edges.targets.counts() == 0))
        & rest.any_member(shard.owns(rest.members()))
    )
    rest = rest.take(np.flatnonzero(survives))
    shard.incidences += shard.incidences_in(rest) - shard.incidences_in(edges)
    storing.erase_edges(shard, local_ids, edges)
    storing.store_edges(shard, rest, local_ids[survives])
    shard.edge_properties = shard.edge_properties.without(edges.ids[~survives])
    shard.vertex_properties = shard.vertex_properties.without(ids)
    own = vertices[shard.owns(vertices)]
    shard.keys.unfile(shard.table.ids[own], shard.keys_of(own))
    shard.table = shard.table.rehomed(vertices, NOWHERE)
    storing.drop_idle_ghosts(shard, np.concatenate([vertices, edges.members()]))


def _discard(shard: Shard, local_ids: IntArray, edges: Edges) -> None:
    storing.erase_edges(shard, local_ids, edges)
    shard.edge_properties = shard.edge_properties.without(edges.ids)
