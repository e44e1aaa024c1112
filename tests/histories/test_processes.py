"""Histories on real processes that are killed and frozen, while vertices move.

`make test-histories` runs as many faults as it is asked to, and prints what they met.
"""

import os
import random
import time
from collections import Counter
from contextlib import ExitStack

import pytest

from tests.histories.clients import BoltClient, SdkClient
from tests.histories.crowd import Crowd
from tests.histories.history import COMMITTED
from tests.histories.servers import REPLICAS, Servers
from tests.histories.upkeep import Upkeep
from ultrashard.bus.leases import TERM_S

FAULTS = int(os.environ.get("ULTRASHARD_HISTORY_FAULTS", 0))
SEED = int(os.environ.get("ULTRASHARD_HISTORY_SEED", 1))
GRAPH = "lists"

pytestmark = [pytest.mark.long, pytest.mark.timeout(300 + 60 * FAULTS)]


def kill(servers, healing):
    for server in servers:
        server.kill()
        healing.callback(server.wait)
    for server in servers:
        healing.callback(server.start)


def freeze(servers, healing):
    for server in servers:
        server.freeze()
        healing.callback(server.thaw)


def wipe(servers, healing):
    (server,) = servers
    server.wipe()
    kill(servers, healing)


VICTIMS = {
    "a node": lambda servers, chance: [chance.choice(servers.nodes)],
    "a shard": lambda servers, _: servers.nodes[:REPLICAS],
    "the leader": lambda servers, _: [servers.leader()],
    "the leader and a node": lambda servers, chance: [
        servers.leader(),
        chance.choice(servers.nodes),
    ],
    "everything": lambda servers, _: servers.masters + servers.nodes,
}
ANY_FAULT = [(harm, whom) for harm in (kill, freeze) for whom in VICTIMS] + [(wipe, "a node")]
FEW_FAULTS = {
    False: [(kill, "the leader and a node")],
    True: [(freeze, "the leader"), (kill, "a node")],
}


@pytest.mark.parametrize("standby", [False, True], ids=["sqlite", "nats"])
def test_histories_are_serial_through_faults(tmp_path, standby):
    chance = random.Random(f"{SEED} {standby}")
    faults = chance.choices(ANY_FAULT, k=FAULTS) or FEW_FAULTS[standby]
    with Servers() as servers:
        servers.start(tmp_path, os.environ, standby)
        with Crowd(servers.clients(GRAPH), SEED, pause_s=0.01) as crowd:
            upkeep = Upkeep(servers.db, GRAPH, crowd.plans)
            crowd.repeat(upkeep.any, pause_s=0.2)
            crowd.wait_until(lambda: upkeep.done["move"], "a move")
            for harm, whom in faults:
                crowd.carry_on(writes=chance.randint(10, 30))
                victims = VICTIMS[whom](servers, chance)
                with ExitStack() as healing:
                    harm(victims, healing)
                    if whom == "a node" or (standby and whom.startswith("the leader")):
                        crowd.carry_on(writes=5)
                    else:
                        time.sleep(chance.uniform(0, 3 * TERM_S if harm is freeze else 1))
                servers.wait_until_whole()
            crowd.carry_on(writes=10)
            crowd.wait_until(lambda: all_is_tried(crowd, upkeep, servers), "each way to succeed")
        crowd.verify()
        servers.db.graph(GRAPH).check()
        report(crowd.history, faults, upkeep)


def all_is_tried(crowd, upkeep, servers):
    tally = crowd.history.tally()
    ways = [f"{client.name} {way}" for client in (SdkClient, BoltClient) for way in client.ways]
    every_way = all(tally[way, COMMITTED] for way in ways)
    return every_way and upkeep.done["staged_move"] and servers.db.status().node_reads


def report(history, faults, upkeep):
    print(f"\nSeed {SEED}: no anomaly in {len(history):,} transactions")
    counts = {
        "Faults": Counter(f"{harm.__name__} {whom}" for harm, whom in faults),
        "Upkeep": upkeep.done,
        "Transactions": {" ".join(name): count for name, count in history.tally().items()},
        "Errors": Counter(f"{t.way}: {t.error.partition(':')[0]}" for t in history if t.error),
    }
    for title, counted in counts.items():
        print(title, *(f"{n:>9,}  {name}" for name, n in sorted(counted.items())), sep="\n")
