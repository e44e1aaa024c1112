"""What `Graph.traffic` shows of the queries."""

import pytest

from ultrashard import GraphTraffic, InvalidArgumentError, LabelTraffic, ShardTraffic


def test_rows_are_counted_by_label_and_reads_by_shard(g):
    g.add_edges([(1, 2), (1, 3), (1, 4), (2, 5)], label="knows")
    g.add_edges([(5, 1)], label="likes")
    g.move({1: 0, 2: 0, 3: 1, 4: 1, 5: 1})
    idle = g.traffic()
    assert (idle.labels, idle.crossing_ratio, idle.max_read_load) == ((), 0, 0)
    g.neighbors(5, hops=2, label="likes")
    before = g.traffic()
    g.neighbors(1, hops=2, label="knows")
    g.neighbors(2, hops=2)
    g.neighbors(1, label="knows")  # a last hop goes nowhere
    since = g.traffic() - before
    assert since.labels == (LabelTraffic("knows", 3, 2), LabelTraffic(None, 1, 1))
    assert (since.rows, since.crossed, since.crossing_ratio) == (4, 3, 0.75)
    assert [(each.shard, each.starts) for each in since.shards] == [(0, 3), (1, 0), (2, 0)]
    assert since.max_read_load == since.read_loads[0] > since.read_loads[1] > 0
    assert since.max_read_load == 3  # it has all the starts, though not all the reads
    assert g.traffic().rows == 5


def test_totals_that_began_again_give_no_negative_difference():
    old = GraphTraffic((LabelTraffic("a", 90, 50),), (ShardTraffic(0, 9, 90),), 9)
    new = GraphTraffic((LabelTraffic("a", 4, 1),), (ShardTraffic(0, 1, 4), ShardTraffic(1, 0, 2)))
    assert new - old == new


@pytest.mark.parametrize("slack", [-0.1, float("nan"), "wide"])
def test_a_bad_read_imbalance_is_named(g, slack):
    for call in (g.rebalance, g.auto_rebalance):
        with pytest.raises(InvalidArgumentError, match="read_imbalance"):
            call(objective="traffic", read_imbalance=slack)
