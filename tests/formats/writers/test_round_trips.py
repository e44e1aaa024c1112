"""Export then load returns the same graph, and other tools read what was exported."""

import json
import random

import networkx as nx
import pytest

from tests.formats.writers.graphs import contents, fill_at_random

SEEDS = range(12)


@pytest.mark.parametrize("suffix", ["csv", "parquet", "graphml", "hif"])
def test_any_graph_comes_back(new_graph, reloaded, tmp_path, suffix):
    for seed in SEEDS:
        graph, path = fill_at_random(new_graph(), seed), tmp_path / f"{seed}.{suffix}"
        assert graph.export(path).lost == []
        assert contents(reloaded(path)) == contents(graph), path


@pytest.mark.parametrize("suffix", ["graph", "hgr"])
def test_numbered_graph_comes_back(new_graph, reloaded, tmp_path, suffix):
    for seed in SEEDS[:8]:
        pick, graph, path = random.Random(seed), new_graph(), tmp_path / f"{seed}.{suffix}"
        keys, weights = pick.sample(range(1, 9), 8), [1, 2, 2**31 - 1] if seed % 4 > 1 else [1]
        names = [[], ["weight"], ["size", "weights"]][seed % (3 if suffix == "graph" else 2)]
        with graph.batch() as batch:
            for key in keys:
                loads = {"size": key, "weight": key - 1, "weights": [key, 0, 7]}
                batch.add_vertex(key, properties={name: loads[name] for name in names})
            for pair in {frozenset(pick.sample(keys, 2)) for _ in range(seed)}:
                if suffix == "graph":
                    batch.add_edge(*pair, pick.choice(weights), directed=False)
                else:
                    members = pick.sample(keys, pick.randint(1, 5))
                    batch.add_hyperedge(members, weight=pick.choice(weights))
        graph.export(path)
        assert contents(reloaded(path), ordered=False) == contents(graph, ordered=False), path


@pytest.mark.parametrize(
    "suffix", ["csv", "parquet", "graphml", "hif", "graph", "hgr", "gexf", "gv"]
)
def test_empty_graph_comes_back(graph, reloaded, tmp_path, suffix):
    graph.export(tmp_path / f"g.{suffix}")
    assert contents(reloaded(tmp_path / f"g.{suffix}")) == ([], [])


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("g.csv.gz", b"\x1f\x8b"),
        ("g.csv.zst", b"\x28\xb5\x2f\xfd"),
        ("g.csv.zip", b"PK"),
        ("g.graphml.bz2", b"BZh"),
        ("g.hif.json.xz", b"\xfd7zXZ"),
        ("g.parquet.gz", b"\x1f\x8b"),
    ],
)
def test_suffix_compresses(graph, reloaded, tmp_path, name, start):
    fill_at_random(graph, 5).export(tmp_path / name)
    assert all(path.read_bytes().startswith(start) for path in tmp_path.iterdir())
    assert contents(reloaded(tmp_path / name)) == contents(graph)


@pytest.mark.parametrize("directed", [True, False])
def test_networkx_reads_graphml(new_graph, tmp_path, directed):
    def ends(*keys):
        return (list if directed else sorted)(map(str, keys))

    for seed in SEEDS[:8]:
        graph = fill_at_random(new_graph(), seed, hyperedges=False, directions=[directed])
        graph.export(tmp_path / "g.graphml")
        theirs = nx.read_graphml(tmp_path / "g.graphml")
        assert dict(theirs.nodes(data="label")) == {str(v.key): v.label for v in graph.vertices()}
        assert sorted((ends(u, v), w) for u, v, w in theirs.edges(data="weight", default=1)) == (
            sorted((ends(*e.sources, *e.targets), e.weight) for e in graph.edges())
        )


def test_networkx_reads_the_types_of_properties(graph, tmp_path):
    graph.add_vertex("ann", "Person", {"age": 31, "tall": 1.7, "staff": True, "tags": ["a"]})
    graph.export(tmp_path / "g.graphml")
    attributes = nx.read_graphml(tmp_path / "g.graphml").nodes["ann"]
    wanted = {"label": "Person", "age": 31, "tall": 1.7, "staff": True, "tags": '["a"]'}
    assert json.dumps(attributes) == json.dumps(wanted)


@pytest.mark.parametrize("directions", [[True], [False], [True, False]])
def test_xgi_reads_hif(new_graph, tmp_path, directions):
    import xgi

    for seed in SEEDS[:4]:
        graph = fill_at_random(new_graph(), seed, directions=directions)
        graph.export(tmp_path / "g.hif")
        theirs = xgi.read_hif(tmp_path / "g.hif")
        labels = {key: theirs.nodes[key].get("label") for key in theirs.nodes}
        assert labels == {vertex.key: vertex.label for vertex in graph.vertices()}
        assert theirs.num_edges == graph.stats().edges
        for edge in graph.edges():
            assert theirs.edges.members(edge.id) == {*edge.sources, *edge.targets}
            assert theirs.edges[edge.id].get("weight", 1) == edge.weight
            if edge.directed:
                assert theirs.edges.dimembers(edge.id) == (set(edge.sources), set(edge.targets))
