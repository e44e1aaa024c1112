"""Large moves, stepped by hand, with writes and crashes between the steps."""

import random
import shutil
from dataclasses import replace

import numpy as np
import pytest

import ultrashard
from tests.support.model import random_graph
from ultrashard.columns.keys import Keys
from ultrashard.master.writes import moves, shipments, staging


@pytest.fixture(autouse=True)
def stage_everything_in_small_pieces(monkeypatch):
    monkeypatch.setattr(moves, "_SMALL_BYTES", 0)
    monkeypatch.setattr(shipments, "_FIRST_PAGE_ROWS", 3)
    monkeypatch.setattr("ultrashard.storage_node.storing._EDGES_AT_ONCE", 20)
    monkeypatch.setattr("ultrashard.storage_node.storing._PAGE_EDGES", 16)
    monkeypatch.setattr(staging, "_LAST_WRITES", 2)
    monkeypatch.setattr(staging, "_WRITES_AT_ONCE", 4)
    for module in (shipments, staging):
        monkeypatch.setattr(module, "SHIPMENT_BYTES", 1000)


def start(db, wanted):
    ledger = db._store.ledger
    graph = ledger.catalog.graph("default")
    ids = graph.require(Keys.from_list(list(wanted)))
    return moves.move_in_batches(ledger, graph, ids, np.array(list(wanted.values())))


def has_stages(db):
    return any(u.staging for link in db._store.ledger.nodes.links() for u in link.status.usage)


def elsewhere(g):
    return {key: (shard + 1) % 3 for key, shard in g.placement().items()}


def write(g, model, rng):
    keys, edge = list(model.vertices), rng.choice(list(model.edges))
    key, other = rng.choice(keys), rng.choice([*keys, f"new {rng.random()}"])
    values = {"p": rng.randrange(9)}
    match rng.randrange(12):
        case 0:
            g.add_vertex(other, "y", values)
            model.add_vertex(other, "y", values)
        case 1:
            g.update_vertex(key, values)
            model.add_vertex(key, None, values)
        case 2:
            g.update_edge(edge, values)
            old = model.edges[edge]
            model.edges[edge] = replace(old, properties=old.properties | values)
        case 3:
            for each in (g, model):
                each.set_weight(edge, 4.5)
        case 4:
            for each in (g, model):
                each.remove_edge(edge)
        case 5 if len(keys) > 20:
            for each in (g, model):
                each.remove_vertex(key)
        case 6:
            sources = rng.sample(keys, 3)
            model.add_edge(g.add_hyperedge(sources, [other]), sources, [other])
        case _:
            id_ = g.add_edge(key, other, properties=values)
            model.add_edge(id_, [key], [other], properties=values)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(8))
def test_writes_between_the_steps_of_a_move_are_all_kept(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(shipments, "_WORTH_SCANNING", seed % 2)
    monkeypatch.setattr("ultrashard.storage_node.apply._WORTH_REBUILDING", seed // 2 % 2 * 99)
    if seed % 4 == 3:  # some writes are then too large to follow
        monkeypatch.setattr("ultrashard.master.writes.transaction._KEPT_BYTES", 250)
    with ultrashard.connect(tmp_path / "db", shards=3) as db:
        g = db.graph()
        model = random_graph(g, rng, 30, 90, hyperedges=0.2, labels=(None, "x"))
        placed = g.placement()
        wanted = {key: rng.randrange(3) for key in placed}
        writes = 0
        for step, _ in enumerate(start(db, wanted)):
            for _ in range(rng.choice([0, 2, 8]) if step < 20 else 0):
                write(g, model, rng)
                writes += has_stages(db)
            if step == 1:
                g.create_index("y", "p")
            elif rng.random() < 0.1:
                g.compact()
            elif rng.random() < 0.2:
                db._store.ledger.checkpoint()
        assert writes and not has_stages(db)
        placement = g.placement()
        assert all(placement[key] == wanted[key] for key in wanted.keys() & placement.keys())
        model.assert_same(g)
        with db._store.ledger._saving:
            shutil.copytree(tmp_path / "db", tmp_path / "crashed")
    with ultrashard.connect(tmp_path / "crashed") as db:
        assert db.graph().placement() == placement
        model.assert_same(db.graph())


@pytest.mark.long
def test_a_move_that_is_called_off_or_crashes_leaves_nothing(tmp_path):
    with ultrashard.connect(tmp_path / "db", shards=3) as db:
        g = db.graph()
        model = random_graph(g, random.Random(0), 30, 90)
        placed, steps = g.placement(), start(db, elsewhere(g))
        assert next(steps) is None
        db._store.ledger.checkpoint()
        staging.drop_abandoned_stages(db._store.ledger)
        assert has_stages(db)
        shutil.copytree(tmp_path / "db", tmp_path / "crashed")
        steps.close()
        assert not has_stages(db)
        assert g.placement() == placed
    with ultrashard.connect(tmp_path / "crashed") as db:
        staging.drop_abandoned_stages(db._store.ledger)
        with db._store.ledger.recent.moving(db._store.ledger.catalog.graph("default").number):
            assert not has_stages(db)
        assert db.graph().placement() == placed
        model.assert_same(db.graph())


@pytest.mark.long
def test_a_move_ends_though_writes_come_faster_than_it_first_takes_them():
    with ultrashard.connect(":memory:", shards=3) as db:
        g, rng = db.graph(), random.Random(0)
        model = random_graph(g, rng, 30, 40)
        wanted = elsewhere(g)
        for step, _ in enumerate(start(db, wanted)):
            assert step < 40
            for _ in range(20):
                ends = rng.sample(list(wanted), 2)
                model.add_edge(g.add_edge(*ends), ends[:1], ends[1:])
        assert g.placement() == wanted
        model.assert_same(g)


def test_a_second_move_waits_for_the_batch_under_way():
    with ultrashard.connect(":memory:", shards=3) as db:
        g = db.graph()
        model = random_graph(g, random.Random(0), 10, 30)
        placed = g.placement()
        first, second = start(db, elsewhere(g)), start(db, placed)
        assert next(first) is None and next(second) is None
        assert [list(steps)[-1].moved for steps in (first, second)] == [10, 10]
        assert g.placement() == placed
        model.assert_same(g)


def test_a_graph_that_is_dropped_takes_its_stages_along():
    with ultrashard.connect(":memory:", shards=3) as db:
        random_graph(db.graph(), random.Random(0), 30, 90)
        next(steps := start(db, elsewhere(db.graph())))
        db.drop_graph("default")
        with pytest.raises(ultrashard.NotFoundError, match="dropped"):
            list(steps)
        assert not has_stages(db)


def test_a_move_splits_vertices_whose_properties_outgrow_one_record(monkeypatch):
    monkeypatch.setattr(moves, "_SMALL_BYTES", 5000)
    with ultrashard.connect(":memory:", shards=2) as db:
        g = db.graph()
        g.add_edges([(key, (key + 1) % 40) for key in range(40)])
        for key in range(40):
            g.add_vertex(key, properties={"text": f"{key:1000}"})
        monkeypatch.setattr("ultrashard.limits.MAX_MESSAGE_BYTES", 10_000)
        for shard in (0, 1):
            g.move(dict.fromkeys(range(40), shard))
            assert g.stats().shard_sizes[shard] == 40
        assert [int(vertex.properties["text"]) for vertex in g.vertices()] == list(range(40))
        assert g.stats().edges == 40
        g.check()


@pytest.mark.parametrize("dead_ids", [0, 100])
def test_ghosts_get_their_keys_however_sparse_the_ids(dead_ids):
    keys = [f"text {number}" if number % 3 else -number for number in range(20)]
    with ultrashard.connect(":memory:", shards=3) as db:
        g = db.graph()
        g.add_edges([("doomed", 1000 + number) for number in range(dead_ids + 1)])
        with g.batch() as batch:
            for key in g.placement():
                batch.remove_vertex(key)
        g.add_edges([(key, keys[(7 * row + 1) % 20]) for row, key in enumerate(keys)])
        g.move({key: (row + g.shard_of(key)) % 3 for row, key in enumerate(keys)})
        g.check()  # holds each shard's keys against the directory's
        assert set(g.placement()) == set(keys)
