"""Lets deliveries of a few new edges wait, and applies them as one: that costs hardly more."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ultrashard.bus.lookups import Snapshot
from ultrashard.bus.membership import Delivery, NodeStatus, Usage
from ultrashard.bus.mutations import SendAddEdges
from ultrashard.columns.arrays import ints
from ultrashard.columns.keys import Keys
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.rows import Edges
from ultrashard.persistence.checkpoints import Tree
from ultrashard.storage_node.history import History
from ultrashard.storage_node.shard import Shard

_MOST_EDGES = 256


class BackloggedHistory(History):
    """Answers as a `History` that has applied everything: whatever needs the backlog clears it.

    A node has no log, so a delivery that waits is as safe as one that has been applied. Only
    its status shows the difference: the count of vertices may be too high by those that wait.
    """

    def __init__(self, folder: Path | None, read_only: bool = False) -> None:
        self._delivering = threading.Lock()
        self._clearing = threading.Lock()  # guards the rest; no large delivery holds it
        self._backlog: list[tuple[Delivery, SendAddEdges]] = []  # of one graph
        self._edge_count = 0
        self._ahead: NodeStatus | None = None  # what the status will be once it is cleared
        super().__init__(folder, read_only)

    def status(self) -> NodeStatus:
        if (ahead := self._ahead) is None:
            return super().status()
        if ahead.checkpoint_position == self._saved_position:
            return ahead
        return replace(ahead, checkpoint_position=self._saved_position)

    def shard_at(self, snapshot: Snapshot) -> Shard:
        if snapshot.position > self._head.position:
            self._clear()
        return super().shard_at(snapshot)

    def newest_shard(self, snapshot: Snapshot) -> Shard:
        self._clear()
        return super().newest_shard(snapshot)

    def apply(self, delivery: Delivery) -> None:
        with self._delivering:
            if self._backlog and self._backlog[0][0].graph != delivery.graph:
                self._clear()
            if not self._put_off(delivery):
                self._clear()
                super().apply(delivery)
            elif self._edge_count >= _MOST_EDGES:
                self._clear()

    def checkpoint(self) -> None:
        self._clear()
        super().checkpoint()

    def copy(self) -> Tree:
        self._clear()
        return super().copy()

    def install(self, copy: Tree | None) -> None:
        with self._delivering:
            self._clear()
            super().install(copy)

    def _put_off(self, delivery: Delivery) -> bool:
        mutation = delivery.mutations[0] if len(delivery.mutations) == 1 else None
        if not isinstance(mutation, SendAddEdges) or mutation.keys is None:
            return False
        edges = mutation.edges.edges
        if not edges.plain or not 0 < len(edges.ids) < _MOST_EDGES:
            return False
        with self._clearing:
            status, shard = self.status(), self._head.graphs.get(delivery.graph)
            in_turn = delivery.previous == status.position < delivery.position
            if not in_turn or shard is None or shard.overgrown:
                return False
            usage = [
                _grown(used, shard.number, mutation.edges) if used.graph == delivery.graph else used
                for used in status.usage
            ]
            self._backlog.append((delivery, mutation))
            self._edge_count += len(edges.ids)
            self._ahead = NodeStatus(
                delivery.position, status.checkpoint_position, tuple(usage), status.damage
            )
        return True

    def _clear(self) -> None:
        """Makes a version for the last delivery, and for each earlier one that a read holds."""
        if self._ahead is None:
            return
        with self._clearing:
            run: list[SendAddEdges] = []
            for delivery, mutation in self._backlog:
                last = self._backlog[-1][0]
                if delivery.position <= (previous := self._head.position):
                    continue  # an earlier attempt got this far
                run.append(mutation)
                if delivery is last or delivery.position in last.positions:
                    joined, held, run = (_joined(run),), last.positions, []
                    super().apply(
                        replace(delivery, previous=previous, mutations=joined, positions=held)
                    )
            self._backlog, self._edge_count, self._ahead = [], 0, None


def _grown(used: Usage, shard: int, located: LocatedEdges) -> Usage:
    """Every foreign vertex counts as a new ghost, since finding out would take a search."""
    edges, homes, incidences = located.edges, located.shards.tolist(), used.incidences
    for member in edges.sources.vertices.tolist() + edges.targets.vertices.tolist():
        incidences += homes[member] == shard
    vertices = used.vertices + len(homes) - homes.count(shard)
    return replace(
        used, vertices=vertices, edges=used.edges + len(edges.ids), incidences=incidences
    )


def _joined(parts: Sequence[SendAddEdges]) -> SendAddEdges:
    """Vertices keep the order of their first mention, and so get the same local ids."""
    if len(parts) == 1:
        return parts[0]
    tables = [part.edges for part in parts]
    vertices = np.concatenate([table.vertices for table in tables])
    _, firsts, places = np.unique(vertices, return_index=True, return_inverse=True)
    kept = np.sort(firsts)
    sizes = ints([len(table.vertices) for table in tables])
    starts = (sizes.cumsum() - sizes).repeat([len(table.edges.ids) for table in tables])
    edges = Edges.concatenate([table.edges for table in tables])
    edges = edges.with_members(
        kept.searchsorted(firsts)[places][edges.members() + np.tile(starts, 2)]
    )
    shards = np.concatenate([table.shards for table in tables])
    keys = Keys.concatenate([part.keys for part in parts if part.keys is not None])
    return SendAddEdges(LocatedEdges(edges, vertices[kept], shards[kept]), keys.take(kept))
