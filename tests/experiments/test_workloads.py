"""Workloads: how they are written, what is drawn from them, and placement that follows them."""

import json
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest

import ultrashard
from ultrashard.cli import main
from ultrashard.experiments import run_experiment
from ultrashard.experiments.graphs import Dataset, graph_source
from ultrashard.experiments.plan import make_plan
from ultrashard.experiments.questions import Neighbours, ShortestPath, Statement
from ultrashard.experiments.workloads import draw_workload, workload_part

pytestmark = pytest.mark.usefixtures("unrehearsed")

GRAPH = "community:vertices=50,edges=100"
LAYERS = "community:vertices=800,edges=4000,communities=8,mixing=0.05,layers=3"
TWO_HOPS = "MATCH ({_key: $key})-[:b]-()-[:b]-(c) RETURN c._key"


def dataset_of(graph):
    source = graph_source(Path(), graph)
    return Dataset(source.name, source.read())


def drawn(graph, count, *parts):
    return draw_workload([workload_part(Path(), p) for p in parts], dataset_of(graph), count)


def write_log(path, *entries):
    path.write_text("\n".join(map(json.dumps, entries)) + "\n\n")
    return path


def test_layers_are_the_graphs_of_successive_seeds():
    def edges(dataset, label):
        table, pairs = dataset.whole.label_table, dataset.members.reshape(-1, 2)
        labelled = zip(pairs, dataset.whole.edges.labels, strict=True)
        return [(dataset.keys[a], dataset.keys[b]) for (a, b), n in labelled if table[n] == label]

    layered = dataset_of("community:vertices=50,edges=40,seed=3,layers=2")
    for label, seed in (("a", 3), ("b", 4)):
        alone = dataset_of(f"community:vertices=50,edges=40,seed={seed}")
        assert edges(layered, (label,)) == edges(alone, ())


def test_parts_have_their_shares_of_two_different_draws():
    parts = "neighbors:hops=3,share=6", "path:share=3", {"query": "RETURN $key, $other"}
    seen, unseen = drawn(GRAPH, 100, *parts)
    for draw in (seen, unseen):
        assert Counter(map(type, draw)) == {Neighbours: 60, ShortestPath: 30, Statement: 10}
    assert [q.keys for q in seen] != [q.keys for q in unseen]
    assert [q.keys for q in seen] == [q.keys for q in drawn(GRAPH, 100, *parts)[0]]


def test_both_draws_favour_the_same_vertices_by_zipfs_law():
    seen, unseen = (
        Counter(q.source for q in draw).most_common(2)
        for draw in drawn(GRAPH, 4000, "neighbors:zipf=2")
    )
    assert [key for key, _ in seen] == [key for key, _ in unseen]
    assert [count / 4000 for _, count in seen] == pytest.approx([0.615, 0.154], abs=0.03)


def test_a_label_confines_the_starts_to_its_edges(tmp_path):
    (path := tmp_path / "e.csv").write_text(
        "source,target,label\n1,2,knows\n3,4,likes\n4,5,likes\n"
    )
    assert {q.source for q in drawn(path, 50, "neighbors:label=likes")[0]} == {3, 4, 5}
    with pytest.raises(ultrashard.InvalidArgumentError, match="did you mean 'knows'"):
        drawn(path, 1, "path:label=know")
    with pytest.raises(ultrashard.InvalidArgumentError, match=r"no edge of .* has a label"):
        drawn(GRAPH, 1, "path:label=a")


def test_no_line_of_a_log_is_both_sampled_and_measured(tmp_path):
    entries = ({"query": "RETURN $n", "parameters": {"n": n}} for n in range(9))
    draws = drawn(GRAPH, 20, write_log(tmp_path / "log.jsonl", *entries))
    seen, unseen = ({q.parameters["n"] for q in draw} for draw in draws)
    assert seen | unseen == set(range(9)) and not seen & unseen


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ("neighbours:hops=2", "did you mean 'neighbors'"),
        ("neighbors:hop=2", "did you mean 'hops'"),
        ("neighbors:hops=0", "hops must be 1 or more"),
        ("path:hops=2", "unknown option of path 'hops'"),
        ("path:direction=up", "unknown direction 'up'"),
        ("path:zipf=-1", "zipf must be 0 or more"),
        ("path:share=0", "share must be above 0"),
        ({"hops": 2}, "needs one of `call`, `query` and `file`"),
        ({"query": 7}, "must be a string"),
        ({"query": "MATCH (a) RETURN b"}, "query is wrong"),
        ({"query": "RETURN $key, $age"}, r"\$age is not among its `parameters`"),
        ({"query": "RETURN 1", "parameters": [1]}, "parameters must be a table"),
        ({"query": "MATCH (a) DETACH DELETE a"}, "may only read"),
        ({"query": "CREATE INDEX FOR (a:A) ON (a.x)"}, "may only read"),
        ("absent.jsonl", "absent.jsonl: cannot be read"),
    ],
)
def test_a_bad_part_is_refused_before_anything_runs(part, message):
    with pytest.raises(ultrashard.Error, match=message):
        make_plan(None, {"graphs": GRAPH, "workload": part})


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (b"RETURN 1", "log.jsonl, line 2 is not JSON"),
        (b"[1]", "line 2: expected an object"),
        (b'{"query": "RETURN $n"}', r"line 2: the query's \$n"),
        (b'{"query": "CREATE ()"}', "line 2: a workload may only read"),
        (b"\xff", "not UTF-8"),
        (b"", "needs two queries or more"),
    ],
)
def test_a_bad_log_names_its_line(tmp_path, line, message):
    (tmp_path / "log.jsonl").write_bytes(b'{"query": "RETURN 1"}\n' + line)
    with pytest.raises(ultrashard.FormatError, match=message):
        workload_part(tmp_path, "log.jsonl")


def test_a_statement_that_fails_is_traced_to_its_line(tmp_path):
    entries = ({"query": "RETURN 1 / $n", "parameters": {"n": n}} for n in (1, 0))
    log = write_log(tmp_path / "log.jsonl", *entries)
    with pytest.raises(ultrashard.QueryError, match=r"log\.jsonl, line 2: "):
        run_experiment(graphs=[GRAPH], workload=[log], workload_queries=1, queries=0)


def test_traffic_needs_a_workload_and_is_then_compared_by_default():
    with pytest.raises(ultrashard.InvalidArgumentError, match="give --workload"):
        make_plan(None, {"graphs": GRAPH, "strategies": "traffic"})
    plan = make_plan(None, {"graphs": GRAPH, "workload": "path"})
    assert [strategy.name for strategy in plan.strategies] == ["fennel", "multilevel", "traffic"]


def test_the_rows_are_those_of_the_second_draw_alone(metis_file, caves):
    (row,) = run_experiment(
        graphs=[metis_file],
        strategies=[lambda problem: [key % 4 for key in problem.keys]],
        workload=["neighbors"],
        workload_queries=20,
        queries=1,
    )
    starts = [question.source for question in drawn(metis_file, 20, "neighbors")[1]]
    away = sum(far % 4 != start % 4 for start in starts for far in nx.neighbors(caves, start))
    assert row["workload_rows"] == pytest.approx(away / 20)
    assert list(row)[-6:-4] == ["direct_share", "workload_median_ms"]


def test_the_command_reports_a_workload_without_the_mix(tmp_path, capsys):
    words = ["experiment", "--graph", GRAPH, "--strategies", "hash", "--queries", "0"]
    words += ["--workload", "neighbors:hops=2,zipf=1", "--workload", "path"]
    assert main([*words, "--workload-queries", "4", "--output", str(tmp_path)]) == 0
    assert "workload rows" in capsys.readouterr().out
    page = (tmp_path / "report.html").read_text()
    assert "neighbors:hops=2,zipf=1; path" in page and "rows against cut" in page


@pytest.mark.long
@pytest.mark.parametrize(
    ("store", "part"), [("embedded", {"query": TWO_HOPS}), ("processes", "neighbors:label=b")]
)
def test_traffic_hands_fewer_rows_between_shards(store, part):
    edges, traffic = run_experiment(
        graphs=[LAYERS],
        strategies=["multilevel", "traffic"],
        workload=[part],
        workload_queries=150,
        queries=0,
        shards=3,
        store=store,
    )
    assert traffic["workload_rows"] < 0.6 * edges["workload_rows"]
    assert traffic["max_load"] <= 1.04
    if store == "processes":
        assert traffic["capacity"] > 0 and traffic["direct_share"] == 1
