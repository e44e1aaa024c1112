"""The recording clients, on a store in this process."""

import itertools
import random

import pytest

from tests.histories.checker import anomalies, assert_valid
from tests.histories.clients import BoltClient, SdkClient
from tests.histories.crowd import Crowd
from tests.histories.history import COMMITTED, FAILED, History
from tests.histories.plans import Plans
from tests.histories.upkeep import Upkeep
from tests.support.bolt import ServedStore

neo4j = pytest.importorskip("neo4j")

pytestmark = pytest.mark.long


def interleave(transactions, seed):
    history, plans, chance = History(itertools.count().__next__), Plans(), random.Random(seed)
    with ServedStore() as served, neo4j.GraphDatabase.driver(served.url) as driver:
        graph, running = served.db.graph(placement="hash"), []
        clients = SdkClient(graph), BoltClient(driver, graph.name)
        while running or len(history) < transactions:
            if len(running) < 4 and len(history) < transactions:
                running.append(chance.choice(clients).steps(history, plans, chance))
            if next(steps := chance.choice(running), None) is None:
                running.remove(steps)
                graph.move(
                    {v: chance.randrange(2) for v in graph.placement() if chance.random() < 0.2}
                )
        for plan in plans.survey():
            list(clients[0].follow(history, "query", plan))
        graph.check()
    return history


def test_every_way_commits_and_the_history_is_serial():
    history = interleave(150, seed=1)
    assert_valid(history)
    ways = {f"{each.name} {way}" for each in (SdkClient, BoltClient) for way in each.ways}
    assert {way for way, outcome in history.tally() if outcome == COMMITTED} == ways
    assert any(each.outcome == FAILED for each in history)


def test_it_is_not_if_edges_cause_no_conflict(monkeypatch):
    for check in "_check_edges_at", "_check_edges_between":
        monkeypatch.setattr(f"ultrashard.master.writes.conflicts.{check}", lambda *_: None)
    assert any(anomalies(interleave(150, seed)) for seed in range(20))


def test_threads_keep_a_serial_order_through_resizes():
    with ServedStore() as served, neo4j.GraphDatabase.driver(served.url) as driver:
        graph = served.db.graph(placement="hash")
        with Crowd([SdkClient(graph)] * 3 + [BoltClient(driver, graph.name)], seed=1) as crowd:
            upkeep = Upkeep(served.db, graph.name, crowd.plans)
            crowd.repeat(lambda chance: (upkeep.any(chance), upkeep.do(upkeep.resize, chance)))
            crowd.wait_until(lambda: upkeep.done["resize"] >= 2, "resizes")
            crowd.carry_on(writes=20)
        crowd.verify()
        graph.check()
