"""What the sampler measures, how long it rests, and how much it keeps."""

import itertools

from ultrashard.dashboard.history import MAX_HISTORY_POINTS, extended
from ultrashard.dashboard.sampling import MIN_REST_S, Point, Sampler
from ultrashard.errors import NotLeaderError
from ultrashard.service.placement import RebalanceProgress


def cuts(sampler, name="square"):
    return [point.cut_edges for point in sampler.findings.samples[name].history]


def test_only_a_changed_graph_is_measured_again(store, database, square):
    database.graph("still").add_edge(1, 1)
    sampler = Sampler(store)
    sampler.sample()
    sampler.sample()
    assert store.calls["get_stats"] == 2
    square.move({3: 0, 4: 0})
    sampler.sample()
    assert store.calls["get_stats"] == 3
    assert (cuts(sampler), cuts(sampler, "still")) == ([2, 0], [0])


def test_one_slow_measurement_is_forgiven_and_many_take_three_percent_of_the_time(store, square):
    sampler = Sampler(store, clock=itertools.count(step=2).__next__)
    rests_s = []
    for _ in range(6):
        square.add_edge(1, 2)
        rests_s.append(sampler.sample())
    assert rests_s[0] == MIN_REST_S
    assert [round(2 / (2 + rest_s), 6) for rest_s in rests_s[2:]] == [0.03] * 4
    assert sampler.sample() == MIN_REST_S


def test_history_starts_with_the_first_edge(store, database):
    graph, sampler = database.graph("late"), Sampler(store)
    sampler.sample()
    graph.add_edge(1, 2)
    graph.move({1: 0, 2: 1})
    sampler.sample()
    assert cuts(sampler, "late") == [1]


def test_an_outage_keeps_the_last_sample_and_sampling_resumes(store, square):
    sampler = Sampler(store, clock=itertools.count(step=2).__next__)
    sampler.sample()
    square.add_edge(1, 3)
    store.down_shard = 1
    assert sampler.sample() == MIN_REST_S
    assert (cuts(sampler), sampler.findings.failures) == ([2], {"square": "shard 1 is down"})
    store.down_shard, store.failure = None, NotLeaderError("this master is a standby")
    assert sampler.sample() == MIN_REST_S
    store.failure = None
    sampler.sample()
    assert (cuts(sampler), sampler.findings.failures) == ([2, 3], {})


def test_the_start_and_end_of_a_rebalance_are_noted_without_measuring(store, square):
    sampler = Sampler(store)
    for progress in (None, RebalanceProgress("square", "planning"), None, None):
        store.status_changes = {"rebalance": progress}
        sampler.sample()
    history = sampler.findings.samples["square"].history
    assert [point.rebalancing for point in history] == [False, True, False]
    assert store.calls["get_stats"] == 1


def test_a_dropped_graph_is_forgotten(store, database, square):
    sampler = Sampler(store)
    sampler.sample()
    database.drop_graph("square")
    sampler.sample()
    assert sampler.findings.samples == {}


def test_history_is_bounded_and_keeps_its_start_and_its_recent_past():
    history = ()
    for second in range(5000):
        history = extended(history, Point(second, 0.5, 1, False))
        assert len(history) <= MAX_HISTORY_POINTS
    times = [point.time_s for point in history]
    assert times == sorted(times) and times[0] == 0
    assert times[-256:] == list(range(5000 - 256, 5000))
