"""A program written against a release keeps working, and what a release stored opens whole."""

import shutil

import pytest

import ultrashard
from tests.compatibility import surface
from tests.compatibility.stored import FOLDER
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
        assert db.graphs() == ["checkpointed", "journalled"]
        for g in map(db.graph, db.graphs()):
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
