"""Strikes containers with one or two faults at a time, while clients record what they see.

ULTRASHARD_CONTAINER_FAULTS sets how many faults, and ULTRASHARD_CONTAINER_SEED which. The seed
fixes the faults and the writes, but not how they interleave.
"""

import os
import random
from collections import Counter
from types import SimpleNamespace

import pytest

from tests.deploy.faults import Blow, must_go_on
from tests.deploy.plan import KINDS, SHORT_RUN, Episode, Fault, Kind, plan
from tests.deploy.trial import Figures, Trial
from tests.deploy.workload import LARGEST_WRITE, Write, audit

FAULTS = int(os.environ.get("ULTRASHARD_CONTAINER_FAULTS", SHORT_RUN))
SEED = int(os.environ.get("ULTRASHARD_CONTAINER_SEED", "1"))


@pytest.mark.containers
@pytest.mark.timeout(1200 + 120 * FAULTS)  # it may build the image
def test_faults_leave_nothing_lost_doubled_or_stale(rig, capsys, monkeypatch):
    # The largest writes then take several messages, and a fault can fall between them.
    monkeypatch.setattr("ultrashard.client.requests.edges.CHUNK_ROWS", LARGEST_WRITE // 4)

    def say(line):
        with capsys.disabled():
            print(line, flush=True)

    say(f"\n{FAULTS} faults from seed {SEED}.")
    figures = Figures(say)
    for number, episodes in enumerate(plan(FAULTS, random.Random(SEED))):
        Trial(rig, figures, f"{SEED} {number}").run(episodes)
    figures.sum_up()


@pytest.mark.containers
@pytest.mark.timeout(1800)
@pytest.mark.skipif(FAULTS <= SHORT_RUN, reason="`make test-faults` runs it")
def test_a_lease_that_never_ends_is_caught_as_a_stale_read(rig):
    """Only a node that has lost its master, and not its clients, shows this planted fault."""
    faults = [Fault(Kind("sever", "node", "master"), True, False, choice) for choice in range(4)]
    episodes = [Episode("index", [fault], 8) for fault in faults]
    with rig.switched("endless-lease"), pytest.raises(AssertionError, match="cycle in real time"):
        Trial(rig, Figures(print), SEED).run([Episode("migration", faults[:1], 0), *episodes])


def test_a_long_plan_has_every_kind_in_every_activity_and_mostly_pairs():
    episodes = [episode for store in plan(2000, random.Random(1)) for episode in store]
    met = {(fault.kind, episode.activity) for episode in episodes for fault in episode.faults}
    assert len(met) > 0.95 * 4 * len(KINDS)
    sizes = Counter(len(episode.faults) for episode in episodes)
    assert sizes[1] + 2 * sizes[2] == 2000
    assert sizes[2] > sizes[1] > 0


@pytest.mark.parametrize(
    ("harmed", "promised"),
    [
        ([("node-0a", "master-0"), ("journal-1", "")], True),
        ([("node-0a", "client"), ("node-1b", "client")], True),
        ([("node-0a", "node-1a"), ("node-1b", "")], False),
        ([("journal-0", ""), ("journal-2", "")], False),
        ([("node-0a", "master-0"), ("master-1", "")], False),
    ],
)
def test_writes_are_promised_while_no_group_has_two_harmed(harmed, promised):
    assert must_go_on([Blow(None, *ends) for ends in harmed]) == promised


@pytest.mark.parametrize(
    ("acknowledged", "stored", "verdict"),
    [
        (True, ["ab", "bc"], {}),
        (False, ["ab", "bc"], {}),
        (False, [], {}),
        (True, [], {"lost": [7]}),
        (False, ["ab"], {"torn": [7]}),
        (True, ["ab", "bc", "ab", "bc"], {"doubled or altered": [7]}),
        (True, ["ab", "bd"], {"doubled or altered": [7]}),
    ],
)
def test_the_audit_sees_each_broken_promise(acknowledged, stored, verdict):
    write = Write(7, [("a", "b"), ("b", "c")], acknowledged_at=1.0 if acknowledged else None)
    edges = [SimpleNamespace(sources=(a,), targets=(b,), weight=7.0) for a, b in stored]
    assert audit([write], edges) == verdict
    assert audit([], edges) == ({"never sent": [7]} if stored else {})
