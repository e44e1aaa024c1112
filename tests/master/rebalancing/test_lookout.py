"""What counts as worse traffic, and what as chance."""

import numpy as np
import pytest

from ultrashard import GraphTraffic, LabelTraffic, ShardTraffic
from ultrashard.master.rebalancing.lookout import is_worse, settled_on
from ultrashard.service.placement import AutoPolicy, RebalanceOptions

POLICY = AutoPolicy(RebalanceOptions(objective="traffic"), 0.1, 0.05, 60)


def window(ratio, queries=500, shares=(0.25,) * 4):
    starts = [round(share * queries) for share in shares]
    shards = tuple(ShardTraffic(shard, count, 9 * count) for shard, count in enumerate(starts))
    return GraphTraffic(
        (LabelTraffic("a", 9 * queries, round(9 * queries * ratio)),), shards, queries
    )


@pytest.mark.parametrize("ratio", [0.01, 0.3, 0.8])
def test_chance_alone_seldom_looks_worse_even_if_a_querys_rows_all_cross_together(ratio):
    chance = np.random.default_rng(0)

    def drawn():
        shares = chance.multinomial(500, [0.31, 0.23, 0.23, 0.23]) / 500  # just within the cap
        return window(chance.binomial(500, ratio) / 500, shares=shares)

    assert sum(is_worse(drawn(), settled_on(drawn()), POLICY) for _ in range(1000)) <= 3


def test_a_rise_must_pass_the_drift_and_the_noise():
    assert not is_worse(window(0.35), settled_on(window(0.3)), POLICY)
    assert is_worse(window(0.45), settled_on(window(0.3)), POLICY)
    exact = settled_on(window(0.3, 10**6))
    assert is_worse(window(0.34, 10**6), exact, POLICY)
    assert not is_worse(window(0.32, 10**6), exact, POLICY)


def test_a_handful_of_queries_neither_alarms_nor_sets_the_mark():
    assert not is_worse(window(1, 8), settled_on(window(0)), POLICY)
    assert is_worse(window(0.3), settled_on(window(1, 8)), POLICY)


def test_a_read_load_that_could_not_be_lowered_counts_only_when_it_rises_further():
    hot, hotter = (window(0.3, shares=(s, *[(1 - s) / 3] * 3)) for s in (0.55, 0.7))
    assert is_worse(hot, settled_on(window(0.3)), POLICY)
    assert not is_worse(hot, settled_on(hot), POLICY)
    assert is_worse(hotter, settled_on(hot), POLICY)
