"""The export command."""

from datetime import date
from pathlib import Path

import pytest

import ultrashard

DB = ("--db", "store")


@pytest.fixture(autouse=True)
def loaded(own_folder, run, roads):
    assert run("load", roads, *DB, "--placement", "hash").status == 0


def test_export_says_what_it_wrote_and_loads_again(run):
    assert run("export", "out.csv", *DB).out == (
        "wrote 4 edges and 4 vertices to out.csv and out.vertices.csv (csv)\n"
    )
    assert run("load", "out.csv", *DB, "--graph", "copy", "--placement", "hash").status == 0
    assert run("export", "copy.csv", *DB, "--graph", "copy").status == 0
    assert Path("copy.csv").read_text() == Path("out.csv").read_text()


def test_format_may_be_named(run):
    report = run("export", "out.xml", *DB, "--format", "graphml", "--json").json
    assert report == {
        "vertices": 4,
        "edges": 4,
        "format": "graphml",
        "files": ["out.xml"],
        "lost": [],
    }
    assert "<graphml" in Path("out.xml").read_text()


def test_loss_must_be_allowed(run):
    assert run("export", "out.graph", *DB).error.startswith("METIS would lose the direction of 4")
    assert not Path("out.graph").exists()
    assert (
        "\nlost the direction of 4 edges\n" in run("export", "out.graph", *DB, "--allow-loss").out
    )


def test_mistakes_are_one_line(run):
    assert "needs the name of a file" in run("export", "-", *DB, "--format", "csv").error
    assert "nowhere" in run("export", "out.csv", *DB, "--graph", "nowhere").error
    assert not Path("out.csv").exists()


def test_vertices_are_loaded_and_updated_from_files(run):
    Path("people.csv").write_text("born:date,email\n1990-04-01,ann\n")
    options = "--key", "email", "--vertex-label", "Person", "--typed"
    assert run("load", "--vertices", "people.csv", *options, *DB).status == 0
    Path("ages.csv").write_text("id,age\nann,31\n")
    Path("tolls.csv").write_text("id,toll\n1,true\n")
    assert run("update", "ages.csv", "--add-label", "Adult", *DB).status == 0
    assert run("update", "tolls.csv", "--edges", *DB, "--json").json["updated"] == "edges"
    with ultrashard.connect("store") as database:
        ann, road = database.graph().vertex("ann"), database.graph().edge(1)
    assert ann.labels == ("Person", "Adult")
    assert ann.properties == {"born": date(1990, 4, 1), "age": 31}
    assert road.properties == {"toll": True}
