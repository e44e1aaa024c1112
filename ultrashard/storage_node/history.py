"""A node's shards at each journal position that a reader may still ask for."""

import logging
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, TypeAlias

from ultrashard.bus.lookups import Snapshot
from ultrashard.bus.membership import Delivery, Holds, NodeStatus, Usage
from ultrashard.bus.mutations import AnnounceStage, SendStaged
from ultrashard.errors import StaleHeaderError, StateLostError, StorageError, UnavailableError
from ultrashard.persistence.checkpoints import Checkpoints, Tree
from ultrashard.persistence.files import NewerFormatError
from ultrashard.persistence.memory import release_free_memory
from ultrashard.storage_node import format_1
from ultrashard.storage_node.apply import apply
from ultrashard.storage_node.shard import Shard
from ultrashard.storage_node.stage import Stage
from ultrashard.storage_node.storing import readable

_log = logging.getLogger(__name__)

Graphs: TypeAlias = Mapping[int, Shard]


class Identity(NamedTuple):
    store: str
    shard: int


@dataclass(frozen=True, slots=True)
class _Version:
    position: int
    graphs: Graphs
    usage: Mapping[int, Usage]
    stages: Mapping[int, Stage] = field(default_factory=dict)


class History:
    """Applies deliveries in order and once. Without a folder it keeps nothing on disk.

    A node has no log of its own: after a restart it is at its checkpoint, and the master replays
    the journal from there.
    """

    def __init__(self, folder: Path | None, read_only: bool = False) -> None:
        self._checkpoints = None if folder is None else Checkpoints(folder)
        self._folder = folder
        self._applying = threading.Lock()
        self._saving = threading.Lock()
        self.identity: Identity | None = None
        self.damage = ""
        self._head = _Version(0, {}, {})
        try:
            tree = self._checkpoints.load() if self._checkpoints else None
        except NewerFormatError:
            raise
        except StorageError as error:
            _log.warning("waiting for a replacement: %s", error)
            tree, self.damage = None, str(error)
        if read_only:
            self._checkpoints = None  # from here on, it lives in memory
        if tree is not None:
            if "shard" not in tree:
                raise StorageError(f"{folder} is a master's folder, not a storage node's")
            self.identity = Identity(tree["store"], tree["shard"])
            self._head = self._restore(tree)
        self._saved_position = self._head.position
        self._versions = {self._head.position: self._head}

    def adopt(self, identity: Identity) -> None:
        """Binds an empty node to a shard for good, so that mixed-up volumes are refused."""
        with self._saving:
            if self.identity is None:
                if self._checkpoints and not self.damage:
                    self._checkpoints.save(self._export(identity, self._head))
                self.identity = identity
        where = self._folder or "the node"
        if self.identity.store != identity.store:
            raise StorageError(f"{where} holds a shard of another store")
        if self.identity.shard != identity.shard:
            raise StorageError(f"{where} holds shard {self.identity.shard}, not {identity.shard}")

    def status(self) -> NodeStatus:
        head = self._head
        return NodeStatus(
            head.position, self._saved_position, tuple(head.usage.values()), self.damage
        )

    def shard_at(self, snapshot: Snapshot) -> Shard:
        version = self._versions.get(snapshot.position)
        if version is None:
            raise StateLostError("a node restarted during the read, and lost its snapshot")
        return readable(version.graphs.get(snapshot.graph) or self._empty_shard())

    def newest_shard(self, snapshot: Snapshot) -> Shard:
        """Refuses unless the version asked for is the newest."""
        head = self._head
        if head.position != snapshot.position:
            raise StaleHeaderError(
                f"a node is at position {head.position}, not {snapshot.position}"
            )
        return readable(head.graphs.get(snapshot.graph) or self._empty_shard())

    def apply(self, delivery: Delivery) -> None:
        with self._applying:
            head = self._head
            if delivery.position <= head.position:
                return
            if delivery.previous != head.position:
                raise UnavailableError(f"the node is at {head.position}, not {delivery.previous}")
            if not delivery.mutations:
                self._advance(replace(head, position=delivery.position), delivery.positions)
                return
            graph = delivery.graph
            before = head.graphs.get(graph) or self._empty_shard()
            shard, stage = _after(before, head.stages.get(graph), delivery)
            graphs, usage, stages = dict(head.graphs), dict(head.usage), dict(head.stages)
            if shard is None:
                graphs.pop(graph, None)
                usage.pop(graph, None)
            else:
                graphs[graph], usage[graph] = shard, _usage(graph, shard, stage is not None)
            if shard is None or stage is None:
                stages.pop(graph, None)
            else:
                stages[graph] = stage
            self._advance(_Version(delivery.position, graphs, usage, stages), delivery.positions)

    def build_stage(self, graph: int) -> None:
        """Holds up no delivery. The result is thrown away if one has overtaken it."""
        if (before := self._head.stages.get(graph)) is None or not before.waiting:
            return
        built = before.built()
        with self._applying:
            head = self._head
            now = head.stages.get(graph)
            if now is not None and (now.opened_at, now.applied) == (
                built.opened_at,
                before.applied,
            ):
                built = replace(built, waiting=now.waiting[len(before.waiting) :])
                self._advance(replace(head, stages={**head.stages, graph: built}), Holds((), 0))
        del before, now, head
        release_free_memory()

    def keep(self, positions: Holds) -> None:
        """Frees the versions that nobody holds, unless a delivery is about to do so."""
        if self._applying.acquire(blocking=False):
            try:
                self._advance(self._head, positions)
            finally:
                self._applying.release()

    def checkpoint(self) -> None:
        """Saves the newest version while deliveries go on, then swaps its arrays for their maps."""
        with self._saving:
            head = self._head
            if self._checkpoints and self.identity and head.position != self._saved_position:
                self._checkpoints.save(self._export(self.identity, head))
                with self._applying:
                    tree = self._checkpoints.mapped(self._export(self.identity, self._head))
                    self._advance(self._restore(tree), Holds((), 0))
                release_free_memory()
            self._saved_position = head.position

    def copy(self) -> Tree:
        assert self.identity is not None
        return self._export(self.identity, self._head)

    def install(self, copy: Tree | None) -> None:
        """Starts again from a peer's state, or from nothing. What was damaged is kept aside."""
        assert self.identity is not None
        if copy is not None and Identity(copy["store"], copy["shard"]) != self.identity:
            raise StorageError("the copy is of another shard")
        head = _Version(0, {}, {}) if copy is None else self._restore(copy)
        with self._saving, self._applying:
            if not self.damage and head.position <= self._head.position:
                return  # a late repeat
            if self._checkpoints:
                if self.damage:
                    self._checkpoints.set_aside()
                tree = self._export(self.identity, head)
                self._checkpoints.save(tree)
                head = self._restore(self._checkpoints.mapped(tree))
            self._head, self._versions = head, {head.position: head}
            self._saved_position, self.damage = head.position, ""

    def _advance(self, head: _Version, positions: Holds) -> None:
        kept = {at: version for at, version in self._versions.items() if at in positions}
        self._versions = kept | {head.position: head}
        self._head = head

    def _empty_shard(self) -> Shard:
        assert self.identity is not None
        return Shard(self.identity.shard)

    @staticmethod
    def _export(identity: Identity, version: _Version) -> Tree:
        return {
            "store": identity.store,
            "shard": identity.shard,
            "position": version.position,
            "graphs": {str(g): readable(shard).export() for g, shard in version.graphs.items()},
            "stages": {str(g): stage.export() for g, stage in version.stages.items()},
        }

    @staticmethod
    def _restore(tree: Tree) -> _Version:
        graphs = {
            int(graph): (format_1 if format_1.is_format_1(shard) else Shard).restore(
                tree["shard"], shard
            )
            for graph, shard in tree["graphs"].items()
        }
        stages = {
            int(graph): Stage.restore(tree["shard"], stage)
            for graph, stage in tree.get("stages", {}).items()
        }
        usage = {graph: _usage(graph, shard, graph in stages) for graph, shard in graphs.items()}
        return _Version(tree["position"], graphs, usage, stages)


def _after(
    shard: Shard, stage: Stage | None, delivery: Delivery
) -> tuple[Shard | None, Stage | None]:
    match delivery.mutations:
        case (AnnounceStage("open"),):
            return shard, Stage(shard, delivery.position)
        case (AnnounceStage("drop"),):
            return shard, None
        case (AnnounceStage("adopt"),):
            assert stage is not None, "the master adopts only what it has opened"
            return stage.built().shard, None
        case (SendStaged(batch, at_once),):
            assert stage is not None, "the master fills only what it has opened"
            stage = stage.given(batch)
            return shard, stage.built() if at_once else stage
    return apply(shard, delivery.mutations, delivery.more), stage


def _usage(graph: int, shard: Shard, staging: bool) -> Usage:
    edges = shard.graph.edge_count() + shard.unstored_edges
    widest = max(shard.vertex_properties.widest, shard.edge_properties.widest)
    return Usage(graph, shard.graph.vertex_count(), edges, shard.incidences, widest, staging)
