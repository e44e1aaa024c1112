"""`ultrashard spu`: programs from a file, standard input or a terminal, and a live shard."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ultrashard

PAGE = (Path(__file__).parents[3] / "docs/reference/spu.md").read_text(encoding="utf-8")


@pytest.fixture
def feed(monkeypatch):
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))


@pytest.fixture
def store():
    with ultrashard.connect("db", shards=1) as database:
        graph = database.graph()
        graph.add_edge("ann", "bob", weight=2.5)
        graph.add_hyperedge(["ann"], ["bob", "cat"])


def test_the_pages_program_prints_what_the_page_shows(run):
    program, output = re.search(
        r"```spu\n(.*?)```.*?\$ ultrashard spu run -q drain.spu\n(.*?)```", PAGE, re.DOTALL
    ).groups()
    Path("drain.spu").write_text(program)
    assert run("spu", "run", "-q", "drain.spu") == (0, output, "")


def test_standard_input_is_a_program(run, feed):
    feed(b"ins 1 5 6\r\nSRCH 1 7\r\nOR 1 1 2\r\nSQ 2\r\nINS 2 1 1\r\nPRINT 2")
    status, out, _ = run("spu", "run", "--counts")
    assert status == 0
    assert out.splitlines() == [
        *["INS OK 5 -> 6", "SRCH ERR", "OR OK 1", "SQ OK", "INS OK 1 -> 1", "1 -> 1", "5 -> 6"],
        *["INS    2", "SRCH   1", "OR     1", "SQ     1"],
    ]


def test_a_key_too_wide_for_the_layout_prints_whole(run, feed):
    feed(b"LAYOUT 1 v=4,e=4\nINS 1 0x12 0\nINS 1 0x112 0\nPRINT 1")
    assert run("spu", "run", "-q").out == "v=1,e=2 -> 0\n274 -> 0\n"


@pytest.mark.parametrize("line", [b"MIN 9", b"\xff\xfe 1"])
def test_a_wrong_program_does_not_start(run, feed, line):
    feed(b"INS 1 1 1\n\n" + line)
    assert run("spu", "run").error.startswith("line 3: ")


def test_an_interactive_error_costs_only_its_line(run, feed):
    feed(b"INS 1 5 6\n\nMIN 9\nDEL 1 key\n")
    assert run("spu", "run", "-i") == (
        0,
        "INS OK 5 -> 6\nDEL OK 5 -> 6\n",
        "error: line 3: structure 9 is outside 1 to 7\n",
    )


def test_a_terminal_gets_a_numbered_prompt():
    keyboard, terminal = os.openpty()
    try:
        os.write(keyboard, b"INS 1 5 6\nOOPS\nCNT 1\n\x04")
        command = [sys.executable, "-m", "ultrashard", "spu", "run"]
        done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, check=True)
    finally:
        os.close(keyboard)
        os.close(terminal)
    assert done.stdout == "spu 1> INS OK 5 -> 6\nspu 2> spu 3> CNT OK 1\nspu 4> \n"
    assert done.stderr == "error: line 2: no instruction 'OOPS'\n"


@pytest.mark.usefixtures("store")
def test_a_shard_is_decoded_by_its_fields(run):
    def meanings(structure):
        records = run("spu", "show", structure, "--db", "db", "--json").json
        return [record["meaning"] for record in records]

    for meaning in ({"vertices": 3}, {"label": 0}, {"degree": 2}, {"tag": 0, "other": 2}):
        assert meaning in meanings(1)
    for meaning in ({"edges": 2}, {"weight": 2.5}, {"targets": 2}, {"tag": 0, "id": 2}):
        assert meaning in meanings(2)
    assert meanings(4) == [{"local": 1}, {"local": 2}]
    assert meanings(7) == []


@pytest.mark.usefixtures("store")
def test_a_page_of_a_shard(run):
    show = ("spu", "show", 2, "--db", "db")
    page = run(*show, "--start", "edge=1", "--limit", 1)
    assert page == (0, "incidence=0,edge=1,vertex=0 -> weight=2.5\n", "")
    assert "no field weight" in run(*show, "--start", "weight=1").error
    assert "shard" in run(*show, "--shard", 1).error


def test_hubs_and_a_set_of_labels_are_decoded(run):
    with ultrashard.connect("db", shards=1) as database:
        graph = database.graph(placement="hash")
        graph.add_vertex("a", labels=["A", "B"])
        graph.add_edges([("a", "b")] * 5000)
    assert run("spu", "show", 5, "--db", "db").out.splitlines() == [
        "vertex=1,label=0,hyper=0,role=1 -> edges=5000",
        "vertex=2,label=0,hyper=0,role=2 -> edges=5000",
    ]
    pairs = run("spu", "show", 6, "--limit", 2, "--db", "db", "--json").json
    assert [record["fields"]["edge"] for record in pairs] == [1, 2]
    assert "-> label=-1\n" in run("spu", "show", 1, "--limit", 3, "--db", "db").out


def test_a_shard_with_other_widths_is_decoded_by_them(run, monkeypatch):
    monkeypatch.setattr("ultrashard.limits.SHARD_VERTEX_BITS", 2)
    with ultrashard.connect("db", shards=1) as db:
        db.graph().add_edges([(1, n, 2.5) for n in range(2, 6)])
        db.graph().compact()
    widths = run("spu", "show", 7, "--db", "db").out
    assert widths == "key=0 -> vertex_bits=3,weight_bits=9,edge_bits=28\n"
    page = run("spu", "show", 2, "--start", "edge=4", "--limit", 1, "--db", "db").out
    assert page == "incidence=0,edge=4,vertex=0 -> weight=2.5\n"
