"""The image and the compose cluster, on a real Docker engine."""

import os
import random
import shutil
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest

from tests.deploy.bolt import assert_serves_bolt
from tests.deploy.compose import DEPLOY, FAILOVER, SINGLE, compose_command, run
from tests.deploy.direct import assert_only_clients_inside_read_from_nodes
from tests.deploy.guards import assert_guarded

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1200)]  # the first builds the image


@pytest.fixture(scope="module")
def edge_list(tmp_path_factory):
    if data := os.environ.get("ULTRASHARD_DATA"):
        path = Path(data) / "social" / "facebook_combined.txt.gz"
        graph = nx.read_edgelist(path, nodetype=int)
        assert (len(graph), graph.size()) == (4039, 88234)
        return path
    path = tmp_path_factory.mktemp("graph") / "communities.txt.gz"
    edges = list(nx.planted_partition_graph(20, 100, 0.2, 0.001, seed=1).edges)
    random.Random(1).shuffle(edges)
    nx.write_edgelist(nx.Graph(edges), path, data=False)
    return path


@pytest.fixture(scope="module")
def expected(edge_list):
    return nx.read_edgelist(edge_list, nodetype=int, create_using=nx.DiGraph)


@pytest.fixture(scope="module")
def reports(cluster, edge_list):
    """Loads and rebalances the default graph with the command."""
    return cluster.ultrashard("load", edge_list), cluster.ultrashard("rebalance")


def assert_holds(cluster, expected):
    """Compares the default graph and its answers with networkx, and returns its placement."""
    with cluster.connect(shards=4) as database:
        graph = database.graph(create=False)
        assert Counter(edge.sources + edge.targets for edge in graph.edges()) == Counter(
            list(expected.edges)
        )
        chance = random.Random(1)
        for source in chance.sample(sorted(expected), 10):
            distances = nx.single_source_shortest_path_length(expected, source)
            nearby = {key for key, distance in distances.items() if 1 <= distance <= 2}
            assert sorted(graph.neighbors(source, hops=2)) == sorted(nearby)
            for target in max(distances, key=distances.get), chance.choice(sorted(expected)):
                path = graph.shortest_path(source, target)
                assert (path and path.cost) == distances.get(target)
                if path:
                    assert (path.vertices[0], path.vertices[-1]) == (source, target)
                    assert len(path.vertices) == path.cost + 1
                    assert nx.is_path(expected, path.vertices)
        graph.check()
        return graph.placement()


def test_loads_rebalances_and_queries(cluster, reports, expected):
    load, rebalance = reports
    assert (load["vertices"], load["edges"]) == (len(expected), expected.size())
    assert rebalance["cut_after"] < rebalance["cut_before"]
    placement = assert_holds(cluster, expected)
    cut = sum(placement[source] != placement[target] for source, target in expected.edges)
    stats = cluster.ultrashard("stats")
    assert stats["cut_edges"] == rebalance["cut_after"] == cut
    assert stats["max_load"] <= 1.03


def test_servers_use_the_kernels_compiled_into_the_image(cluster, reports, expected):
    assert_holds(cluster, expected)
    for service in cluster.services:
        container = cluster.container(service)
        assert run("docker", "exec", container, "find", "/var/cache/ultrashard", "-name", "*.nbc")
        # Numba saves whatever it has to compile, so a miss shows as a changed file.
        changes = run("docker", "diff", container).splitlines()
        assert [change for change in changes if change.endswith((".nbi", ".nbc"))] == []


def test_a_neo4j_driver_writes_and_reads(cluster):
    assert_serves_bolt(cluster)


def test_the_cluster_is_guarded(cluster):
    assert_guarded(cluster)


def test_a_client_inside_reads_from_the_nodes_and_one_outside_falls_back(cluster):
    assert_only_clients_inside_read_from_nodes(cluster)


@pytest.mark.parametrize("layout", [SINGLE, FAILOVER], ids=lambda layout: layout.file)
def test_compose_says_how_to_make_missing_secrets(layout, tmp_path, monkeypatch):
    monkeypatch.delenv("ULTRASHARD_SECRETS", raising=False)
    away_from_any_settings = shutil.copy(DEPLOY / layout.file, tmp_path)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(AssertionError, match="run make secrets first"):
        run(*compose_command(), "--file", away_from_any_settings, "config")


def test_graph_outlives_its_containers(cluster, reports, expected):
    placement, master = assert_holds(cluster, expected), cluster.container("master")
    cluster.compose("stop")
    assert {cluster.inspect(service)["State"]["ExitCode"] for service in cluster.services} == {0}
    cluster.compose("down")
    cluster.up()
    assert cluster.container("master") != master
    assert assert_holds(cluster, expected) == placement


def test_acknowledged_writes_survive_a_kill_of_every_container(cluster, reports, expected):
    placement = assert_holds(cluster, expected)
    with cluster.connect() as database:
        # No checkpoint follows this write, so it has to come back from the journal.
        database.graph("recent", placement="hash").add_edges([(n, n + 1) for n in range(50)])
    cluster.compose("kill")
    assert {cluster.inspect(service)["State"]["ExitCode"] for service in cluster.services} == {137}
    cluster.up()
    assert assert_holds(cluster, expected) == placement
    with cluster.connect() as database:
        recent = database.graph("recent", create=False)
        assert recent.shortest_path(0, 50).vertices == list(range(51))
        recent.check()
