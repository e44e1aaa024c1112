"""A program written against a release keeps working, and what a release stored opens whole."""

import shutil
from datetime import date

import pytest

import ultrashard
from tests.compatibility import surface
from tests.compatibility.stored import FOLDER, many_pairs, typed_rows
from ultrashard import Vertex
from ultrashard.persistence.files import FORMAT_VERSION


def test_nothing_public_has_gone():
    assert sorted(surface.recorded() - surface.current()) == []


def test_nothing_has_become_public_by_accident():
    assert sorted(surface.current() - surface.recorded()) == [], "if intended, run `make surface`"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
@pytest.mark.parametrize("source", ["store", "backup"])
def test_every_stored_format_opens_whole(tmp_path, version, source):
    shutil.unpack_archive(FOLDER / f"format-{version}.tar.xz", tmp_path, filter="data")
    with ultrashard.connect(tmp_path / "store" if source == "store" else ":memory:", 2) as db:
        if source == "backup":
            db.restore(tmp_path / "backup")
        names = ["checkpointed", "journalled"]
        typed = [f"typed, {name}" for name in names if version > 1]
        many = [f"many, {name}" for name in names if version > 1]
        assert sorted(db.graphs()) == names + many + typed
        for g in map(db.graph, many):
            assert [(*edge.sources, *edge.targets) for edge in g.edges()] == many_pairs()
            if g.name == "many, journalled":
                assert all(shard == key % 2 for key, shard in g.placement().items())
            g.check()
        for g in map(db.graph, typed):
            assert repr([vertex.properties for vertex in g.vertices("Typed")]) == repr(typed_rows())
            found = [vertex.key for vertex in g.vertices("Row", {"text": "a"})]
            assert found == [key for key, row in enumerate(typed_rows()) if row.get("text") == "a"]
            g.check()
        for g in map(db.graph, names):
            if version > 1:
                author = Vertex(7, "Person", {"born": date(1990, 4, 1)}, ("Person", "Author"))
                assert list(g.vertices("Author", author.properties)) == [author]
                assert [(i.label, i.unique, i.of_edges) for i in g.indexes()] == [
                    ("Author", True, False),
                    ("team", False, True),
                ]
            assert g.vertex("ann") == Vertex("ann", "Person", {"age": 31, "city": "Tromsø"})
            assert [
                (e.id, e.sources, e.targets, e.weight, e.directed, e.label, e.properties)
                for e in g.edges()
            ] == [
                (1, ("ann",), (7,), 2.5, True, "knows", {}),
                (2, (7,), ("007",), 1e300, True, "knows", {}),
                (5, (-1,), ("ann",), -0.125, False, None, {"since": [2020]}),
                (6, ("ann", 7), ("007", -1), 1, True, None, {}),
                (7, ("ann", 7, -1), (), 1, False, "team", {}),
            ]
            assert g.placement() == {"ann": 0, 7: 1, "007": 0, -1: 1}
            g.check()
