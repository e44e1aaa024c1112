"""Clients that carry on through faults, and the audit of what the writers among them left."""

import hashlib
import itertools
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial

from tests.histories.clients import LABEL, BoltClient, SdkClient
from tests.histories.crowd import Crowd
from ultrashard import UnavailableError

GRAPH, LISTS = "faults", "lists"
LARGEST_WRITE = 120

COMMUNITIES, _COMMUNITY_SIZE = 20, 100
# Long keys give the migration something to carry.
KEYS = [hashlib.sha512(b"%d" % n).hexdigest() for n in range(COMMUNITIES * _COMMUNITY_SIZE)]
# The last writer gives up during a failover, which leaves writes whose fate it does not know.
_PATIENCES_S = (60, 60, 0.2)
_PAUSE_S = 0.1


@dataclass
class Write:
    """Its number is the weight of each of its edges, and of no other write's."""

    number: int
    ends: list
    started_at: float = 0.0
    acknowledged_at: float | None = None


def audit(writes, edges):
    """The numbers of the writes that break a promise, by promise."""
    stored = defaultdict(Counter)
    for edge in edges:
        stored[int(edge.weight)][edge.sources + edge.targets] += 1
    broken = defaultdict(list)
    for write in writes:
        found, sent = stored.pop(write.number, Counter()), Counter(write.ends)
        if found - sent:
            broken["doubled or altered"].append(write.number)
        elif found and found != sent:
            broken["torn"].append(write.number)
        elif not found and write.acknowledged_at is not None:
            broken["lost"].append(write.number)
    if stored:
        broken["never sent"] = sorted(stored)
    return dict(broken)


def members(community):
    return KEYS[community * _COMMUNITY_SIZE :][:_COMMUNITY_SIZE]


def neighbours(chance):
    return tuple(chance.sample(members(chance.randrange(COMMUNITIES)), 2))


class Writers:
    """Single edges, batches and streams."""

    def __init__(self, writes):
        self.writes = writes
        self._numbers = itertools.count(len(writes) + 1)

    def first_acknowledgement(self, started_after):
        """When the first write to start after that time was acknowledged, if one has been."""
        times = (w.acknowledged_at for w in self.writes[:] if w.started_at > started_after)
        return min(filter(None, times), default=None)

    def longest_silence_s(self, since):
        """The longest that no write at all was acknowledged."""
        times = sorted(
            w.acknowledged_at for w in self.writes[:] if (w.acknowledged_at or 0) > since
        )
        return max(later - earlier for earlier, later in itertools.pairwise([since, *times]))

    def write(self, graph, chance):
        number = next(self._numbers)
        (size,) = chance.choices([1, 8, LARGEST_WRITE], weights=[80, 19, 1])
        ends = [neighbours(chance) for _ in range(size)]
        if chance.random() < 0.1:
            ends[0] = f"new {number}", ends[0][1]
        write = Write(number, ends, time.monotonic())
        self.writes.append(write)
        with suppress(UnavailableError):
            if size > 1 and chance.random() < 0.3:
                with graph.batch() as batch:
                    for source, target in ends:
                        batch.add_edge(source, target, weight=number)
            else:
                graph.add_edges([(source, target, number) for source, target in ends])
            write.acknowledged_at = time.monotonic()


@contextmanager
def crowd_at(rig, writers, seed):
    """The writers, and clients that record a history. That is judged when the block ends."""
    with ExitStack() as connections:

        def graph(name, patience_s=60):
            return connections.enter_context(rig.connect(failover_s=patience_s)).graph(name, "hash")

        graph(LISTS).create_index(LABEL, "name")
        driver = connections.enter_context(_driver(rig))
        clients = [SdkClient(graph(LISTS, patience_s)) for patience_s in _PATIENCES_S[1:]]
        clients.append(BoltClient(driver, LISTS))
        # A client that writes is soon stuck at the master. These keep asking the nodes meanwhile.
        readers = SdkClient(graph(LISTS, 0.2)), SdkClient(graph(LISTS)), BoltClient(driver, LISTS)
        for reader in readers:
            reader.ways = [way for way in reader.ways if way in ("lookup", "query")]
        graphs = [graph(GRAPH, patience_s) for patience_s in _PATIENCES_S]
        with Crowd([*clients, *readers], seed, _PAUSE_S) as crowd:
            for each in graphs:
                crowd.repeat(partial(writers.write, each))
            yield crowd
        crowd.verify()


def _driver(rig):
    import neo4j

    masters = [neo4j.Address(("127.0.0.1", port)) for port in rig.bolt_ports.values()]
    return neo4j.GraphDatabase.driver(
        f"neo4j://{masters[0]}",
        auth=("neo4j", rig.secret("token")),
        encrypted=True,
        trusted_certificates=neo4j.TrustCustomCAs(str(rig.authority)),
        resolver=lambda address: masters if address in masters[:1] else [address],
        connection_timeout=5,
    )
