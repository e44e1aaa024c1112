"""The edges around a vertex, and their bounds."""

import pytest

from ultrashard.dashboard import routes
from ultrashard.dashboard.neighborhood import MAX_EDGES, MAX_NEIGHBORS, MAX_SIDE_MEMBERS
from ultrashard.limits import MAX_KEY_BYTES

PATH = "/api/neighborhood"


def test_each_neighbour_comes_with_its_shard(site, square):
    found = site.json(PATH, graph="square")
    assert (found["key"], found["degree"]) == ("1", 2)
    assert {v["key"]: v["shard"] for v in found["vertices"]} == {"1": 0, "2": 0, "4": 1}
    assert [e["sources"] + e["targets"] for e in found["edges"]] == [["1", "2"], ["4", "1"]]


def test_any_key_survives_the_trip(site, database):
    graph = database.graph("a&b=c/é")
    for key in (2**63 - 1, -(2**63), "007", " a+b&c#", "é" * (MAX_KEY_BYTES // 2)):
        graph.add_vertex(key, label="kind")
        found = site.json(PATH, graph=graph.name, key=key)
        assert (found["key"], found["label"], found["edges"]) == (str(key), "kind", [])


def test_a_vertex_has_its_labels_in_its_own_order(site, database):
    graph = database.graph("g")
    graph.add_vertex("bob", label="Author")
    graph.add_vertex("ann", labels=["Person", "Author"], properties={"photo": b"\xff"})
    graph.add_edge("ann", "eve", label="knows", properties={"trust": float("nan")})
    ann, eve = (site.json(PATH, graph="g", key=key) for key in ("ann", "eve"))
    assert (ann["label"], ann["labels"]) == ("Person", ["Person", "Author"])
    assert (eve["label"], eve["labels"], eve["edges"][0]["label"]) == (None, [], "knows")


def test_a_hub_is_counted_in_full_and_shown_in_part(site, database):
    database.graph("g").add_edges([(0, n) for n in range(1, 1001)] + [(-1, -2)] * 500)
    hub, pair = (site.json(PATH, graph="g", key=key) for key in (0, -1))
    assert (hub["degree"], len(hub["vertices"])) == (1000, 1 + MAX_NEIGHBORS)
    assert (pair["degree"], len(pair["edges"])) == (500, MAX_EDGES)


@pytest.mark.parametrize("center", [999, "last"])
def test_a_wide_hyperedge_keeps_the_center_on_its_own_side(site, database, center):
    database.graph("g").add_hyperedge(range(100), [*range(100, 200), center], label="wide")
    [edge] = site.json(PATH, graph="g", key=center)["edges"]
    assert str(center) in edge["targets"] and str(center) not in edge["sources"]
    assert (edge["label"], edge["omitted_members"]) == ("wide", 201 - 2 * MAX_SIDE_MEMBERS)


def test_failures_have_a_status_and_a_reason(site, store, database, square):
    database.graph("empty")
    assert site.get(PATH).status == 400
    assert site.get(PATH, graph="square", key="x" * (MAX_KEY_BYTES + 1)).status == 400
    assert site.get(PATH, graph="square", key=5).status == 404
    assert site.get(PATH, graph="missing").status == 404
    assert site.get(PATH, graph="empty").text == "graph 'empty' has no vertices\n"
    store.down_shard = 0
    reply = site.get(PATH, graph="square", key=1)
    assert (reply.status, reply.text) == (503, "shard 0 is down\n")


def test_one_neighbourhood_too_many_is_refused_and_metrics_go_on(serve, square, monkeypatch):
    monkeypatch.setattr(routes, "MAX_CONCURRENT_NEIGHBORHOODS", 0)
    site = serve()
    assert (site.get(PATH, graph="square").status, site.get("/metrics").status) == (429, 200)
