"""A cancel holds although a node is down, and the master does not resume the work."""

import pytest

from tests.master.rebalancing.test_rebalancing import (
    CAVE_SIZE,
    VERTICES,
    has_moved,
    scattered_caves,
)
from tests.support.cluster import eventually
from tests.support.outages import HANG_S
from ultrashard import UnavailableError
from ultrashard.master.rebalancing.automatic import Autopilot

pytestmark = pytest.mark.long


def resume(stage):
    """What the master does by itself once the nodes are back."""
    stage.heal()
    for _ in range(2):
        Autopilot(stage.ledger, stage.master.jobs).rebalance_if_due()
        eventually(lambda: stage.master.jobs.running is None)
    assert stage.ledger.catalog.graph("default").pending is None


def interrupt(stage, g, work):
    running = stage.start(work)
    eventually(lambda: has_moved(g, 2))
    stage.kill(1)
    with pytest.raises(UnavailableError, match="shard 1 is unavailable"):
        running.result(HANG_S)


def whole_caves(g):
    """They are dealt out in turn, so moving one costs edges at first."""
    scattered_caves(g).move({key: key // CAVE_SIZE % 3 for key in range(VERTICES)})
    return g


def test_an_interrupted_rebalance_is_resumed_unless_it_is_cancelled(stage):
    stage = stage()
    g = scattered_caves(stage.db.graph())
    interrupt(stage, g, lambda: g.rebalance(moves_per_s=200))
    assert not stage.db.graph("other").cancel_rebalance()
    resume(stage)
    assert g.stats().cut_edges == 3


@pytest.mark.parametrize("undo", [False, True])
def test_a_rebalance_that_waits_for_a_node_is_cancelled(stage, undo):
    stage = stage()
    g = whole_caves(stage.db.graph())
    before = g.placement()
    interrupt(stage, g, lambda: g.rebalance(moves_per_s=10))
    halfway = g.placement()
    assert g.cancel_rebalance(undo) and not g.cancel_rebalance(undo)
    resume(stage)
    assert halfway != before and g.placement() == (before if undo else halfway)


def test_moves_that_lowered_the_cut_are_kept_when_the_node_is_back(stage):
    stage = stage()
    g = scattered_caves(stage.db.graph())
    cut, running = g.stats().cut_edges, stage.start(g.rebalance, moves_per_s=100)
    eventually(lambda: has_moved(g, 100))
    stage.kill(1)
    assert isinstance(running.exception(HANG_S), UnavailableError)
    halfway = g.placement()
    assert g.cancel_rebalance()
    resume(stage)
    assert g.placement() == halfway and 3 < g.stats().cut_edges < cut


@pytest.mark.parametrize("undo", [False, True])
def test_a_running_rebalance_is_cancelled_although_it_cannot_measure(stage, undo):
    stage = stage()
    g = whole_caves(stage.db.graph())
    before = g.placement()
    running = stage.start(g.rebalance, moves_per_s=0.001)
    eventually(lambda: has_moved(g))
    stage.kill(1)
    halfway = g.placement()
    assert g.cancel_rebalance(undo)
    assert isinstance(running.exception(HANG_S), UnavailableError)
    if undo:  # at the plan's own pace, undoing would wait long after its one move
        stage.heal()
        Autopilot(stage.ledger, stage.master.jobs).rebalance_if_due()
        eventually(lambda: g.placement() == before)
        g.cancel_rebalance()
    resume(stage)
    assert g.placement() == (before if undo else halfway)


@pytest.mark.parametrize("resize", ["drain", "add"])
def test_a_resize_that_waits_for_a_node_is_cancelled(stage, resize):
    stage = stage()
    g, db = whole_caves(stage.db.graph()), stage.db
    if resize == "drain":
        interrupt(stage, g, lambda: db.drain_shard(1, moves_per_s=20))
    else:
        interrupt(stage, g, lambda: db.add_shard(moves_per_s=20))
    halfway = g.placement()
    assert g.cancel_rebalance()
    assert {shard.state for shard in stage.ledger.catalog.shards} == {"serving"}
    resume(stage)
    assert g.placement() == halfway
