"""New vertices are placed with an eye on the incidences that the shards already have."""

import numpy as np
import pytest

import ultrashard
from ultrashard.experiments.generators import power_law_graph


def edge_load(g):
    incidences = g.stats().shard_incidences
    return max(incidences) * len(incidences) / sum(incidences)


@pytest.mark.parametrize("rule", ["fennel", "ldg"])
@pytest.mark.parametrize("way", ["at once", "in chunks of one write", "in several writes"])
def test_a_skewed_graph_arrives_even(monkeypatch, rule, way):
    pairs = power_law_graph(4000, 30_000, 1)
    if way == "in chunks of one write":
        monkeypatch.setattr("ultrashard.client.requests.edges.CHUNK_ROWS", 6000)
    with ultrashard.connect(":memory:", shards=4) as db:
        g = db.graph(placement=rule)
        for part in np.array_split(pairs, 5 if way == "in several writes" else 1):
            g.add_edges(part)
        assert g.stats().max_load <= 1.03 and edge_load(g) <= 1.5
        g.check()


@pytest.mark.parametrize("rule", ["fennel", "ldg"])
def test_a_reopened_store_remembers_which_shard_is_full_of_edges(tmp_path, rule):
    with ultrashard.connect(tmp_path, shards=2) as db:
        g = db.graph(placement=rule)
        g.add_edges([(key, key + 1) for key in range(199)] + [(0, 1)] * 500)
        g.move({key: key // 100 for key in range(200)})
    with ultrashard.connect(tmp_path) as db:
        g = db.graph()
        g.add_edge(0, "new")
        assert g.placement()["new"] == 1
