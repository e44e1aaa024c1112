"""An experiment across the containers of the compose cluster."""

import csv
import os
import sys

import pytest

import ultrashard
from tests.deploy.compose import DEPLOY, run
from ultrashard.experiments import run_experiment

pytestmark = [pytest.mark.containers, pytest.mark.timeout(1200)]  # it may build the image

SETTINGS = """
graphs = ["community:vertices=3000,edges=20000"]
orders = ["random"]
strategies = ["hash", "fennel", "multilevel", "metis"]
queries = 3
output = "out"
"""


@pytest.fixture(autouse=True)
def access(cluster, monkeypatch):
    monkeypatch.setenv("ULTRASHARD_TOKEN_FILE", str(cluster.secrets / "token"))
    monkeypatch.setenv("ULTRASHARD_TLS_CA", str(cluster.authority))


def test_an_experiment_runs_across_containers_and_leaves_no_trace(cluster, tmp_path):
    (tmp_path / "sweep.toml").write_text(SETTINGS)
    with cluster.connect() as database:
        database.graph("mine").add_edge("ann", "bob")
        command = sys.executable, "-m", "ultrashard", "experiment", tmp_path / "sweep.toml"
        run(*command, "--store", cluster.target)
        assert database.graphs() == ["mine"]
        assert database.graph("mine").neighbors("ann") == ["bob"]

    with (tmp_path / "out" / "results.csv").open(newline="") as file:
        hashed, fennel, multilevel, metis = csv.DictReader(file)
    for refined in (multilevel, metis):
        assert int(refined["cut_edges"]) < int(fennel["cut_edges"]) < int(hashed["cut_edges"])
        assert int(refined["rebalance_bytes"]) > int(refined["moved"]) > 0
        assert float(refined["two_hops_rows"]) < float(hashed["two_hops_rows"])
    assert all(float(row["capacity"]) > 0 for row in (hashed, fennel, multilevel, metis))
    assert cluster.target in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_the_script_reads_from_the_nodes_of_its_own_cluster(image, tmp_path):
    (tmp_path / "sweep.toml").write_text(SETTINGS)
    command = "sh", DEPLOY / "experiment.sh", sys.executable, tmp_path / "sweep.toml"
    environment = os.environ | {"ULTRASHARD_IMAGE": image}
    run(*command, "--strategies", "hash,multilevel", environment=environment)
    with (tmp_path / "out" / "results.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["direct_share"]) for row in rows] == [1, 1]
    assert all(float(row["capacity"]) > 0 for row in rows)


def test_placement_follows_a_workload_that_the_nodes_answer(image, tmp_path):
    command = "sh", DEPLOY / "experiment.sh", sys.executable, DEPLOY / "traffic.toml"
    flags = "--strategies", "multilevel,traffic", "--workload-queries", "300", "--output", tmp_path
    run(*command, *flags, environment=os.environ | {"ULTRASHARD_IMAGE": image})
    with (tmp_path / "results.csv").open(newline="") as file:
        edges, traffic = csv.DictReader(file)
    assert float(traffic["workload_rows"]) < 0.6 * float(edges["workload_rows"])
    assert float(traffic["direct_share"]) > 0.9 and float(traffic["capacity"]) > 0


def test_a_shard_count_that_the_cluster_lacks_is_refused(cluster):
    with pytest.raises(ultrashard.InvalidArgumentError, match="has 4 shards, not 8"):
        run_experiment(graphs=["community:vertices=9,edges=9"], shards=8, store=cluster.target)
