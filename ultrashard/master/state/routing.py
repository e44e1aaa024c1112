"""Turns a journal record into each shard's IBus messages. It is pure, so replay repeats it."""

from collections.abc import Sequence

import numpy as np

from ultrashard.bus import mutations
from ultrashard.bus.mutations import Mutation
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.keys import Keys
from ultrashard.master.state import records
from ultrashard.master.state.additions import additions_for
from ultrashard.master.state.records import Change

_FEW_ROWS = 64  # a set sorts so many out sooner than NumPy
_ANNOUNCED = (
    records.VerticesRemoved,
    records.VerticesMoved,
    records.KeysShared,
    records.IndexesSet,
    records.Compacted,
    records.StageSet,
    records.GraphDropped,
)


def needed_shards(change: Change) -> Sequence[int]:
    """The shards whose own data changes. A write is refused while one of them is down."""
    match change:
        case records.Added(edges):
            return _shard_list(edges.shards)
        case records.WeightsSet(shards=shards) | records.EdgesRemoved(shards=shards):
            return shards
        case records.EdgesUpdated(shards=shards):
            return shards
        case records.VerticesRemoved(shards=homes) | records.VerticesUpdated(shards=homes):
            return _shard_list(homes)
        case records.VerticesMoved(_, origins, destinations):
            return _shard_list(np.concatenate([origins, destinations]))
        case records.EdgesCopied(shard=shard):
            return [shard]
    return []


def touched_shards(change: Change, live: Sequence[int]) -> Sequence[int]:
    """The shards that get a part of the record. Announcements go to all.

    A change of shards has no parts, but gives the others a new position: that is how a read on an
    older header finds out that it lacks a shard.
    """
    if isinstance(change, records.ShardChanged):
        return [shard for shard in live if shard != change.shard]
    if isinstance(change, records.Staged):
        return change.shards
    if isinstance(change, _ANNOUNCED):
        return live
    return needed_shards(change)


def mutations_for(change: Change, shard: int) -> tuple[Mutation, ...]:
    match change:
        case records.Added():
            return additions_for(change, shard)
        case records.VerticesUpdated(patch, homes):
            rows = np.flatnonzero(homes == shard)
            return (
                mutations.SendPatch(False, patch.take(rows) if len(rows) < len(patch) else patch),
            )
        case records.EdgesUpdated(patch):
            return (mutations.SendPatch(True, patch),)
        case records.IndexesSet(indexes):
            return (mutations.AnnounceIndexes(tuple(map(shard_index, indexes))),)
        case records.WeightsSet(edges, weights):
            return (mutations.SendWeights(edges, weights),)
        case records.EdgesRemoved(edges):
            return (mutations.SendRemoveEdges(edges),)
        case records.VerticesRemoved(vertices, homes):
            here = homes == shard
            return mutations.SendRemoveNode(vertices[here]), mutations.AnnounceRemove(
                vertices[~here]
            )
        case records.StageSet(opened):
            return (mutations.AnnounceStage("open" if opened else "drop"),)
        case records.Staged(shards, batches, at_once):
            return (mutations.SendStaged(batches[shards.index(shard)], at_once),)
        case records.VerticesMoved(staged=True):
            return (mutations.AnnounceStage("adopt"),)
        case records.VerticesMoved():
            return _moves(change, shard)
        case records.EdgesCopied(located, _, keys):
            return (mutations.SendAddEdges(located, keys),)
        case records.KeysShared(vertices, keys):
            return (mutations.AnnounceKeys(vertices, keys),)
        case records.Compacted():
            return (mutations.SendCompact(),)
        case records.GraphDropped():
            return (mutations.SendDropGraph(),)
    return ()


def shard_index(numbered: records.NumberedIndex) -> mutations.ShardIndex:
    return mutations.ShardIndex(numbered.index.of_edges, numbered.labels, numbered.index.properties)


def _moves(moved: records.VerticesMoved, shard: int) -> tuple[Mutation, ...]:
    """Arrivals come before departures, so an edge between the two is never dropped."""
    ids, parts = moved.vertices.ids, list[Mutation]()
    arriving, leaving = np.flatnonzero(moved.destinations == shard), moved.origins == shard
    if len(arriving):
        keys = _taken(moved.keys, arriving)
        parts.append(mutations.SendAddNode(moved.vertices.take(arriving), keys=keys))
    parts.append(mutations.AnnounceAdd(ids, moved.destinations))
    if leaving.any():
        parts.append(mutations.SendRemoveNode(ids[leaving], moved.destinations[leaving]))
    return tuple(parts)


def _taken(keys: Keys | None, rows: IntArray) -> Keys | None:
    """The rows ascend."""
    return keys if keys is None or len(rows) == len(keys) else keys.take(rows)


def _shard_list(shards: IntArray) -> list[int]:
    if len(shards) <= _FEW_ROWS:
        return sorted(set(shards.tolist()))
    return list(np.bincount(shards).nonzero()[0].tolist())
