"""A seeded state machine: writes, removals, moves, rebalances and reopening, beside a model."""

import shutil
import tempfile
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

import ultrashard
from tests.support.model import Model
from ultrashard.storage_node import apply

keys = st.sampled_from([0, 1, 2, 3, 4, -5, 2**63 - 1, "a", "b", "c", "007", "ø"])
sides = st.lists(keys, min_size=1, max_size=4)
weights = st.sampled_from([1.0, 0.0, 0.5, 0.5000001, 3.0, 1e9])
labels = st.sampled_from([None, "x", "y"])
properties = st.none() | st.dictionaries(st.sampled_from("pq"), st.integers(0, 3) | st.none())
picks = st.integers(0, 1000)
writes = st.one_of(
    st.tuples(st.just("vertex"), keys, labels, properties, st.booleans()),
    st.tuples(st.just("edge"), keys, keys, weights, st.booleans(), labels, properties),
    st.tuples(st.just("hyperedge"), sides, st.none() | sides, weights, labels, properties),
    st.tuples(st.just("edges"), st.lists(st.tuples(keys, keys, weights), max_size=8)),
    st.tuples(st.just("weight"), picks, weights),
    st.tuples(st.just("remove edge"), picks),
    st.tuples(st.just("remove vertex"), picks),
)


def perform(write, store, model):
    match write:
        case "vertex", key, label, values, replace:
            store.add_vertex(key, label, values, replace=replace)
            model.add_vertex(key, label, values, replace)
        case "edge", source, target, *details:
            model.add_edge(store.add_edge(source, target, *details), [source], [target], *details)
        case "hyperedge", sources, targets, weight, *details:
            id_ = store.add_hyperedge(sources, targets, weight, *details)
            model.add_edge(id_, sources, targets or [], weight, bool(targets), *details)
        case "edges", rows:
            for id_, (source, target, weight) in zip(store.add_edges(rows), rows, strict=True):
                model.add_edge(id_, [source], [target], weight)
        case "weight", pick, weight if model.edges:
            for each in (store, model):
                each.set_weight(picked(model.edges, pick), weight)
        case "remove edge", pick if model.edges:
            for each in (store, model):
                each.remove_edge(picked(model.edges, pick))
        case "remove vertex", pick if model.vertices:
            for each in (store, model):
                each.remove_vertex(picked(model.vertices, pick))


def picked(items, pick):
    return list(items)[pick % len(items)]


class StoreMachine(RuleBasedStateMachine):
    db = None

    @initialize(shards=st.integers(1, 4), rule=st.sampled_from(["fennel", "ldg", "hash"]))
    def create(self, shards, rule):
        self.patch = pytest.MonkeyPatch()
        self.patch.setattr(apply, "_WORTH_REBUILDING", 0 if shards % 2 else 99)  # both ways to move
        self.root = Path(tempfile.mkdtemp())
        self.folder, self.model = self.root / "0", Model()
        self.db = ultrashard.connect(self.folder, shards=shards)
        self.g = self.db.graph(placement=rule)

    def teardown(self):
        if self.db:
            self.patch.undo()
            self.db.close()
            shutil.rmtree(self.root)

    @rule(sequence=st.lists(writes, min_size=1, max_size=4))
    def write(self, sequence):
        for write in sequence:
            perform(write, self.g, self.model)

    @rule(sequence=st.lists(writes, min_size=2, max_size=10), refused=st.booleans())
    def batch(self, sequence, refused):
        model = self.model.copy()
        try:
            with self.g.batch() as batch:
                for write in sequence:
                    perform(write, batch, model)
                if refused:
                    batch.remove_vertex("nobody")
            self.model = model
        except ultrashard.NotFoundError as error:
            assert "nobody" in str(error)

    @precondition(lambda self: self.model.vertices)
    @rule(choices=st.lists(st.tuples(picks, picks), min_size=1, max_size=8))
    def move(self, choices):
        shards = self.db.shard_numbers()
        wanted = {picked(self.model.vertices, v): picked(shards, shard) for v, shard in choices}
        expected = self.g.placement() | wanted
        self.g.move(wanted)
        assert self.g.placement() == expected

    @rule(
        objective=st.sampled_from(["edges", "weight"]),
        strategy=st.sampled_from(["multilevel", "flat", "classic"]),
        balance=st.sampled_from(["both", "vertices"]),
    )
    def rebalance(self, objective, strategy, balance):
        before = self.g.stats()
        edge_cap = max(before.max_edge_load, 1.25) if balance == "both" else float("inf")
        balanced = before.max_load <= 1.03 and (balance != "both" or edge_cap == 1.25)
        report = self.g.rebalance(objective, strategy=strategy, balance=balance)
        if strategy != "classic":
            assert self.g.stats().max_load <= 1.03
            assert not balanced or report.cut_after <= report.cut_before
            leeway = 0.125 if edge_cap > 1.25 and report.cut_after < report.cut_before else 0
            assert before.max_load > 1.03 or report.max_edge_load <= edge_cap + leeway

    @rule(pick=picks)
    def resize(self, pick):
        shards = self.db.shard_numbers()
        if len(shards) == 1 or (pick % 2 and len(shards) < 5):
            assert self.db.add_shard() > max(shards)
        else:
            self.db.drain_shard(drained := picked(shards, pick))
            assert drained not in [*self.db.shard_numbers(), *self.g.placement().values()]

    @rule()
    def compact(self):
        self.g.compact()

    @rule(crash=st.booleans())
    def reopen(self, crash):
        """A copy of an open store's folder is what a crash would leave."""
        placement, old = self.g.placement(), self.folder
        if crash:
            self.folder = shutil.copytree(old, self.root / str(int(old.name) + 1))
        self.db.close()
        self.db = ultrashard.connect(self.folder)
        self.g = self.db.graph()
        assert self.g.placement() == placement

    @precondition(lambda self: self.model.vertices)
    @rule(pair=st.tuples(picks, picks))
    def query(self, pair):
        source, target = (picked(self.model.vertices, pick) for pick in pair)
        oracle = self.model.digraph()
        assert set(self.g.neighbors(source)) == set(oracle[source]) - {source}
        for weight in (None, "weight"):
            path = self.g.shortest_path(source, target, weighted=bool(weight))
            expected = nx.shortest_path_length(oracle, source, weight=weight).get(target)
            assert (path and path.cost) == expected

    @invariant()
    def agrees_with_the_model(self):
        self.model.assert_same(self.g)


TestStore = pytest.mark.long(StoreMachine.TestCase)
TestStore.settings = settings(
    max_examples=12,
    stateful_step_count=20,
    derandomize=True,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
