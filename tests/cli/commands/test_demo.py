"""The demo runs through and leaves nothing behind, and says when kernels are being compiled."""

import re
import signal
import tempfile
from pathlib import Path

import numba
import pytest

from ultrashard.client.calls import warm_up

pytestmark = pytest.mark.long

AFTER_WARM_UP = """
import ultrashard
from numba.core import event
from ultrashard.experiments.generators import community_graph, power_law_graph
from ultrashard.client.calls.warm_up import warm_up

warm_up()
with event.install_recorder("numba:compiler_lock") as loads, ultrashard.connect("db", 8) as db:
    graph = db.graph()
    graph.add_edges(community_graph(10_000, 40_000, seed=0), directed=False)
    graph.rebalance()
    graph.check()
    (skewed := db.graph("skewed")).add_edges(power_law_graph(4000, 30_000, seed=0))
    skewed.rebalance()
print(len(loads.buffer))
"""


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Where the demo makes its folder. It is empty again afterwards."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert list(folder.iterdir()) == []


def test_each_placement_cuts_less_than_the_one_before(start, scratch):
    outcome = start("demo").finish()
    assert (outcome.status, outcome.err) == (0, "")
    assert "1,000 vertices and 8,000 edges" in outcome.out
    row = r"^  (\S+) +([\d,]+) +[\d.]+% +([\d.]+) +([\d.]+)$"
    rows = re.findall(row, outcome.out, re.MULTILINE)
    names, cuts, loads, edge_loads = zip(*rows, strict=True)
    assert names == ("hash", "Fennel", "Kernighan–Lin")
    by_hash, by_fennel, refined = (int(cut.replace(",", "")) for cut in cuts)
    assert by_hash > by_fennel > refined
    assert float(loads[-1]) <= 1.03 and float(edge_loads[-1]) <= 1.25
    assert re.search(r"Shortest path from (\d+) to (\d+): \1 -> .* -> \2 ", outcome.out)


def test_an_empty_file(run, scratch):
    Path("empty.txt").touch()
    outcome = run("demo", "empty.txt")
    assert outcome.status == 0
    assert "0 vertices and 0 edges" in outcome.out
    assert "no path to look for" in outcome.out


def test_a_missing_file_starts_nothing(run, scratch):
    assert "absent.txt" in run("demo", "absent.txt").error


def test_a_malformed_file(run, scratch):
    Path("bad.csv").write_text("source,target,weight\nx,y,1\ny,z,nan\n")
    outcome = run("demo", "bad.csv")
    assert outcome.status == 1
    assert "bad.csv, line 3" in outcome.err


@pytest.mark.parametrize(
    ("number", "stage"), [(signal.SIGINT, "Loading"), (signal.SIGTERM, "Starting")]
)
def test_a_signal_stops_it_quietly(start, scratch, number, stage):
    demo = start("demo")
    assert any(line.startswith(stage) for line in demo.stdout)
    demo.send_signal(number)
    outcome = demo.finish()  # standard error ends only when every server has exited
    assert (outcome.status, outcome.err) == (128 + number, "")


def test_compiling_is_announced_once_and_only_when_it_happens(run, monkeypatch):
    assert run("compile").status == 0
    assert run("compile") == (0, "The kernels are ready.\n", "")
    monkeypatch.setattr(warm_up, "_exercise_bulk", lambda: None)
    monkeypatch.setattr(warm_up, "_exercise", lambda _: numba.njit(lambda: 1)())
    assert run("compile").out.count("Compiling kernels") == 1


def test_after_the_warm_up_real_work_needs_no_further_kernel(start):
    assert start(python=("-c", AFTER_WARM_UP)).finish() == (0, "0\n", "")
