"""What the master knows of one graph: each vertex's key, id and shard, and nothing per edge."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import IntArray, ints
from ultrashard.columns.keys import Keys
from ultrashard.columns.labels import NO_LABELS, LabelSet, LabelTable
from ultrashard.errors import NotFoundError
from ultrashard.limits import MAX_SHARDS
from ultrashard.master.state import records
from ultrashard.persistence.checkpoints import Tree
from ultrashard.persistence.key_index import FEW_SEARCHES, KeyIndex
from ultrashard.service.indexes import Index
from ultrashard.service.placement import AutoPolicy
from ultrashard.spu_emulator.structure import Structure


@dataclass(frozen=True, slots=True)
class Directory:
    """Immutable: `after` returns a new directory that shares this one's arrays."""

    number: int
    name: str
    placement: str
    index: KeyIndex = field(default_factory=KeyIndex)
    homes: Structure = field(default_factory=Structure)
    sizes: IntArray = field(default_factory=lambda: np.zeros(MAX_SHARDS, np.int64))
    labels: LabelTable = NO_LABELS
    next_vertex: int = 1
    next_edge: int = 1
    written_at: int = 0  # the position of the last change to its vertices or edges
    pending: records.RebalancePlanned | None = None
    policy: AutoPolicy | None = None
    settled_cut_ratio: float = 0.0  # where the last rebalance left it
    moved_at: int = 0  # the position of its last move since the master started
    unmet_edge_load: float = 0.0  # where the last rebalance left it, if the cap was out of reach
    indexes: tuple[records.NumberedIndex, ...] = ()
    indexes_at: int = 0  # the position of their last change since the master started
    settled_traffic: records.TrafficSettled | None = None  # under the present policy

    @property
    def vertex_count(self) -> int:
        return int(self.sizes.sum())

    def find(self, keys: Keys) -> IntArray:
        """Each key's id, or 0."""
        return self.index.find(keys)

    def require(self, keys: Keys) -> IntArray:
        """The ids of keys that must all exist."""
        ids = self.index.find(keys)
        if np.count_nonzero(ids) < len(ids):
            raise self.missing(keys, int(np.flatnonzero(ids == 0)[0]))
        return ids

    def missing(self, keys: Keys, row: int) -> NotFoundError:
        (key,) = keys.take(np.array([row])).to_list()
        return NotFoundError(f"graph {self.name!r} has no vertex {key!r}")

    def keys_of(self, ids: IntArray) -> Keys:
        return self.index.keys_of(ids)

    def shards_of(self, ids: IntArray) -> IntArray:
        """Each vertex's shard, or -1 if there is no such vertex."""
        if len(ids) <= FEW_SEARCHES:
            homes = [self.homes.get(id % 2**64) for id in ids.tolist()]
            return ints([-1 if home is None else home for home in homes])
        found, shards = self.homes.search_many(ids)
        return np.where(found, shards.view(np.int64), -1)

    def all_vertices(self) -> tuple[IntArray, IntArray]:
        """Every id in order, and its shard."""
        ids, shards = self.homes.items()
        return ids.view(np.int64), shards.view(np.int64)

    def numbered(self, index: Index) -> records.NumberedIndex:
        numbers = self.labels.having(index.label).tolist()
        return records.NumberedIndex(
            index, tuple(n for n in numbers if n > 0 or not index.of_edges)
        )

    def after(self, change: records.Change, position: int) -> "Directory":
        match change:
            case records.Added():
                return self._after_adding(change, position)
            case records.VerticesUpdated(new_labels=singles, new_label_sets=sets):
                return replace(
                    self, labels=self.labels.extended(singles, sets), written_at=position
                )
            case records.IndexesSet(indexes):
                return replace(self, indexes=indexes, indexes_at=position)
            case records.EdgeIdsReserved(edges, vertices):
                ends = self.next_vertex + vertices, self.next_edge + edges
                return replace(self, next_vertex=ends[0], next_edge=ends[1])
            case records.WeightsSet() | records.EdgesRemoved() | records.EdgesUpdated():
                return replace(self, written_at=position)
            case records.RebalancePlanned():
                return replace(self, pending=change)
            case records.RebalanceEnded(ratio, load):
                return replace(self, pending=None, settled_cut_ratio=ratio, unmet_edge_load=load)
            case records.PolicySet(policy):
                settled = self.settled_traffic if policy == self.policy else None
                return replace(self, policy=policy, settled_traffic=settled)
            case records.TrafficSettled():
                return replace(self, settled_traffic=change)
            case records.VerticesRemoved(ids, shards):
                index, homes = self.index.fork(), self.homes.fork()
                index.remove(ids)
                homes.delete_many(ids)
                sizes = self.sizes - _tally(shards)
                return replace(self, index=index, homes=homes, sizes=sizes, written_at=position)
            case records.VerticesMoved(vertices, origins, destinations):
                homes = self.homes.fork()
                homes.insert_many(vertices.ids, destinations)
                sizes = self.sizes - _tally(origins) + _tally(destinations)
                return replace(self, homes=homes, sizes=sizes, moved_at=position)
            case records.Compacted():
                index, homes = self.index.fork(), self.homes.fork()
                index.squeeze()
                homes.squeeze()
                return replace(self, index=index, homes=homes)
        return self

    def _after_adding(self, added: records.Added, position: int) -> "Directory":
        located = added.edges
        next_edge = max(self.next_edge, _greatest(located.edges.ids) + 1)
        labels = self.labels
        if added.new_labels or added.new_label_sets:
            labels = labels.extended(added.new_labels, added.new_label_sets)
        after = replace(self, labels=labels, next_edge=next_edge, written_at=position)
        if not len(added.created):
            return after
        ids, shards = located.vertices[added.created], located.shards[added.created]
        index, homes = self.index.fork(), self.homes.fork()
        index.add(ids, added.created_keys)
        homes.insert_many(ids, shards)
        sizes = self.sizes + _tally(shards)
        next_vertex = max(self.next_vertex, int(ids[-1]) + 1)
        return replace(after, index=index, homes=homes, sizes=sizes, next_vertex=next_vertex)

    def export(self) -> Tree:
        return {
            "number": self.number,
            "name": self.name,
            "placement": self.placement,
            "index": self.index.export(),
            "homes": self.homes.export(),
            "sizes": np.trim_zeros(self.sizes, "b").tolist(),
            "labels": self.labels.singles,
            "label_sets": [each.names for each in self.labels.sets],
            "indexes": _packed(records.IndexesSet(self.indexes)),
            "next_vertex": self.next_vertex,
            "next_edge": self.next_edge,
            "written_at": self.written_at,
            "pending": self.pending and _packed(self.pending),
            "policy": _packed(records.PolicySet(self.policy)),
            "settled_cut_ratio": self.settled_cut_ratio,
            "unmet_edge_load": self.unmet_edge_load,
            "settled_traffic": self.settled_traffic and _packed(self.settled_traffic),
        }

    @staticmethod
    def restore(tree: Tree) -> "Directory":
        sizes = np.zeros(MAX_SHARDS, np.int64)
        sizes[: len(tree["sizes"])] = tree["sizes"]
        settled = tree.get("settled_traffic")
        return Directory(
            tree["number"],
            tree["name"],
            tree["placement"],
            KeyIndex.restore(tree["index"]),
            Structure.restore(tree["homes"]),
            sizes,
            NO_LABELS.extended(
                tree["labels"], map(LabelSet, map(tuple, tree.get("label_sets", ())))
            ),
            tree["next_vertex"],
            tree["next_edge"],
            tree["written_at"],
            None if tree["pending"] is None else _unpacked(tree["pending"]),
            _unpacked(tree["policy"]).policy,
            tree["settled_cut_ratio"],
            unmet_edge_load=tree.get("unmet_edge_load", 0.0),
            indexes=_unpacked(tree["indexes"]).indexes if "indexes" in tree else (),
            settled_traffic=None if settled is None else _unpacked(settled),
        )


def _packed(change: records.Change) -> NDArray[np.uint8]:
    """A record that is still in force, stored as the journal stores it."""
    return np.frombuffer(records.RECORD_CODEC.encode(records.Record(0, change)), np.uint8)


def _unpacked(packed: NDArray[np.uint8]) -> Any:
    return records.RECORD_CODEC.decode(packed.tobytes()).change


def _greatest(ids: IntArray) -> int:
    """Or 0. NumPy's `max` is much slower to start than `argmax`."""
    return int(ids.item(ids.argmax())) if len(ids) else 0


def _tally(shards: IntArray) -> IntArray:
    return np.bincount(shards, minlength=MAX_SHARDS)
