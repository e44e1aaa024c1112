"""Writers and a rebalance that carry on through faults, and the audit of what they left."""

import itertools
import random
import threading
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from ultrashard import BusyError, UnavailableError

GRAPH = "faults"
LARGEST_WRITE = 120

_COMMUNITIES, _COMMUNITY_SIZE = 20, 100
_VERTICES = _COMMUNITIES * _COMMUNITY_SIZE
# The last writer gives up during a failover, which leaves writes whose fate it does not know.
_PATIENCES_S = (60, 60, 60, 0.2)
_WRITE_PAUSE_S = 0.05
_SCATTERED, _MOVES_PER_S = 600, 60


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


class Workload:
    """Runs for the length of a `with` block. Errors other than unavailability end the test."""

    def __init__(self, cluster, seed):
        self.writes = []
        self.rebalances = 0
        self.moved = 0
        self._cluster = cluster
        self._chance = random.Random(seed)
        self._numbers = itertools.count(1)
        self._stopping = threading.Event()

    def __enter__(self):
        with ExitStack() as running:

            def graph(patience_s):
                database = running.enter_context(self._cluster.connect(failover_s=patience_s))
                return database.graph(GRAPH, placement="hash")

            graphs = [graph(patience_s) for patience_s in (60, *_PATIENCES_S)]
            with graphs[0].batch() as batch:
                for vertex in range(_VERTICES):
                    batch.add_vertex(vertex)
            pool = ThreadPoolExecutor(len(graphs))
            # Without waiting: after a failure, only closing its connection may end a stuck call.
            running.callback(pool.shutdown, wait=False)
            running.callback(self._stopping.set)
            tasks = [self._rebalance] + [self._write] * len(_PATIENCES_S)
            self._jobs = [
                pool.submit(task, graph, random.Random(self._chance.random()))
                for task, graph in zip(tasks, graphs, strict=True)
            ]
            self._running = running.pop_all()
        return self

    def __exit__(self, kind, *_):
        with self._running:
            self._stopping.set()
            if kind is None:
                for job in self._jobs:
                    job.result(timeout=180)

    def first_acknowledgement(self, started_after):
        """When the first write to start after that time was acknowledged, if one has been."""
        for job in self._jobs:
            if job.done():
                job.result()
        times = (w.acknowledged_at for w in self.writes[:] if w.started_at > started_after)
        return min(filter(None, times), default=None)

    def longest_silence_s(self, since):
        """The longest that no write at all was acknowledged."""
        times = sorted(
            w.acknowledged_at for w in self.writes[:] if (w.acknowledged_at or 0) > since
        )
        return max(later - earlier for earlier, later in itertools.pairwise([since, *times]))

    def _write(self, graph, chance):
        while not self._stopping.wait(_WRITE_PAUSE_S):
            number = next(self._numbers)
            (size,) = chance.choices([1, 8, LARGEST_WRITE], weights=[70, 28, 2])
            ends = [_neighbours(chance) for _ in range(size)]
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

    def _rebalance(self, graph, chance):
        """Scatters vertices, so that there is always work. Compacting trims the journal."""
        while not self._stopping.wait(0.2):
            # A new master carries on with its predecessor's rebalance, and is busy until it ends.
            with suppress(UnavailableError, BusyError):
                if graph.rebalance_status() is None:
                    scattered = chance.sample(range(_VERTICES), _SCATTERED)
                    graph.move({vertex: chance.randrange(2) for vertex in scattered})
                    graph.compact()
                    self.moved += graph.rebalance(
                        preset="fast", moves_per_s=_MOVES_PER_S, progress=False
                    ).moved
                    self.rebalances += 1


def _neighbours(chance):
    first = chance.randrange(_COMMUNITIES) * _COMMUNITY_SIZE
    return tuple(chance.sample(range(first, first + _COMMUNITY_SIZE), 2))
