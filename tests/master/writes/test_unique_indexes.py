"""Unique indexes hold across shards, whichever way a write comes. So does the limit on a row."""

import itertools
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pyarrow as pa
import pytest

import ultrashard
from tests.support.cluster import eventually
from ultrashard import ConflictError, ConstraintError, LimitError, limits

pytestmark = pytest.mark.long


@pytest.fixture
def people(g):
    g.create_index("P", "code", unique=True)
    for number, key in enumerate("abc"):
        g.add_vertex(key, "P", {"code": number})
    g.move({"a": 0, "b": 1, "c": 2})
    return g


def codes(g):
    return {vertex.key: vertex.properties.get("code") for vertex in g.vertices("P")}


def test_a_violation_names_the_value_and_its_holder_and_changes_nothing(people):
    def batch():
        with people.batch() as b:
            b.add_edge("x", "y")
            b.update_vertex("a", {"code": 1})
            b.update_vertex("b", add_labels=["Q"])

    people.add_vertex("other", "Q", {"code": 1})
    before = list(people.vertices())
    edges = pa.table({"source": ["x"], "target": ["y"]})
    table = pa.table({"id": ["x", "y"], "label": ["P", "P"], "code": [7, 1]})
    for write in (
        lambda: people.add_vertex("new", labels=["R", "P"], properties={"code": 1}),
        lambda: people.add_vertex("a", "P", {"code": 1.0}, replace=True),
        lambda: people.add_vertex("other", "P"),
        lambda: people.update_vertex("other", add_labels=["P"]),
        lambda: people.run_transaction(lambda tx: tx.update_vertex("c", {"code": 1})),
        lambda: people.load(edges, vertices=table),
        batch,
    ):
        with pytest.raises(ConstraintError, match=r"vertex 'b' already has code = 1.*'P_code'"):
            write()
    assert list(people.vertices()) == before


def test_only_equal_values_of_whole_rows_collide(g):
    g.create_index("P", ["x", "y"], unique=True)
    rows = [{"x": 1}, {"x": 1}, *[{"x": 1, "y": None}] * 2, {"x": "ab", "y": "c"}]
    rows += [{"x": "a", "y": "bc"}, {"x": 2**53, "y": 0}, {"x": 2**53 + 1, "y": 0}]
    rows += [{"x": 1, "y": y} for y in (1, True, "1", b"1", [1], 1.5, 0)]
    for key, row in enumerate(rows):
        g.add_vertex(key, "P", row)
    for row in ({"x": 1.0, "y": 1}, {"x": 1, "y": -0.0}, {"x": 1, "y": [1.0]}):
        with pytest.raises(ConstraintError, match=r"x = 1.* and y = "):
            g.add_vertex("new", "P", row)


@pytest.mark.parametrize("kind", ["batch", "transaction"])
def test_only_the_result_of_all_steps_counts(people, kind):
    with getattr(people, kind)() as w:
        w.update_vertex("a", {"code": 1})
        w.add_edge("a", "b")
        w.update_vertex("b", {"code": 0})
        w.remove_vertex("c")
        w.add_vertex("c", "P", {"code": 2})
        w.add_vertex("d", "P", {"code": 2})
        w.update_vertex("d", add_labels=["Q"])
        w.update_vertex("d", remove_labels=["P"], add_labels=["R"])
        w.add_vertex("e", "P", {"code": 2})
        w.update_vertex("e", remove=["code"])
    assert codes(people) == {"a": 1, "b": 0, "c": 2, "e": None}
    assert people.vertex("d").labels == ("Q", "R")


def test_of_two_transactions_that_claim_a_value_one_commits(people):
    first, blind, careful = (people.transaction() for _ in range(3))
    assert not list(careful.vertices("P", {"code": 9}))
    for key, tx in enumerate([first, blind, careful]):
        tx.add_vertex(key, "P", {"code": 9})
    first.commit()
    with pytest.raises(ConstraintError, match="vertex 0 already has"):
        blind.commit()
    with pytest.raises(ConflictError):
        careful.commit()


def test_edges_are_unique_although_a_cut_one_is_stored_twice(people):
    edge = people.add_edge("a", "b", label="E", properties={"code": 1})
    people.create_index("E", "code", unique=True, of_edges=True)
    people.update_edge(edge, {"code": 1})
    other = people.add_hyperedge(["a", "b", "c"], label="E", properties={"code": 2})
    with pytest.raises(ConstraintError, match=f"edge {edge} already has code = 1"):
        people.update_edge(other, {"code": 1})
    with people.batch() as batch:
        batch.add_edge("c", "c", label="E", properties={"code": 1})
        batch.remove_vertex("b")
    with pytest.raises(ConstraintError, match=f"edge {other} already has code = 2"):
        people.add_edge("a", "a", label="E", properties={"code": 2})


def test_an_index_is_not_made_over_duplicates(people):
    for key in "ac":
        people.update_vertex(key, {"name": "same"})
    with pytest.raises(ConstraintError, match="already has name = 'same'"):
        people.create_index("P", "name", unique=True)
    people.drop_index("P_code")
    people.update_vertex("b", {"code": 0, "name": "same"})
    assert people.indexes() == []


def in_one_group(stage, g, rows):
    """Which of the additions fail."""
    delivery = stage.hold("deliver")
    first = stage.start(g.add_vertex, "first")
    delivery.wait()
    jobs = []
    for key, number in rows:
        jobs.append(stage.start(g.add_vertex, key, "P", {"code": number}))
        eventually(lambda: len(stage.master._groups._waiting) == len(jobs))
    delivery.release()
    first.result()
    return [isinstance(job.exception(), ConstraintError) for job in jobs]


def test_each_member_of_a_group_gets_the_verdict_that_it_would_alone(stage):
    stage = stage(1)
    (g := stage.db.graph()).create_index("P", "code", unique=True)
    assert in_one_group(stage, g, [("a", 0), ("b", 1)]) == [False, False]
    assert in_one_group(stage, g, [("c", 2), ("x", 0), ("d", 3)]) == [False, True, False]
    assert in_one_group(stage, g, [("a", 1), ("b", 0), ("e", 4)]) == [True, True, False]
    assert in_one_group(stage, g, [("f", 0), ("f", 5)]) == [True, False]
    assert codes(g) == dict(zip("abcdef", range(6), strict=True))


@pytest.mark.parametrize("of_edges", [False, True])
@pytest.mark.parametrize("forgetful", [False, True])
def test_a_duplicate_that_is_written_while_an_index_is_built_is_found(
    stage, monkeypatch, of_edges, forgetful
):
    stage = stage(2)
    g = stage.db.graph(placement="hash")
    if forgetful:
        monkeypatch.setattr(limits, "RECENT_WRITES_BYTES", 0)

    def build_while_writing(number):
        hold = stage.hold("probe")
        building = stage.start(g.create_index, "P", "code", True, of_edges=of_edges)
        hold.wait()
        key = next(numbers)
        g.add_vertex(key, labels=["P", f"new {key}"], properties={"code": number})
        g.add_edge(key, 0, label="P", properties={"code": number})
        hold.release()
        return building

    numbers = itertools.count()
    for number in range(2):
        g.drop_index(build_while_writing(number).result())
    assert isinstance(build_while_writing(0).exception(), ConstraintError) and not g.indexes()


def test_an_index_that_is_made_among_violators_holds(g):
    def write(thread):
        for turn in range(40):
            with suppress(ConstraintError):
                g.add_vertex(f"{thread}", "P", {"code": (turn * (thread + 1)) % 7})

    with ThreadPoolExecutor(3) as pool:
        writers = [pool.submit(write, thread) for thread in range(3)]
        while not all(writer.done() for writer in writers):
            with suppress(ConstraintError):
                index = g.create_index("P", "code", unique=True)
                assert len(set((held := codes(g)).values())) == len(held)
                g.drop_index(index)
        assert [writer.exception() for writer in writers] == [None] * 3


def test_a_replica_a_new_shard_and_a_restored_store_keep_the_rule(stage, tmp_path):
    def refuses(g):
        for number in range(8):
            with pytest.raises(ConstraintError, match=f"vertex {number} already"):
                g.add_vertex("new", "P", {"code": number})

    stage = stage(1, 2)
    g = stage.db.graph()
    stage.kill(0, 1)
    g.create_index("P", "code", unique=True)
    for number in range(8):
        g.add_vertex(number, labels=["P", f"Q{number % 2}"], properties={"code": number})
    stage.heal()
    stage.kill(0, 0)
    refuses(g)
    stage.db.backup(tmp_path / "backup")
    with ultrashard.connect(":memory:", 2) as db:
        db.restore(tmp_path / "backup")
        refuses(restored := db.graph())
        restored.move(dict.fromkeys(range(8), db.add_shard()))
        refuses(restored)
        restored.check()


def test_the_limit_on_a_row_holds_for_what_many_writes_leave(stage, monkeypatch):
    g = stage(2).db.graph()
    monkeypatch.setattr(limits, "MAX_STORED_PROPERTIES_BYTES", 2500)
    edge, text = g.add_edge("a", "b"), "x" * 1000
    for name in "pq":
        g.add_vertex("a", properties={name: text})
        g.update_edge(edge, {name: text})
    for who, write in (
        ("vertex 'a'", lambda: g.add_vertex("a", properties={"r": text})),
        ("vertex 'a'", lambda: g.run_transaction(lambda tx: tx.update_vertex("a", {"r": text}))),
        (f"edge {edge}", lambda: g.update_edge(edge, {"r": text})),
    ):
        with pytest.raises(LimitError, match=f"{who} would have"):
            write()
    g.update_vertex("b", {"r": text})
    with g.batch() as batch:
        batch.update_vertex("a", {"r": text})
        batch.remove_vertex("a")
    assert [vertex.key for vertex in g.vertices()] == ["b"]
