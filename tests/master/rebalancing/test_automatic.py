"""The automatic mode under the objective "traffic": when it acts, and when it rests."""

import random

import pytest

import ultrashard
from tests.support.cluster import Cluster, eventually, read_from_nodes
from ultrashard.master.rebalancing.automatic import Autopilot
from ultrashard.master.rebalancing.lookout import Stage

pytestmark = pytest.mark.long

SHARDS, VERTICES = 4, 480


def two_worlds(g):
    """Under each label, the same vertices form communities, unrelated to the other's.

    Label "a" has more edges, so that a placement by edges serves it and not "b".
    """
    chance = random.Random(1)
    for label, degree in (("a", 5), ("b", 3)):
        order = chance.sample(range(VERTICES), VERTICES)
        groups = [order[start : start + 30] for start in range(0, VERTICES, 30)]
        edges = [(u, v) for group in groups for u in group for v in chance.sample(group, degree)]
        edges += [(u, chance.randrange(VERTICES)) for u in chance.sample(order, VERTICES // 3)]
        g.add_edges(edges, label=label)
    return g


class Flight:
    """Runs queries, and gives the mode a look after each few, as the master's chore would."""

    def __init__(self, db):
        self.g, self.master, self.chance = db.graph(), db._store, random.Random(2)
        self.pilot = Autopilot(self.master.ledger, self.master.jobs)
        self.plans = 0

    def look(self):
        jobs = self.master.jobs
        last = jobs.current
        self.master.ledger.nodes.pulse_now()
        self.pilot._start_what_is_due()
        if jobs.current is not last:
            self.plans += 1
            jobs.current.finished.wait()
            assert jobs.current.error is None

    def fly(self, label, queries, keys=range(VERTICES)):
        """Returns the share of their rows that crossed."""
        before = self.g.traffic()
        for count in range(1, queries + 1):
            self.g.neighbors(self.chance.choice(keys), hops=2, label=label)
            if not count % 100:
                self.look()
        return (self.g.traffic() - before).crossing_ratio

    def fly_until(self, stage, label, **how):
        for _ in range(100):
            self.fly(label, 100, **how)
            if [each.stage for each in self.pilot._lookouts.values()] == [stage]:
                return
        pytest.fail(f"the mode never reached {stage}")

    def stays_at_rest(self, label, queries, **how):
        before = self.plans, self.g.placement()
        self.fly(label, queries, **how)
        return (self.plans, self.g.placement()) == before


@pytest.fixture
def unattended(monkeypatch):
    monkeypatch.setattr(Autopilot, "rebalance_if_due", lambda _: None)


@pytest.fixture
def flight(unattended):
    with ultrashard.connect(":memory:", shards=SHARDS) as db:
        two_worlds(db.graph()).rebalance()
        db.graph().auto_rebalance(objective="traffic", interval_s=0)
        yield Flight(db)
        db.graph().check()


def cut_share(g, label):
    """From the edges and the placement alone, so that it owes nothing to the sample."""
    shards, edges = g.placement(), [edge for edge in g.edges() if edge.label == label]
    return sum(shards[e.sources[0]] != shards[e.targets[0]] for e in edges) / len(edges)


def test_it_follows_a_shift_from_one_label_to_another_and_then_rests(flight):
    flight.fly_until(Stage.RESTING, "a")
    assert flight.stays_at_rest("a", 4000)  # which also fills the sample with the old label
    assert cut_share(flight.g, "a") < 0.1 and cut_share(flight.g, "b") > 0.5

    flight.fly_until(Stage.CHECKING, "b")
    flight.fly_until(Stage.RESTING, "b")
    assert cut_share(flight.g, "b") < 0.15 and cut_share(flight.g, "a") > 0.5
    assert flight.stays_at_rest("b", 3000)
    assert flight.fly("b", 300) < 0.15


def test_it_waits_for_enough_traffic_and_a_passing_burst_moves_nothing(flight):
    assert flight.stays_at_rest("b", 300)
    flight.fly_until(Stage.RESTING, "b")
    assert cut_share(flight.g, "b") < 0.15
    before = flight.plans
    flight.fly_until(Stage.ALARMED, "a")
    flight.fly_until(Stage.RESTING, "b")
    assert flight.plans == before


def test_it_spreads_reads_that_crowd_a_shard_though_no_more_cross(flight):
    flight.fly_until(Stage.RESTING, "a")
    hot = [key for key, shard in flight.g.placement().items() if shard == 0]
    flight.fly_until(Stage.CHECKING, "a", keys=hot)
    flight.fly_until(Stage.RESTING, "a", keys=hot)
    before = flight.g.traffic()
    assert flight.stays_at_rest("a", 1500, keys=hot)
    assert (flight.g.traffic() - before).max_read_load < 1.5


def test_a_restart_that_loses_the_sample_moves_nothing(unattended, tmp_path):
    with ultrashard.connect(tmp_path, shards=SHARDS) as db:
        two_worlds(db.graph()).auto_rebalance(objective="traffic", interval_s=0)
        Flight(db).fly_until(Stage.RESTING, "b")
        placed = db.graph().placement()
    with ultrashard.connect(tmp_path) as db:
        flight = Flight(db)
        flight.g.auto_rebalance(objective="traffic", interval_s=0)  # as a program does at its start
        flight.g.add_edges([(u, (u * 7) % VERTICES) for u in range(VERTICES)] * 2, label="unread")
        flight.look()
        flight.fly("b", 1200)
        assert (flight.plans, flight.g.placement()) == (0, placed)
        flight.fly_until(Stage.CHECKING, "a")
        assert cut_share(flight.g, "a") < 0.15


def test_it_does_not_take_up_again_what_a_user_has_cancelled(flight):
    flight.g.auto_rebalance(objective="traffic", interval_s=0, moves_per_s=5)
    jobs = flight.master.jobs
    for key in range(600):
        flight.g.neighbors(key % VERTICES, hops=2, label="b")
    flight.g.traffic()
    flight.pilot._start_what_is_due()
    eventually(lambda: jobs.current.progress.phase == "moving")
    assert flight.g.cancel_rebalance(undo=False)
    assert flight.stays_at_rest("b", 1500)


def test_a_master_follows_by_itself_the_reads_that_go_straight_to_its_nodes(tmp_path):
    with Cluster(tmp_path, 2) as cluster, ultrashard.connect(cluster.url) as db:
        g, chance = two_worlds(db.graph()), random.Random(3)
        g.rebalance()
        assert cut_share(g, "b") > 0.3
        read_from_nodes(db)
        g.auto_rebalance(objective="traffic", interval_s=0)

        def followed():
            for _ in range(300):
                g.neighbors(chance.randrange(VERTICES), hops=2, label="b")
            return cut_share(g, "b") < 0.1

        eventually(followed, timeout_s=300)
        assert db.status().node_reads
