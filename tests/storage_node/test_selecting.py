"""Values and searches of a whole store against dicts, through all that can happen to it."""

import random
import shutil
from contextlib import ExitStack

import pytest

import ultrashard
from tests.support.values import NAMES, as_columns, fits, random_rows, random_where
from ultrashard import InconsistencyError, Range
from ultrashard.columns.keys import Keys
from ultrashard.persistence import checkpoints, levels, orderings, property_map
from ultrashard.service import writes

LABELS = [(), ("A",), ("A",), ("B",), ("A", "B"), ("B", "A"), ("C", "B", "A")]


class Model:
    """Each row is its labels and its properties, oldest first."""

    def __init__(self, rng):
        self.rng, self.vertices, self.edges, self.ends = rng, {}, {}, {}

    def add(self, g):
        rng = self.rng
        with g.batch() as batch:
            for key, row in zip(rng.sample(range(300), 200), random_rows(rng, 200), strict=True):
                labels, (old_labels, old) = rng.choice(LABELS), self.vertices.get(key, ((), {}))
                batch.add_vertex(key, labels=labels, properties=row)
                self.vertices[key] = labels or old_labels, old | row
            for row in random_rows(rng, 100):
                ends, label = rng.choices(list(self.vertices), k=2), rng.choice([None, "A", "A"])
                edge = batch.add_edge(*ends, label=label, properties=row)
                self.edges[edge], self.ends[edge] = ((label,) if label else (), row), ends

    def update(self, g):
        """In columns, as from a table."""
        rng, removed = self.rng, tuple(self.rng.sample(NAMES, self.rng.randrange(2)))
        of_edges = rng.random() < 0.4
        held = self.edges if of_edges else self.vertices
        chosen = rng.choices(list(held), k=rng.choice([2, 150]))
        rows = random_rows(rng, len(chosen), [name for name in NAMES if name not in removed])
        added, lost = (
            ((), ()) if of_edges else rng.choice([((), ()), (("D",), ("B",)), (("A",), ())])
        )
        for key, row in zip(chosen, rows, strict=True):
            labels, old = held[key]
            labels = tuple(label for label in dict.fromkeys(labels + added) if label not in lost)
            held[key] = labels, {n: v for n, v in (old | row).items() if n not in removed}
        keys, changes = Keys.from_list(chosen), (as_columns(rows), removed)
        step = writes.UpdateVertices(keys, *changes, added, lost)
        g._send([writes.UpdateEdges(keys.numbers, *changes) if of_edges else step])

    def remove(self, g):
        with g.batch() as batch:
            for key in self.rng.sample(list(self.vertices), 20):
                batch.remove_vertex(key)
                del self.vertices[key]
        alive = self.vertices.keys()
        self.edges = {edge: row for edge, row in self.edges.items() if alive >= {*self.ends[edge]}}

    def move(self, g):
        keys = self.rng.sample(list(self.vertices), self.rng.choice([3, 100]))
        g.move({key: self.rng.randrange(2) for key in keys})

    def index(self, g):
        for of_edges in (False, False, True):
            g.create_index("A", self.rng.sample(NAMES, self.rng.randint(1, 2)), of_edges=of_edges)

    def assert_held_by(self, g):
        vertices = [(v.key, (v.labels, v.properties)) for v in g.vertices()]
        edges = [(e.id, ((e.label,) if e.label else (), e.properties)) for e in g.edges()]
        for found, held in ((vertices, self.vertices), (edges, self.edges)):
            assert list(map(repr, found)) == list(map(repr, held.items()))
        for held, find in ((self.vertices, g.vertices), (self.edges, g.edges)) * 3:
            where = random_where(self.rng, [row for _, row in held.values()])
            label = self.rng.choice(["A", "A", "A", "B", None])
            found = find(label=label, where=where)
            assert [
                repr((r.key if held is self.vertices else r.id, r.properties)) for r in found
            ] == [
                repr((key, row))
                for key, (labels, row) in held.items()
                if label in (None, *labels) and fits(row, where)
            ]


@pytest.mark.long
@pytest.mark.parametrize("seed", range(3))
def test_values_and_searches_outlive_moves_crashes_and_backups(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(levels, "INDEXED_ROWS", 32)
    monkeypatch.setattr(checkpoints, "_INLINE_BYTES", 256)
    model, folder = Model(rng := random.Random(seed)), tmp_path / "first"
    (folder / "shard-0.1").mkdir(parents=True)  # a replica, which `check` compares
    for life in range(3):
        with ultrashard.connect(folder, shards=2) as db:
            g = db.graph(placement="hash")
            changes = [model.update, model.update, model.remove, model.move, model.index]
            changes += [ultrashard.Graph.compact]
            for change in [model.add, *rng.sample(changes, 5)]:
                change(g)
                model.assert_held_by(g)
            g.check()
            db.backup(tmp_path / f"backup-{life}")
            if life == 0:
                folder = shutil.copytree(folder, tmp_path / "crashed")
    with ultrashard.connect(":memory:", shards=3) as db:
        db.restore(tmp_path / "backup-2")
        model.assert_held_by(db.graph())
        db.graph().check()


@pytest.fixture
def people():
    with ultrashard.connect(":memory:", shards=2) as db:
        with (g := db.graph()).batch() as batch:
            for key in range(200):
                batch.add_vertex(key, labels=["P", "Q"][: 1 + key % 2], properties={"n": key})
                batch.add_edge(key, (key + 1) % 200, label="next", properties={"n": key})
        g.create_index("P", "n")
        g.create_index("next", "n", of_edges=True)
        yield g


def test_searches_and_patterns_use_the_index(people, monkeypatch):
    scan = property_map._scan

    def scan_of_labels_alone(level, labels, conditions):
        assert not conditions
        return scan(level, labels, conditions)

    monkeypatch.setattr(property_map, "_scan", scan_of_labels_alone)
    assert [v.key for v in people.vertices("P", {"n": Range(gt=6, le=8)})] == [7, 8]
    assert [e.sources for e in people.edges(label="next", where={"n": 7})] == [(7,)]
    assert list(people.match("(a:P {n: 7})-[:next]->(b)")) == [{"a": 7, "b": 8}]


def test_check_names_a_damaged_index(people, monkeypatch):
    people.drop_index(people.indexes()[0].name)
    with monkeypatch.context() as damage:
        sort = orderings.Ordering.of
        damage.setattr(orderings.Ordering, "of", lambda rows, keys: sort(rows[::-1], keys))
        people.create_index("P", "n")
        list(people.vertices("P", {"n": 7}))
    with pytest.raises(InconsistencyError, match=r"shard \d: .*index.* of vertices by 'n'"):
        people.check()


def test_an_edge_that_many_updates_have_made_large_is_restored(tmp_path):
    with ExitStack() as stores:
        db, copy = (stores.enter_context(ultrashard.connect(":memory:", 1)) for _ in range(2))
        edge = db.graph().add_edge(1, 2)
        for name in "abc":
            db.graph().update_edge(edge, {name: "x" * 500_000})
        db.backup(tmp_path / "backup")
        copy.restore(tmp_path / "backup")
        assert copy.graph().edge(edge) == db.graph().edge(edge)
