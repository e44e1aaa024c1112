"""A node ends the queries that their coordinator no longer runs."""

import time

from ultrashard.bus.lookups import DraftVersion
from ultrashard.coordinator.numbers import RunningReads
from ultrashard.storage_node.queries.sessions import MASTER, Sessions
from ultrashard.storage_node.shard import Shard


def test_those_of_an_earlier_master_end_even_if_its_date_was_later(monkeypatch):
    def begin(reads):
        sessions.draft(DraftVersion(reads.begin(None), 0, True), lambda: Shard(0))

    sessions, date_ns = Sessions(), time.time_ns()
    begin(RunningReads())
    monkeypatch.setattr(time, "time_ns", lambda: date_ns - 10**9)
    later = RunningReads()
    heartbeat = later.holds()
    begin(later)  # which overtakes that heartbeat
    assert len(sessions) == 2
    sessions.keep({MASTER: heartbeat})
    assert len(sessions) == 1
