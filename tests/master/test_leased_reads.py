"""Seeded histories in which clients read from nodes under faults. Each read is held to a model.

ULTRASHARD_FAULT_SEEDS sets how many seeds run.
"""

import os
import random
import shutil
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from tests.support.leased_simulation import LeasedSimulation
from tests.support.model import Model
from tests.support.simulation import MasterCrash
from ultrashard import NotFoundError, StorageError, UnavailableError
from ultrashard.bus import leases
from ultrashard.client.requests import steps
from ultrashard.master.cluster import feeder
from ultrashard.master.cluster.leases import Leases
from ultrashard.master.rebalancing.resizing import _set_state
from ultrashard.master.state import catalog, records, routing
from ultrashard.partitioning.hashing import hash_shards
from ultrashard.service.writes import GraphName, WriteRequest
from ultrashard.storage_node.history import History
from ultrashard.storage_node.lease import Lease

pytestmark = pytest.mark.long

SEEDS = int(os.environ.get("ULTRASHARD_FAULT_SEEDS", "3"))
KEYS = [0, 1, 2, 3, "a", "b", "c"]


class WrongRead(AssertionError):
    pass


def vertex(key):
    return lambda g: g.vertex(key).label, lambda model: model.vertices[key].label


def incident_edges(key):
    return (
        lambda g: sorted(edge.weight for edge in g.edges(key)),
        lambda model: model.vertices[key] and sorted(e.weight for e in model.incident(key)),
    )


def distances(key):
    return (
        lambda g: dict(g.distances(key, weighted=True)),
        lambda model: (
            model.vertices[key] and nx.shortest_path_length(model.digraph(), key, weight="weight")
        ),
    )


def all_vertices(_):
    return (
        lambda g: {vertex.key: vertex.label for vertex in g.vertices()},
        lambda model: {key: vertex.label for key, vertex in model.vertices.items()},
    )


def whole_graph(_):
    def contents(graph):
        return set(graph), set(graph.edges(data="weight"))

    return lambda g: contents(g.to_networkx()), lambda model: contents(model.digraph())


KINDS = [vertex] * 3 + [incident_edges, distances, all_vertices, whole_graph]


class Run:
    """One writer, which insists, and several readers.

    `states` has the graph after each write, the one in flight included. `floor` is the earliest
    that a new read may see: the last that was acknowledged, or that any client has seen.
    """

    def __init__(self, folder, seed, monkeypatch):
        self.rng = rng = random.Random(seed)
        shards, replicas = rng.randint(2, 3), rng.choice([1, 2, 2])
        self.world = LeasedSimulation(folder, rng, shards, replicas, monkeypatch)
        self.states, self.floor, self.clients = [Model()], 0, []
        self.hot_key, self.answers = KEYS[0], []
        monkeypatch.setattr("ultrashard.master.writes.moves._MOST_BATCH_VERTICES", 2)

    def start(self):
        self.db = self.world.start_master()
        self.heal()
        self.db.graph(placement="hash")
        self.clients += [self.world.new_client() for _ in range(2)]
        self.graphs = [client.graph() for client in self.clients]
        self.commit([steps.NewVertex(key, ("first",), None, False) for key in KEYS])
        self.heal()

    def play(self):
        world, rng = self.world, self.rng
        try:
            self.start()
            world.meanwhile_read, world.meanwhile_write = self.read, self.write
            actions = [self.write] * 4 + [self.move, self.move, self.remove, self.checkpoint]
            actions += [self.restart_master, self.restart_node, self.add_shard, self.drain_shard]
            for _ in range(12):
                if rng.random() < 0.7:
                    self.heal()
                world.fault_rate = rng.choice([0, 0.02, 0.1])
                if rng.random() < 0.5:
                    world.cut_off.add(rng.choice(world.node_names()))
                self.pass_time(rng.choice([0, 0, 0, 0.5, 1.5]))
                rng.choice(actions)()
                for _ in range(6):
                    self.read()
            world.fault_rate, world.in_interlude = 0, True
            self.heal()
            self.db.graph().check()
            self.assert_nothing_is_held()
        finally:
            world.stop()
        return world.seen

    def heal(self):
        """Until every replica is up to date and has a lease, and the clients know of them."""
        world = self.world
        with world._setting(fault_rate=0, in_interlude=True):
            world.cut_off.clear()
            for name in world.node_names():
                world.start_node(name)
            world.master.ledger.nodes.leases.want()
            for _ in range(4):
                world.master.ledger.nodes.heartbeat()
        for client in self.clients:
            client._store.list_nodes()

    def assert_nothing_is_held(self):
        self.world.late.clear()
        self.heal()
        for link in self.world.master.ledger.nodes.links():
            node = self.world.nodes[link.shard, link.replica]
            assert (len(node._sessions), len(node._history._versions)) == (0, 1)

    def pass_time(self, seconds):
        self.world.time += seconds
        if seconds:
            self.insist(lambda: self.world.master.ledger.nodes.heartbeat())

    def insist(self, action):
        for attempt in range(20):
            try:
                if attempt >= 3:
                    self.heal()
                return action()
            except MasterCrash:
                self.db = self.world.start_master()
            except (UnavailableError, StorageError):
                pass
        with self.world._setting(fault_rate=0):
            self.heal()
            return action()

    # Reads

    def read(self, kind=None):
        rng = self.rng
        key = self.hot_key if rng.random() < 0.7 else rng.choice(KEYS)
        kind = kind or rng.choice(KINDS)
        (ask, expect), floor = kind(key), self.floor
        try:
            answer = ask(rng.choice(self.graphs))
        except NotFoundError:
            answer = NotFoundError
        except UnavailableError:
            self.world.seen["failed read"] += 1
            return

        def expected(model):
            try:
                return expect(model)
            except KeyError:
                return NotFoundError

        allowed = [expected(model) for model in self.states[floor:]]
        if answer not in allowed:
            raise WrongRead(f"{kind.__name__}({key!r}) is {answer}, and not one of {allowed}")
        self.floor = max(self.floor, floor + allowed.index(answer))
        self.answers.append((self.world.time, answer))
        self.world.seen["read"] += 1

    # Writes

    def commit(self, writes):
        """An edge is known to the model by its weight, which no other has."""
        model = self.states[-1].copy()
        for write in writes:
            if isinstance(write, steps.NewVertex):
                model.add_vertex(write.key, *write.labels)
            elif isinstance(write, steps.NewEdge):
                model.add_edge(write.weight, write.sources, write.targets, write.weight)
            else:
                model.remove_vertex(write.key)
        self.states.append(model)
        parts = tuple(steps.step_of([write]) for write in writes)
        request = WriteRequest("default", parts, f"request {len(self.states)}")
        self.insist(lambda: self.world.master.write(request))
        self.floor = len(self.states) - 1
        self.world.seen["write"] += 1

    def write(self):
        rng, number = self.rng, len(self.states)
        self.hot_key, *others = rng.sample(KEYS, rng.randint(1, 3))
        edges = [
            steps.NewEdge(0, [self.hot_key], [other], number + place / 4, True, None, None)
            for place, other in enumerate(others)
        ]
        self.commit([*edges, steps.NewVertex(self.hot_key, (f"label {number}",), None, False)])

    def remove(self):
        if self.states[-1].vertices:
            self.hot_key = self.rng.choice(list(self.states[-1].vertices))
            self.commit([steps.VertexRemoval(self.hot_key)])

    def move(self):
        serving = self.world.master.ledger.catalog.serving
        wanted = {key: self.rng.choice(serving) for key in self.states[-1].vertices}
        self.insist(lambda: self.db.graph().move(wanted))

    def checkpoint(self):
        self.insist(lambda: self.world.master.ledger.checkpoint())

    def restart_master(self):
        self.db = self.world.start_master()
        self.write()

    def restart_node(self):
        name = self.rng.choice(self.world.node_names())
        self.world.stop_node(name)
        self.world.start_node(name)

    def add_shard(self):
        """Nothing moves to it, so only the change of shards tells the others that it exists."""
        world, shard = self.world, self.world.shards

        def add():
            ledger = world.master.ledger
            if ledger.catalog.shard_count == shard:
                ledger.nodes.enlist(shard, ())
                ledger.write(lambda t: t.append(0, records.ShardChanged(shard, "serving", ())))

        if shard < 5:
            world.shards += 1
            for replica in range(world.replicas):
                world.start_node((shard, replica))
            self.insist(add)
            world.seen["added shard"] += 1
            serving, keys = world.master.ledger.catalog.serving, np.arange(100 * shard, 1000)
            key = int(keys[hash_shards(keys, len(serving)) == serving.index(shard)][0])
            self.commit([steps.NewVertex(key, ("new",), None, False)])
            for _ in range(4):
                self.read(all_vertices)

    def drain_shard(self):
        serving = self.world.master.ledger.catalog.serving
        if len(serving) > 1:
            shard = self.rng.choice(serving)
            self.insist(lambda: _set_state(self.world.master.ledger, shard, "draining"))
            self.move()
            self.insist(lambda: _set_state(self.world.master.ledger, shard, "retired"))
            self.world.seen["drained shard"] += 1


def play(folder, seed):
    with pytest.MonkeyPatch.context() as monkeypatch:
        (run := Run(folder, seed, monkeypatch)).play()
    shutil.rmtree(folder)
    return run


@pytest.mark.parametrize("seed", range(SEEDS))
def test_every_read_sees_one_state_and_no_earlier_one_than_was_seen(tmp_path, seed):
    assert play(tmp_path, seed).world.seen["served by a node"]


def test_a_seed_replays(tmp_path):
    first, second = (play(tmp_path / name, 0) for name in "ab")
    assert (first.answers, first.world.seen) == (second.answers, second.world.seen)


def test_nodes_serve_the_reads_in_every_kind_of_trouble(tmp_path):
    seen = sum((play(tmp_path / str(seed), seed).world.seen for seed in range(12)), Counter())
    assert seen["served by a node"] > seen["read"] / 5 > 200
    assert seen["failed read"] < seen["read"] / 3
    assert set(seen) >= {
        *("served while cut off", "served in the middle of a write", "stream held across a write"),
        *("stale header", "late header", "stale route", "wait", "added shard", "drained shard"),
    }


@pytest.fixture
def calm(tmp_path, monkeypatch):
    """A run in which nothing fails unless the test says so."""
    run = Run(tmp_path, 0, monkeypatch)
    run.start()
    yield run
    run.world.stop()


def test_streams_outlast_the_drain_of_their_coordinator_or_of_a_peer(calm):
    world = calm.world
    world.unlink = lambda shard: [world.stop_node((shard, r)) for r in range(world.replicas)]
    for _ in range(5):
        calm.write()
    expected = list(world.master.dump_graph(GraphName("default")))
    streams = [calm.clients[0]._store.dump_graph(GraphName("default")) for _ in world.nodes]
    for stream in streams:
        next(stream)
    assert all(node.desk.reads.states() for node in world.nodes.values())

    calm.drain_shard()
    calm.write()
    for _ in range(4):
        calm.pass_time(0.5)
    assert [len(list(stream)) for stream in streams] == [len(expected) - 1] * len(streams)
    for _ in range(2):
        calm.pass_time(0.5)
    assert {shard for shard, _ in world.nodes} == set(world.master.ledger.catalog.live)


def test_a_crash_delays_one_write_by_one_term_and_only_while_clients_read_from_nodes(calm):
    world = calm.world
    assert world.replicas == 2

    def delay_s():
        began_at = world.time
        calm.commit([steps.NewVertex(key, ("again",), None, False) for key in KEYS])
        return world.time - began_at

    for shard in range(world.shards):
        world.stop_node((shard, 0))
    assert leases.TERM_S < delay_s() < leases.OUTWAITED_S + 0.1 < 5
    assert delay_s() < 0.1

    calm.heal()
    calm.pass_time(61)
    for shard in range(world.shards):
        world.stop_node((shard, 1))
    assert delay_s() < 0.1


def skip_the_lease_wait(patch):
    patch.setattr(Leases, "outwait", lambda *_: None)


def skip_the_lease_check(patch):
    patch.setattr(Lease, "check", lambda _: None)


def skip_the_version_check(patch):
    def whatever_is_newest(history, snapshot):
        return history.shard_at(replace(snapshot, position=history.status().position))

    patch.setattr(History, "newest_shard", whatever_is_newest)


def accept_a_version_that_is_not_the_newest(patch):
    patch.setattr(History, "newest_shard", History.shard_at)


def skip_the_new_masters_wait(patch):
    patch.setattr(Leases, "take_over", lambda *_: None)


def trust_the_nodes_clocks(patch):
    patch.setattr(leases, "OUTWAITED_S", leases.TERM_S)


def change_shards_without_touching_the_others(patch):
    def touched_shards(change, live):
        unnoticed = isinstance(change, records.ShardChanged)
        return [] if unnoticed else routing.touched_shards(change, live)

    for module in (catalog, feeder):
        patch.setattr(module, "touched_shards", touched_shards)


@pytest.mark.parametrize(
    "sabotage",
    [
        skip_the_lease_wait,
        skip_the_lease_check,
        skip_the_version_check,
        accept_a_version_that_is_not_the_newest,
        skip_the_new_masters_wait,
        trust_the_nodes_clocks,
        change_shards_without_touching_the_others,
    ],
)
def test_the_simulation_notices_a_broken_protocol(tmp_path, monkeypatch, sabotage):
    sabotage(monkeypatch)
    with pytest.raises(WrongRead):
        for seed in range(60):
            with suppress(IndexError):  # of a label that the header lacks: go on to a wrong answer
                play(tmp_path / str(seed), seed)
