"""The metrics, as Prometheus parses them."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

import pytest
from prometheus_client.parser import text_string_to_metric_families

import ultrashard
from tests.support.cluster import eventually, read_from_nodes
from ultrashard.errors import NotLeaderError
from ultrashard.hosting.node_server import Front, node_server
from ultrashard.hosting.servers import master_server
from ultrashard.service.placement import RebalanceProgress
from ultrashard.wire.codec import Empty
from ultrashard.wire.server import Endpoint


def scrape(url):
    """Values by name and then label values, in order of label name."""
    with build_opener(ProxyHandler({})).open(f"{url}/metrics") as response:
        families = text_string_to_metric_families(response.read().decode())
    return {
        (sample.name.removeprefix("ultrashard_"), *dict(sorted(sample.labels.items())).values()): (
            sample.value
        )
        for family in families
        for sample in family.samples
    }


def test_gauges_show_the_store(store, square, site):
    eventually(lambda: ("cut_edges", "square") in scrape(site.url))
    values, status = scrape(site.url), store.master.get_status(Empty())
    expected = {
        ("leader",): 1,
        ("epoch",): status.epoch,
        ("journal_position",): status.position,
        ("shards_down",): 0,
        ("node_up", "embedded", "0", "2"): 1,
        ("shard_vertices", "square", "1"): 2,
        ("shard_edges", "square", "1"): 3,
        ("cut_edges", "square"): 2,
        ("cut_ratio", "square"): 0.5,
        ("cut_stale", "square"): 0,
        ("max_load", "square"): square.stats().max_load,
        ("max_edge_load", "square"): square.stats().max_edge_load,
        ("rebalance_running",): 0,
    }
    assert {key: values[key] for key in expected} == expected
    assert any(name == "python_info" for name, *_ in values)


def test_a_shard_down_and_a_standby_still_answer(store, square, site):
    eventually(lambda: ("cut_edges", "square") in scrape(site.url))
    store.down_shard = 1
    square.add_edge(1, 3)
    values, node = scrape(site.url), ("embedded", "0", "1")
    assert (values["node_up", *node], values["node_lag", *node]) == (0, 7)
    assert (values[("shards_down",)], values["cut_stale", "square"]) == (1, 1)
    store.failure = NotLeaderError("this master is a standby")
    values = scrape(site.url)
    assert values[("leader",)] == 0 and ("cut_edges", "square") not in values


def test_a_rebalance_shows_its_progress_whatever_its_graph_is_called(store, site):
    name = 'a"} 1\n\\b'
    store.status_changes = {"rebalance": RebalanceProgress(name, "moving", 90, 30)}
    values = scrape(site.url)
    assert values["rebalance_planned_moves", name] == 90
    assert values["rebalance_completed_moves", name] == 30
    assert values["rebalance_phase", name, "moving"] == values[("rebalance_running",)] == 1


def test_the_manual_lists_exactly_the_metrics(store, square, site, tmp_path):
    store.status_changes = {"rebalance": RebalanceProgress("square", "planning")}
    with (
        node_server(tmp_path / "node", Endpoint(), Front(metrics_port=0)) as node,
        master_server(tmp_path / "master", [node.address], Endpoint()),
        build_opener(ProxyHandler({})).open(node.metrics_url) as response,
    ):
        text = site.get("/metrics").text + response.read().decode()
    served = set(re.findall(r"# TYPE (ultrashard_\w+)", text))
    manual = (Path(__file__).parents[2] / "docs/guides/monitoring.md").read_text("utf-8")
    documented = set(re.findall(r"`(ultrashard_\w+)`", manual))
    assert documented == {name for name in served if not name.endswith("_created")}


def test_reads_are_counted_by_who_coordinated_them(tmp_path):
    with (
        node_server(tmp_path / "node", Endpoint(), Front(metrics_port=0)) as node,
        master_server(tmp_path / "master", [node.address], Endpoint(), dashboard_port=0) as master,
        ultrashard.connect(f"grpc://{master.address}") as database,
    ):
        graph, opener = database.graph(), build_opener(ProxyHandler({}))
        graph.add_vertex(1)
        opener.open(f"{master.dashboard_url}/api/neighborhood?graph={graph.name}").close()
        assert ("master_read_ratio",) not in scrape(master.dashboard_url)
        graph.vertex(1)
        read_from_nodes(database)
        eventually(lambda: graph.vertex(1) and database.status().node_reads)
        by_node = scrape(node.metrics_url.removesuffix("/metrics"))[("reads_total",)]
        eventually(lambda: database.status().node_reads == by_node)
        status, values = database.status(), scrape(master.dashboard_url)
        with pytest.raises(HTTPError, match="403") as refused:
            opener.open(Request(node.metrics_url, headers={"Host": "rebound.test"}))
        refused.value.close()
    by_master = values["calls_total", "ok", "GetVertex"]
    assert status.master_reads == values["coordinated_reads_total", "master"] == by_master
    assert status.nodes[0].reads == values["node_reads_total", node.address, "0", "0"] == by_node
    assert values["coordinated_reads_total", "node"] == by_node
    assert values[("master_read_ratio",)] == by_master / (by_master + by_node)
    assert replace(status, master_reads=0, nodes=[replace(status.nodes[0], reads=0)]) == status


def test_a_master_counts_and_times_its_calls(tmp_path):
    with (
        node_server(tmp_path / "node", Endpoint()) as node,
        master_server(tmp_path / "master", [node.address], Endpoint(), dashboard_port=0) as master,
        ultrashard.connect(f"grpc://{master.address}") as database,
    ):
        graph = database.graph()
        graph.add_vertex(1)
        graph.vertex(1)
        with pytest.raises(ultrashard.NotFoundError):
            graph.vertex(2)
        count = ("call_duration_seconds_count", "GetVertex")
        eventually(lambda: scrape(master.dashboard_url)[count] == 2)
        values = scrape(master.dashboard_url)
    assert values["calls_total", "ok", "GetVertex"] == 1
    assert values["calls_total", "NotFoundError", "GetVertex"] == 1
