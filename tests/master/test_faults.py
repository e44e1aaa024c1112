"""Seeded histories of writes, loads, moves and checkpoints under faults, held against a model.

ULTRASHARD_FAULT_SEEDS sets how many seeds run.
"""

import os
import random
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from dataclasses import replace

import networkx as nx
import pytest

from tests.support.model import Model
from tests.support.simulation import BUS_FAULTS, DISK_FAULTS, MasterCrash, Simulation
from ultrashard import Error, StorageError, UnavailableError
from ultrashard.client.requests import steps
from ultrashard.columns.arrays import ints
from ultrashard.hosting.layout import node_folder
from ultrashard.master.cluster import feeder
from ultrashard.master.state import receipts
from ultrashard.master.writes import ledger, moves
from ultrashard.service.writes import WriteRequest
from ultrashard.storage_node.history import History

pytestmark = pytest.mark.long

SEEDS = int(os.environ.get("ULTRASHARD_FAULT_SEEDS", "16"))
KEYS = [0, 1, 2, 3, 4, 5, "a", "b", "c", "d"]


class Run:
    """A client that retries each write under one request id until it is acknowledged."""

    def __init__(self, folder, seed, monkeypatch):
        self.rng = rng = random.Random(seed)
        self.world = Simulation(folder, rng, rng.randint(2, 3), rng.randint(1, 2), monkeypatch)
        self.model = Model()
        monkeypatch.setattr("ultrashard.master.writes.moves._MOST_BATCH_VERTICES", 4)
        monkeypatch.setattr("ultrashard.master.writes.moves._SMALL_BYTES", seed % 2 * 2**18)
        monkeypatch.setattr(
            "ultrashard.master.writes.transaction._KEPT_BYTES", rng.choice([200, 2**20])
        )
        monkeypatch.setattr("ultrashard.storage_node.apply._WORTH_REBUILDING", rng.choice([0, 99]))

    def play(self):
        world = self.world
        try:
            self.db = world.start_master()
            self.heal()
            self.db.graph(placement="hash")
            actions = [self.write] * 3 + [
                self.remove,
                self.move,
                self.move_among_writes,
                self.checkpoint,
                self.query,
                self.ruin,
            ]
            for number in range(20):
                world.fault_rate = self.rng.choice([0.03, 0.15])
                self.rng.choice(actions)(f"request {number}")
            self.db = world.start_master()
            self.heal()
            self.model.assert_same(self.db.graph())
        finally:
            world.stop()
        return world.injected

    def heal(self):
        """Until every replica is up to date."""
        self.world.fault_rate = 0
        for name in self.world.node_names():
            self.world.start_node(name)
        for _ in range(3):
            self.world.master.ledger.nodes.heartbeat()
        assert [node.error for node in self.db.status().nodes if not node.up] == []

    def insist(self, action):
        for attempt in range(12):
            try:
                if attempt and self.rng.random() < 0.5:
                    self.world.start_node(self.rng.choice(self.world.node_names()))
                    self.world.master.ledger.nodes.heartbeat()
                return action(self.db.graph())
            except MasterCrash:
                self.db = self.world.start_master()
            except (UnavailableError, StorageError):
                pass
        self.heal()
        return action(self.db.graph())

    def commit(self, request_id, writes):
        """A step for each write, so that a transaction has many records."""
        request = WriteRequest("default", tuple(steps.step_of([w]) for w in writes), request_id)
        return self.insist(lambda _: self.world.master.write(request))

    def write(self, request_id):
        rng, edges = self.rng, []
        for _ in range(rng.choice([1, 1, 5])):
            ends = rng.sample(KEYS, rng.choice([1, 1, 3])), rng.sample(KEYS, 1)
            edges.append(steps.NewEdge(0, *ends, float(rng.randrange(4)), True, "e", '{"p":1}'))
        vertex = steps.NewVertex(rng.choice(KEYS), (request_id,), None, False)
        first = self.commit(request_id, [*edges, vertex]).first_edge_id
        for id_, edge in enumerate(edges, first):
            self.model.add_edge(id_, edge.sources, edge.targets, edge.weight, True, "e", {"p": 1})
        self.model.add_vertex(vertex.key, request_id)

    def remove(self, request_id):
        if len(self.model.edges) >= 2:
            gone, reweighed = self.rng.sample(list(self.model.edges), 2)
            key = self.rng.choice(list(self.model.vertices))
            self.commit(
                request_id,
                [
                    steps.EdgeRemoval(gone),
                    steps.NewWeight(reweighed, 9.0),
                    steps.VertexRemoval(key),
                ],
            )
            self.model.remove_edge(gone)
            self.model.set_weight(reweighed, 9.0)
            self.model.remove_vertex(key)

    def move(self, _):
        wanted = {key: self.rng.randrange(self.world.shards) for key in self.model.vertices}
        self.insist(lambda g: g.move(wanted))
        assert self.insist(lambda g: g.placement()) == wanted

    def move_among_writes(self, request_id):
        """A move that fails is not repeated, so what it leaves behind must do no harm."""
        master, rng = self.world.master, self.rng
        graph = master.ledger.catalog.graph("default")
        ids, _ = graph.all_vertices()
        shards = ints([rng.randrange(self.world.shards) for _ in ids])
        others = [self.write, self.write, self.remove, self.checkpoint, self.ruin]
        try:
            with closing(moves.move_in_batches(master.ledger, graph, ids, shards)) as batches:
                for step, _ in enumerate(batches):
                    rng.choice(others)(f"{request_id}.{step}")
                    if self.world.master is not master:
                        break
        except MasterCrash:
            if self.world.master is master:
                self.db = self.world.start_master()
        except (UnavailableError, StorageError):
            pass
        except sqlite3.ProgrammingError:  # the move tidied up for a master that has crashed
            assert self.world.master is not master

    def checkpoint(self, _):
        self.insist(
            lambda g: (
                g.compact() if self.rng.random() < 0.3 else self.world.master.ledger.checkpoint()
            )
        )

    def query(self, _):
        if self.model.vertices:
            key = self.rng.choice(list(self.model.vertices))
            expected = nx.shortest_path_length(self.model.digraph(), key, weight="weight")
            assert self.insist(lambda g: g.distances(key, weighted=True)) == expected

    def ruin(self, _):
        """Wipes or damages one replica, at a time when the other is whole."""
        if self.world.replicas > 1:
            self.heal()
            self.world.master.ledger.checkpoint()
            name = self.rng.choice(self.world.node_names())
            self.world.stop_node(name)
            folder = node_folder(self.world.folder, *name)
            if self.rng.random() < 0.5:
                shutil.rmtree(folder)
            else:
                (folder / "checkpoint").write_bytes(b"noise")
            self.world.start_node(name)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_no_acknowledged_write_is_lost_or_repeated(tmp_path, monkeypatch, seed):
    Run(tmp_path, seed, monkeypatch).play()
    shutil.rmtree(tmp_path)


def test_a_replica_that_missed_a_checkpoint_saves_before_it_counts_as_up(tmp_path, monkeypatch):
    world = Simulation(tmp_path, random.Random(0), 1, 2, monkeypatch)
    for name in world.node_names():
        world.start_node(name)
    db = world.start_master()
    db.graph().add_edge("a", "b")

    def refuse(_):
        raise StorageError("No space left on device")

    with monkeypatch.context() as full_disk:
        full_disk.setattr(world.nodes[0, 1], "checkpoint", refuse)
        world.master.ledger.checkpoint()
        world.master.ledger.nodes.heartbeat()
        assert [node.up for node in db.status().nodes] == [True, False]
    world.master.ledger.nodes.heartbeat()
    assert [node.up for node in db.status().nodes] == [True, True]

    for name in world.node_names():
        world.stop_node(name)
    shutil.rmtree(node_folder(tmp_path, 0, 0))
    world.start_node((0, 1))
    assert world.start_master().graph().neighbors("a") == ["b"]
    world.stop()


def histories(tmp_path):
    for seed in range(40):
        with pytest.MonkeyPatch.context() as monkeypatch:
            yield Run(tmp_path / str(seed), seed, monkeypatch).play()


def test_every_kind_of_fault_is_injected(tmp_path):
    total = Counter()
    assert any(
        set(total := total + injected) >= {*BUS_FAULTS, *DISK_FAULTS}
        for injected in histories(tmp_path)
    )


def forget_request_ids(patch):
    patch.setattr(receipts.Receipts, "find", lambda *_: None)


def apply_repeated_deliveries(patch):
    apply = History.apply

    def apply_again(history, delivery):
        position = history.status().position
        if delivery.position == position:
            history._head = replace(history._head, position=delivery.previous)
        apply(history, delivery)

    patch.setattr(History, "apply", apply_again)


def skip_a_nodes_replay(patch):
    replay = feeder.Feeder._replay

    def replay_nothing(*arguments):
        with pytest.MonkeyPatch.context() as inner:
            inner.setattr(feeder, "mutations_for", lambda *_: ())
            return replay(*arguments)

    patch.setattr(feeder.Feeder, "_replay", replay_nothing)


def skip_the_masters_replay(patch):
    patch.setattr(ledger.Ledger, "_replayed", lambda _, catalog: catalog)


@pytest.mark.parametrize(
    "sabotage",
    [forget_request_ids, apply_repeated_deliveries, skip_a_nodes_replay, skip_the_masters_replay],
)
def test_the_simulation_notices_broken_replay_and_idempotence(tmp_path, monkeypatch, sabotage):
    sabotage(monkeypatch)
    with pytest.raises((AssertionError, Error, IndexError)):
        list(histories(tmp_path))
