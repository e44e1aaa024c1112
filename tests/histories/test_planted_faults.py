"""The clients and the checker catch faults that are planted in real servers."""

import os
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import ultrashard
from tests.histories.checker import anomalies, assert_valid
from tests.histories.crowd import Crowd
from tests.histories.servers import Servers
from tests.histories.upkeep import Upkeep

pytestmark = pytest.mark.long

# A broken server may also fail outright. Only the checker's verdict is to count here.
ANY_STATUS = "Neo.DatabaseError.General.UnknownError", "Neo.ClientError.Statement.EntityNotFound"


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    switches = tmp_path_factory.mktemp("switches")
    paths = [str(Path(__file__).with_name("planted")), *filter(None, [os.getenv("PYTHONPATH")])]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "ULTRASHARD_PLANTED": str(switches)}
    with Servers() as servers:
        servers.start(tmp_path_factory.mktemp("planted"), env)
        yield servers, switches


@contextmanager
def broken(planted, fault, moves=False):
    """Clients at work, who have met no anomaly before the fault was switched on."""
    servers, switches = planted
    graph = fault.replace(" ", "-")
    with Crowd(servers.clients(graph, [ultrashard.Error], ANY_STATUS), seed=1) as crowd:
        if moves:
            crowd.repeat(Upkeep(servers.db, graph, crowd.plans).move, pause_s=0.1)
        crowd.carry_on(writes=10)
        assert_valid(crowd.history.so_far())
        (switches / fault).touch()
        try:
            yield crowd
        finally:
            (switches / fault).unlink()


def wait_for(crowd, kinds, without=()):
    def found():
        time.sleep(0.2)
        history = [each for each in crowd.history.so_far() if each.way not in without]
        return kinds & {each.kind for each in anomalies(history)}

    crowd.wait_until(found, " or ".join(kinds))


def test_a_stale_replica_is_caught_through_the_sdk_and_through_bolt(planted):
    by_sdk, by_bolt = {"sdk lookup", "sdk query"}, {"bolt query"}
    with broken(planted, "stale replica") as crowd:
        wait_for(crowd, {"cycle in real time"}, without=by_bolt)
        wait_for(crowd, {"cycle in real time"}, without=by_sdk)
    assert_valid([each for each in crowd.history if each.way not in by_sdk | by_bolt])


def test_a_skipped_conflict_check_is_caught(planted):
    with broken(planted, "skipped conflict check") as crowd:
        wait_for(crowd, {"cycle", "diverged"})


def test_a_lost_move_is_caught(planted):
    with broken(planted, "lost move", moves=True) as crowd:
        wait_for(crowd, {"cycle in real time", "diverged"})


def test_a_move_that_leaves_edges_behind_is_caught(planted):
    with broken(planted, "edges left behind", moves=True) as crowd:
        wait_for(crowd, {"one-ended edge"})
