"""Capacity, and the way that an experiment's queries take on a cluster."""

import pytest

from ultrashard.client.connections.direct import DirectStore
from ultrashard.client.results.records import Traffic
from ultrashard.experiments import run_experiment
from ultrashard.experiments.work import Work
from ultrashard.service.placement import NodeWork

pytestmark = pytest.mark.usefixtures("unrehearsed")


def work(master_cpu_s, *nodes):
    return Work(Traffic(0, 0, 0), master_cpu_s, {node[0]: NodeWork(*node, 0) for node in nodes})


def test_the_busiest_server_is_the_one_that_spent_most_meanwhile():
    before = work(50, (1, 90, 7), (2, 10, 0))
    assert work(51, (2, 13, 4), (1, 92, 8)).busiest_s_since(before) == 3
    assert work(55, (1, 92, 8), (2, 13, 4)).busiest_s_since(before) == 5
    assert work(55, (1, 92, 8), (2, 13, 4)).reads_since(before) == 5


def test_there_is_no_busiest_server_across_a_restart():
    before = work(50, (1, 90, 7), (2, 10, 0))
    assert work(51, (1, 92, 8), (3, 11, 4)).busiest_s_since(before) is None
    assert work(1, (1, 92, 8), (2, 11, 4)).busiest_s_since(before) is None


@pytest.mark.long
def test_a_new_clients_first_run_costs_what_its_second_does(cluster, metis_file):
    first, second = run_experiment(
        graphs=[metis_file], strategies=["hash"], seeds=[0, 1], store=cluster.url, queries=4
    )
    assert first["direct_share"] == second["direct_share"] == 1
    for column in ("one_hop_messages", "two_hops_messages", "path_messages", "path_rows"):
        assert first[column] == second[column]


def test_a_client_that_finds_no_node_is_measured_through_the_master(
    cluster, metis_file, tmp_path, monkeypatch
):
    monkeypatch.setattr(DirectStore, "list_nodes", lambda _: None)
    monkeypatch.setattr("ultrashard.experiments.settling._PATIENCE_S", 0)
    (row,) = run_experiment(
        graphs=[metis_file], strategies=["hash"], store=cluster.url, queries=4, output=tmp_path
    )
    assert row["capacity"] > 0 and row["direct_share"] == 0
    assert "100% of the queries went through" in (tmp_path / "report.html").read_text("utf-8")
