"""Kills, pauses and cuts off containers, under writes and a rebalance.

ULTRASHARD_CONTAINER_FAULTS sets how many faults, and ULTRASHARD_CONTAINER_SEED which. The seed
fixes the faults and the writes, but not how they interleave.
"""

import os
import random
import statistics
import time
from collections import defaultdict
from functools import partial
from types import SimpleNamespace

import pytest

from tests.deploy.compose import wait_until
from tests.deploy.faults import KINDS, injected, plan, victim, wait_for_recovery
from tests.deploy.workload import GRAPH, LARGEST_WRITE, Workload, Write, audit

FAULTS = int(os.environ.get("ULTRASHARD_CONTAINER_FAULTS", len(KINDS)))
SEED = int(os.environ.get("ULTRASHARD_CONTAINER_SEED", "1"))


@pytest.mark.containers
@pytest.mark.timeout(1200 + 120 * FAULTS)  # it may build the image
def test_faults_lose_no_write_and_double_none(failover_cluster, capsys, monkeypatch):
    # The largest writes then take several messages, and a fault can fall between them.
    monkeypatch.setattr("ultrashard.client.requests.edges.CHUNK_ROWS", LARGEST_WRITE // 4)
    cluster, timings = failover_cluster, defaultdict(list)

    def say(line):
        with capsys.disabled():
            print(line, flush=True)

    say(f"\n{FAULTS} faults from seed {SEED}. After each, the seconds until a new write was")
    say("acknowledged, and the longest with no write acknowledged until the cluster had recovered.")
    with cluster.connect(failover_s=60) as database:
        wait_for_recovery(cluster, database)
        with Workload(cluster, SEED) as workload:
            graph = database.graph(GRAPH, create=False)

            def is_moving():
                progress = graph.rebalance_status()
                return progress is not None and progress.phase == "moving"

            def next_acknowledgement():
                condition = partial(workload.first_acknowledgement, time.monotonic())
                return wait_until(condition, "a write to be acknowledged", pause_s=0.2)

            for number, fault in enumerate(plan(FAULTS, random.Random(SEED)), 1):
                service = victim(cluster, fault)
                wait_until(is_moving, "a rebalance to move vertices", pause_s=0.2)
                kind = f"{fault.action} {'leading ' * fault.at_leader}{fault.role}"
                struck_at = time.monotonic()
                with injected(cluster, fault.action, service):
                    resumed_s = next_acknowledgement() - struck_at
                    time.sleep(fault.linger_s)
                    next_acknowledgement()  # the first may have relied on a lease that has ended
                wait_for_recovery(cluster, database)
                next_acknowledgement()
                silence_s = workload.longest_silence_s(struck_at)
                timings[kind].append((resumed_s, silence_s))
                say(f"{number:4} {kind:22} {service:10} {resumed_s:5.1f} {silence_s:5.1f}")

        wait_until(lambda: graph.rebalance_status() is None, "the last rebalance to end")
        wait_for_recovery(cluster, database)
        edges = list(graph.edges())
        assert audit(workload.writes, edges) == {}
        graph.check()
        assert [node.up for node in database.status().nodes] == [True] * len(cluster.layout.nodes)

    for kind, pairs in sorted(timings.items()):
        resumed_s, silences_s = zip(*pairs, strict=True)
        say(
            f"{kind:22} {len(pairs):3} times: resumed in {statistics.median(resumed_s):4.1f} s"
            f" (median), {max(resumed_s):4.1f} s at most; longest silence {max(silences_s):4.1f} s"
        )
    doubtful = {write.number for write in workload.writes if write.acknowledged_at is None}
    applied = doubtful & {int(edge.weight) for edge in edges}
    say(
        f"{len(workload.writes) - len(doubtful):,} writes acknowledged, {len(edges):,} edges stored"
    )
    say(f"{len(doubtful)} writes not acknowledged, of which {len(applied)} were applied")
    say(f"{workload.rebalances} rebalances ran unbroken, and moved {workload.moved:,} vertices")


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
