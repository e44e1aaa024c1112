"""Experiment files and settings."""

import sys
from pathlib import Path

import pytest

from ultrashard import Error, FormatError, InvalidArgumentError
from ultrashard.experiments.plan import make_plan

GRAPH = "community:vertices=50,edges=100"


def plan_of(folder, text, **overrides):
    (folder / "sweep.toml").write_text(text)
    return make_plan(folder / "sweep.toml", overrides)


def test_paths_are_relative_to_the_file(metis_file, tmp_path):
    (tmp_path / "mine.py").write_text("def split(problem):\n    return 'from mine'\n")
    plan = plan_of(
        tmp_path,
        """
        graphs = ["caves.graph", { file = "caves.graph", directed = true, name = "arcs" }]
        strategies = ["mine.py:split", "file:parts/{graph}.part.{shards}"]
        output = "out"
        """,
    )
    assert [graph.name for graph in plan.graphs] == ["caves.graph", "arcs"]
    assert [graph.read().directed for graph in plan.graphs] == [False, True]
    assert plan.strategies[0].function(None) == "from mine"
    assert plan.strategies[1].path("g", 8) == tmp_path / "parts" / "g.part.8"
    assert plan.output == tmp_path / "out"


def test_overrides_win_and_are_relative_to_the_working_folder(tmp_path):
    text = f"graphs = '{GRAPH}'\nshards = [2, 4]\nseeds = 7\noutput = 'a'"
    plan = plan_of(tmp_path, text, shards=[8], seeds=None, output="b")
    assert (plan.shards, plan.seeds, plan.output) == ((8,), (7,), Path("b"))


def test_a_generated_graph_is_the_same_as_text_and_as_a_table():
    table = {"generator": "community", "mixing": 0.5, "edges": 100, "vertices": 50}
    (first,), (second,) = (
        make_plan(None, {"graphs": graph}).graphs for graph in (f"{GRAPH},mixing=0.5", table)
    )
    assert first.name == second.name == "community-50-100-0.5"
    assert [f.edges.members().tolist() for f in first.read()] == [
        f.edges.members().tolist() for f in second.read()
    ]


def test_the_sample_for_the_compose_cluster_is_valid():
    plan = make_plan(Path(__file__).parents[2] / "deploy" / "experiment.toml", {})
    assert [graph.name for graph in plan.graphs] == ["communities", "power law"]
    plan = make_plan(Path(__file__).parents[2] / "deploy" / "traffic.toml", {})
    assert [part.share for part in plan.workload] == [3, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("stratgies = ['hash']", "unknown key 'stratgies'; did you mean 'strategies'?"),
        ("colour = 1", "unknown key 'colour'; choose from graphs, shards,"),
        ("strategies = ['fenel']", "unknown strategy 'fenel'; did you mean 'fennel'?"),
        ("strategies = ['hash', 'hash']", "strategies lists 'hash' twice"),
        ("strategies = 'mine.py'", "names no function; write file.py:function"),
        ("strategies = 'mine.py:f'", "there is no file"),
        ("strategies = 'math:sqr'", "unknown function of math 'sqr'; did you mean 'sqrt'?"),
        ("strategies = 'no_such_module:f'", "No module named 'no_such_module'"),
        ("orders = 'BFS'", "did you mean 'bfs'?"),
        ("store = 'process'", "did you mean 'processes'?"),
        ("shards = []", "shards must not be empty"),
        ("shards = [0]", "a shard count must be from 1 to 1024, not 0"),
        ("shards = ['4']", "a shard count must be an integer, not str"),
        ("seeds = -1", "a seed must be 0 or more"),
        ("imbalance = -0.1", "imbalance must be 0 or more"),
        ("queries = true", "queries must be an integer"),
        ("graphs = ['absent.csv']", "absent.csv: no such file"),
        ("graphs = [{ fil = 'a' }]", "unknown graph option 'fil'; did you mean 'file'?"),
        ("graphs = [{ name = 'a' }]", "a graph needs a `file` or a `generator`"),
        ("graphs = 'comunity:vertices=9'", "did you mean 'community'?"),
        ("graphs = 'community'", "a generated graph needs its size"),
        (f"graphs = '{GRAPH},mixin=1'", "did you mean 'mixing'?"),
        (f"graphs = '{GRAPH},mixing=2'", "mixing must be from 0 to 1"),
        (f"graphs = '{GRAPH},layers=27'", "layers must be from 1 to 26"),
        ("workload = []", "workload must not be empty"),
        ("workload_queries = 0", "workload_queries must be 1 or more"),
        ("read_imbalance = -1", "read_imbalance must be 0 or more"),
        (f"graphs = '{GRAPH},seed=x'", "seed must be an integer"),
    ],
)
def test_a_bad_setting_names_the_file_and_the_cause(tmp_path, text, message):
    with pytest.raises(Error) as raised:
        plan_of(tmp_path, text)
    assert str(raised.value).startswith("sweep.toml: ")
    assert message in str(raised.value)


def test_a_file_must_be_toml_and_name_a_graph(tmp_path, metis_file):
    with pytest.raises(FormatError, match=r"is not TOML.*line 1.*name a graph file with --graph"):
        make_plan(metis_file, {})
    with pytest.raises(FormatError, match="No such file"):
        make_plan(tmp_path / "absent.toml", {})
    with pytest.raises(InvalidArgumentError, match="needs a graph"):
        plan_of(tmp_path, "shards = 2")


def test_metis_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    with pytest.raises(InvalidArgumentError, match="pip install pymetis"):
        make_plan(None, {"graphs": GRAPH, "strategies": "metis"})
