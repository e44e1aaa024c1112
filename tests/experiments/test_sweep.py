"""Whole experiments, through the function and the command."""

import csv
import itertools
import json
import tempfile

import networkx as nx
import numpy as np
import pytest

import ultrashard
from ultrashard.cli import main
from ultrashard.experiments import run_experiment
from ultrashard.experiments.strategies import BUILT_IN

pytestmark = pytest.mark.usefixtures("unrehearsed")


def saved_rows(folder):
    with (folder / "results.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def untimed(rows):
    return [{k: v for k, v in row.items() if not k.endswith(("_s", "_ms"))} for row in rows]


@pytest.mark.long
def test_every_built_in_strategy_is_measured():
    graphs = ["community:vertices=400,edges=3000,communities=4"]
    workload = {"workload": ["neighbors"], "workload_queries": 40}
    rows = run_experiment(graphs=graphs, strategies=list(BUILT_IN), queries=3, **workload)
    by_name = {row["strategy"]: row for row in rows}
    assert list(by_name) == list(BUILT_IN)
    for name, row in by_name.items():
        assert (row["vertices"], row["edges"], row["shards"]) == (400, 3000, 4)
        assert row["cut_ratio"] == pytest.approx(row["cut_edges"] / 3000, abs=1e-6)
        assert row["ingest_bytes"] > row["ingest_messages"] > 0
        assert (row["function_s"] is not None) == name.startswith("metis")
        if name in ("hash", "ldg", "fennel"):
            assert row["moved"] == row["rebalance_messages"] == row["rebalance_s"] == 0
        else:
            assert row["moved"] > 0 and row["rebalance_bytes"] > row["rebalance_messages"] > 0
            assert row["cut_edges"] < by_name["fennel"]["cut_edges"]
            assert row["two_hops_rows"] < by_name["hash"]["two_hops_rows"]


def test_a_sweep_covers_the_product_and_repeats(metis_file, tmp_path):
    axes = {"shards": [1, 3], "seeds": [4, 5], "orders": ["file", "bfs"], "strategies": ["ldg"]}
    rows = run_experiment(graphs=[metis_file], queries=1, output=tmp_path, **axes)
    points = [(row["shards"], row["seed"], row["order"], row["strategy"]) for row in rows]
    assert points == list(itertools.product(*axes.values()))
    assert {row["path_rows"] + row["cut_edges"] for row in rows if row["shards"] == 1} == {0}
    again = run_experiment(graphs=[metis_file], queries=1, output=tmp_path, **axes)
    assert untimed(again) == untimed(rows)
    assert saved_rows(tmp_path) == [
        {name: "" if value is None else str(value) for name, value in row.items()} for row in again
    ]


def test_a_function_gets_the_graph_as_arrays_and_decides_the_placement(metis_file, caves):
    problems = []

    def by_remainder(problem):
        problems.append(problem)
        return np.array(problem.keys) % problem.shards

    (row,) = run_experiment(graphs=[metis_file], shards=3, seeds=9, strategies=[by_remainder])
    (problem,) = problems
    assert nx.utils.edges_equal((problem.members.reshape(-1, 2) + 1).tolist(), caves.edges)
    assert (problem.seed, problem.offsets.tolist()) == (9, list(range(0, 449, 2)))
    assert row["strategy"] == "by_remainder"
    assert row["cut_edges"] == sum(a % 3 != b % 3 for a, b in caves.edges)
    assert row["moved"] == np.count_nonzero(problem.start != np.arange(1, 65) % 3)
    with ultrashard.connect(":memory:", shards=3) as database:
        database.graph().load(metis_file)
        loaded = list(database.graph().placement().items())
    assert loaded == [(vertex + 1, problem.start[vertex]) for vertex in problem.arrival]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda p: None, "returned None; expected an array of 64 shards, one for each vertex"),
        (lambda p: [0, 1], r"returned an array of shape \(2,\); expected an array of 64"),
        (lambda p: [[0], [1, 2]], "returned rows of unequal lengths"),
        (lambda p: p.start / 1, "returned values of type float64; expected integers"),
        (lambda p: range(64), r"shard 4 for vertex 4 \(key 5\); expected a shard from 0 to 3"),
        (lambda p: [-1] * 64, "returned shard -1 for vertex 0"),
        (lambda p: 1 // 0, r"raised ZeroDivisionError at test_sweep.py, line \d+: integer div"),
    ],
)
def test_a_bad_function_is_named(metis_file, function, message):
    with pytest.raises(ultrashard.InvalidArgumentError, match=f"strategy '<lambda>' .*{message}"):
        run_experiment(graphs=[metis_file], strategies=[function])


def test_a_partition_file_is_a_strategy(metis_file, caves, tmp_path):
    (tmp_path / "caves.graph.part.2").write_text("0\n" * 16 + "1\n" * 48)
    settings = {
        "graphs": [metis_file],
        "strategies": [f"file:{tmp_path}/{{graph}}.part.{{shards}}"],
    }
    (row,) = run_experiment(shards=2, queries=0, **settings)
    assert (row["cut_edges"], row["max_load"]) == (nx.cut_size(caves, range(1, 17)), 1.5)
    with pytest.raises(ultrashard.FormatError, match=r"part\.3: no such partition file"):
        run_experiment(shards=[2, 3], output=tmp_path / "out", **settings)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("text", ["0 0\n", "3 0\n\n\n\n", "2 1\n2\n1\n"])
def test_empty_edgeless_and_tiny_graphs_run(tmp_path, text):
    (tmp_path / "small.graph").write_text(text)
    rows = run_experiment(
        graphs=[tmp_path / "small.graph"],
        orders=["bfs"],
        strategies=["hash", "multilevel", "metis"],
        queries=1,
        output=tmp_path,
    )
    assert [row["vertices"] for row in rows] == [int(text[0])] * 3
    assert "small.graph" in (tmp_path / "report.html").read_text()


def test_answers_that_differ_between_strategies_stop_the_sweep(metis_file, monkeypatch):
    def breaking(problem):
        monkeypatch.setattr(ultrashard.Graph, "shortest_path", lambda *_, **__: None)
        return problem.start

    with pytest.raises(ultrashard.InconsistencyError, match=r"shortest_path.*hash on.*breaking on"):
        run_experiment(graphs=[metis_file], strategies=["hash", breaking], queries=2)


def test_an_interrupted_sweep_keeps_its_runs_and_leaves_a_cluster_as_it_was(
    cluster, metis_file, tmp_path
):
    def interrupted(problem):
        assert [row["strategy"] for row in saved_rows(tmp_path)] == ["hash"]
        raise KeyboardInterrupt

    settings = {"graphs": [metis_file], "store": cluster.url, "queries": 1, "output": tmp_path}
    with ultrashard.connect(cluster.url) as database:
        mine = database.graph("caves.graph", "hash")
        try:
            mine.add_edge("ann", "bob")
            before = database.graphs(), mine.placement()
            with pytest.raises(KeyboardInterrupt):
                run_experiment(strategies=["hash", interrupted], **settings)
            with pytest.raises(ultrashard.InvalidArgumentError, match="has 3 shards, not 8"):
                run_experiment(shards=[3, 8], **settings)
            assert (database.graphs(), mine.placement()) == before
        finally:
            database.drop_graph(mine.name)
    assert [row["shards"] for row in saved_rows(tmp_path)] == ["3"]
    assert "stopped after 1 of 2 runs" in (tmp_path / "report.html").read_text()


@pytest.mark.long
def test_local_processes_agree_with_the_embedded_store(metis_file, tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    embedded, processes = (
        run_experiment(graphs=[metis_file], shards=2, strategies=["hash"], queries=2, store=store)[
            0
        ]
        for store in ("embedded", "processes")
    )
    for column in ("cut_edges", "max_load", "two_hops_rows", "path_rows"):
        assert embedded[column] == processes[column] > 0
    assert embedded["capacity"] is embedded["direct_share"] is None
    assert processes["capacity"] > 0 and processes["direct_share"] == 1
    assert list((tmp_path / "scratch").iterdir()) == []


def test_later_columns_come_last(metis_file):
    (row,) = run_experiment(graphs=[metis_file], strategies=["hash"], queries=0)
    assert list(row)[10:12] == ["max_load", "moved"]
    assert list(row)[-4:] == ["path_bytes", "max_edge_load", "capacity", "direct_share"]


def test_the_command_sweeps_its_flags(metis_file, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own_strategies.py").write_text("def stay(problem):\n    return problem.start\n")
    words = ["experiment", "--graph", "caves.graph", "--shards", "2,3", "--queries", "0"]
    assert main([*words, "--strategies", "hash", "--strategies", "own_strategies:stay"]) == 0
    (folder,) = tmp_path.glob("experiment-*")
    assert [row["strategy"] for row in saved_rows(folder)] == ["hash", "own_strategies:stay"] * 2
    assert f"wrote 4 runs to {folder.name}/results.csv" in capsys.readouterr().out

    assert main([*words, "--strategies", "hash", "--output", "named", "--json"]) == 0
    assert [row["shards"] for row in json.loads(capsys.readouterr().out)] == [2, 3]
    assert main([*words, "--output", "caves.graph"]) == 1
    assert "cannot write to caves.graph" in capsys.readouterr().err
    assert main([*words, "--seeds", "one"]) == 2


def test_progress_names_the_run(metis_file, capsys):
    run_experiment(graphs=[metis_file], strategies=["hash", "ldg"], queries=0, progress=True)
    shown = capsys.readouterr().err
    assert "1/2" in shown and "ldg on caves.graph, 4 shards" in shown
