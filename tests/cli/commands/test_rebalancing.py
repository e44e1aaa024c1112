from pathlib import Path

import pytest

import ultrashard

pytestmark = pytest.mark.long


def test_resizing_and_the_controls_of_a_rebalance(run):
    Path("pairs.txt").write_text("".join(f"{n} {n + 1}\n" for n in range(0, 24, 2)))
    where = "--db", "db", "--json"
    run("load", "pairs.txt", "--placement", "hash", "--shards", 2, *where)
    foretold = run("rebalance", "--dry-run", "--preset", "fast", *where).json
    assert foretold["cut_after"] == 0 < foretold["cut_before"]
    assert run("stats", *where).json["cut_edges"] == foretold["cut_before"]
    assert run("add-shard", *where).json == {"shard": 2}
    assert run("drain-shard", 0, *where).json["moved"] >= 8
    assert run("stats", *where).json["shard_sizes"] == [0, 12, 12]
    assert run("rebalance-status", *where).json is None
    assert run("cancel-rebalance", *where).json == {"cancelled": False}
    assert run("auto-rebalance", "on", "--cut-drift", 0.2, *where).json == {"enabled": True}
    assert "cut_drift must be" in run("auto-rebalance", "on", "--cut-drift", -1, *where).error


def test_the_edge_load_is_printed_and_bounded(run):
    clique = [(u, v) for u in range(10) for v in range(u)]
    edges = [*clique, *((n, n + 1) for n in range(9, 19))]
    Path("edges.txt").write_text("".join(f"{u} {v}\n" for u, v in edges))
    run("load", "edges.txt", "--shards", 2, "--db", "db")
    loose = run("rebalance", "--edge-imbalance", 1, "--db", "db", "--json").json
    assert (loose["cut_after"], loose["max_edge_load"], loose["note"]) == (1, 91 / 55, "")
    assert "max edge load 1.655" in run("stats", "--db", "db").out
    _, loads, note = run("rebalance", "--db", "db").out.splitlines()
    assert float(loads.removeprefix("max load 1.000, max edge load ")) <= 1.25
    assert note.startswith("The cut rises to even out the edges")


def test_traffic_is_printed_and_placed_by(run, cluster):
    where = "--db", cluster.url, "--graph", "followed"
    with ultrashard.connect(cluster.url) as db:
        try:
            g = db.graph("followed")
            g.add_edges([(n, n + 6) for n in range(6)], label="far\x1b")
            g.move({n: n // 4 for n in range(12)})
            assert run("traffic", *where).out.startswith("no query has been seen")
            for n in range(6):
                g.neighbors(n, hops=2, label="far\x1b")
            seen, text = run("traffic", *where, "--json").json, run("traffic", *where).out
            assert seen["labels"] == [{"label": "far\x1b", "rows": 6, "crossed": 6}]
            assert text.startswith("6 of 6 rows crossed (100.0%)") and "\x1b" not in text
            placing = run("rebalance", "--objective", "traffic", "--read-imbalance", 1, *where)
            assert "max read load" in placing.out and g.stats().cut_edges == 0
        finally:
            db.drop_graph("followed")
