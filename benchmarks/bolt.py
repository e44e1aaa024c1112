"""`ultrashard up --bolt-port` through Neo4j's Python driver, beside ArcadeDB through the same.

The reads use the data and the queries of LDBC's SNB, and are not an audited LDBC benchmark.
"""

import itertools
import os
import random
import statistics
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path

import neo4j

import ultrashard
from benchmarks import snb
from benchmarks.arcadedb_peer import FASTEST, arcadedb
from benchmarks.clusters import children_of, cluster, memory_bytes
from benchmarks.graphs import data_path
from benchmarks.report import Stopwatch, duration, table, verdict

READS = int(os.environ.get("BENCH_REPEATS", 9))
ENOUGH_S = 0.3  # a case that has taken so long is not repeated
WARM_UP_S = float(os.environ.get("BENCH_WARM_UP_S", 21))  # of the JVM; ours gets a third
WAYS = {
    "4 node processes": {"shards": 4, "single_process": False},
    "One process, 4 shards": {"shards": 4, "single_process": True},
    "One process, 1 shard": {"shards": 1, "single_process": True},  # as ArcadeDB is
}
ROWS = 100_000
CREATE_ITEMS = """
    UNWIND range($first, $first + 9999) AS k
    CREATE (:Item {number: k, name: 'item ' + toString(k), price: k / 4.0})
"""
MANY_ROWS = {
    "Three properties": "MATCH (i:Item) RETURN i.number, i.name, i.price",
    "Whole nodes": "MATCH (i:Item) RETURN i",
}
CONNECTIONS, ACCOUNTS, WAVES = 200, 2000, 3
TRANSFERS = min(READS, 3)  # of each connection in each wave
SETTLE_S = 3
CONFLICT = "Neo.TransientError.Transaction.Outdated"


def run() -> None:
    data = data_path("snb")
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as running:
        theirs = running.enter_context(arcadedb(Path(scratch), FASTEST))
        with ThreadPoolExecutor(1) as pool:
            loading = pool.submit(snb.load_by_statements, theirs, data)
            ours = {name: running.enter_context(served(data, **how)) for name, how in WAYS.items()}
        loading.result()
        social_network(data, ours, theirs)
        many_rows(ours["4 node processes"], theirs)
    many_connections()


@contextmanager
def served(data: Path, shards: int, single_process: bool) -> Iterator[neo4j.Session]:
    with (
        cluster(shards, bolt=True, single_process=single_process) as ours,
        neo4j.GraphDatabase.driver(f"bolt://{ours.bolt_address}") as driver,
        driver.session() as session,
    ):
        with ultrashard.connect(ours.url) as db:
            snb.load(g := db.graph(), data)
            g.rebalance()
            g.compact()
        yield session


def social_network(data: Path, ours: Mapping[str, neo4j.Session], theirs: neo4j.Session) -> None:
    """All run the same texts: those of `queries-portable/`, where there is one."""
    reads = [snb.read(data, name) for name in snb.READS]
    for session in ours.values():
        warm_up(session, reads, WARM_UP_S / 3)
    warm_up(theirs, reads, WARM_UP_S)
    row, ratios = table("SNB read over Bolt", *ours, "ArcadeDB"), {name: [] for name in ours}
    for read in reads:
        ours_s = {name: time_read(session, read) for name, session in ours.items()}
        theirs_s = time_read(theirs, read)
        row(read.name, *map(duration, ours_s.values()), duration(theirs_s))
        for name, time_s in ours_s.items():
            ratios[name].append(time_s / theirs_s)
    row = table("Over ArcadeDB's", "Geometric mean", "Target", "Median ratio", "Worst ratio")
    for name, each in ratios.items():
        mean = statistics.geometric_mean(each)
        row(name, mean, verdict(mean, 1), statistics.median(each), max(each))


def warm_up(session: neo4j.Session, reads: Sequence[snb.Read], time_s: float) -> None:
    """The read that has had the least time goes next, so a quick one runs enough to compile."""
    spent_s, cases = [0.0] * len(reads), [itertools.cycle(read.cases) for read in reads]
    while (least_s := min(spent_s)) < time_s / len(reads):
        place, start = spent_s.index(least_s), time.perf_counter()
        list(session.run(reads[place].text, next(cases[place]).parameters))
        spent_s[place] += time.perf_counter() - start


def time_read(session: neo4j.Session, read: snb.Read) -> float:
    """The mean over the cases of each one's median. Every answer is checked."""
    medians_s = []
    for parameters, expected in read.cases:
        stopwatch = Stopwatch()
        while len(stopwatch.laps_s) < READS and sum(stopwatch.laps_s) < ENOUGH_S:
            with stopwatch.lap():
                rows = list(session.run(read.text, parameters))
            assert read.comparable(rows) == read.comparable(expected), f"{read.name} is wrong"
        medians_s.append(stopwatch.median_s)
    return statistics.mean(medians_s)


def many_rows(ours: neo4j.Session, theirs: neo4j.Session) -> None:
    """With the driver's usual batches of 1,000. The first lap is not counted."""
    for session in (ours, theirs):
        for first in range(0, ROWS, 10_000):
            session.run(CREATE_ITEMS, first=first).consume()
    expected = [(k, f"item {k}", k / 4) for k in range(ROWS)]
    row = table(f"{ROWS:,} rows of", "ultrashard", "ArcadeDB", "Ratio", "Target")
    for name, text in MANY_ROWS.items():
        stopwatches = {ours: Stopwatch(), theirs: Stopwatch()}
        for repeat in range(1 + min(READS, 2)):
            for session, stopwatch in stopwatches.items():
                with (stopwatch if repeat else Stopwatch()).lap():
                    records = list(session.run(text))
                assert sorted(map(item_of, records)) == expected
                del records  # or the next lap would pay for collecting them
        ours_s, theirs_s = (stopwatch.median_s for stopwatch in stopwatches.values())
        ratio = ours_s / theirs_s
        row(name, duration(ours_s), duration(theirs_s), ratio, verdict(ratio, 1.5))


def item_of(record: neo4j.Record) -> tuple:
    if len(record) > 1:
        return tuple(record)
    return tuple(record[0][name] for name in ("number", "name", "price"))


def many_connections() -> None:
    """On a new store. Memory that a wave leaves behind would add up over the waves."""
    with cluster(bolt=True) as ours, ultrashard.connect(ours.url) as db:
        g, url = db.graph(), f"bolt://{ours.bolt_address}"
        g.query("UNWIND range(1, $n) AS k CREATE (:Account {_key: k, balance: 0})", {"n": ACCOUNTS})
        nodes = children_of(ours.master_pid)

        def memory_mib() -> tuple[int, int]:
            return memory_bytes(ours.master_pid) >> 20, sum(map(memory_bytes, nodes)) >> 20

        wave(url, 2, 50, memory_mib)  # loads the code that transactions need
        row = table(
            *("Connections", "Committed", "Conflicts", "Other errors", "Time"),
            *(f"MiB {when}, master + nodes" for when in ("before", "at most", "after")),
        )
        for _ in range(WAVES):
            before, stopwatch = memory_mib(), Stopwatch()
            with stopwatch.lap():
                outcomes, most = wave(url, CONNECTIONS, TRANSFERS, memory_mib)
            time.sleep(SETTLE_S)
            counts = outcomes.pop("committed", 0), outcomes.pop("conflict", 0)
            others = ", ".join(f"{count} {kind}" for kind, count in outcomes.items()) or "None"
            memories = (f"{master} + {rest}" for master, rest in (before, most, memory_mib()))
            row(CONNECTIONS, *counts, others, duration(stopwatch.median_s), *memories)
        assert g.query("MATCH (a:Account) RETURN sum(a.balance)").single()[0] == 0


def wave(
    url: str, connections: int, transfers: int, memory_mib: Callable[[], tuple[int, int]]
) -> tuple[Counter[str], tuple[int, int]]:
    """The outcomes by kind, and the most memory. All have a transaction open at the same moment."""
    together = threading.Barrier(connections)

    def client(driver: neo4j.Driver) -> list[str]:
        with driver.session() as session:
            return [transfer(session, None if turn else together) for turn in range(transfers)]

    with (
        neo4j.GraphDatabase.driver(url, max_connection_pool_size=connections) as driver,
        ThreadPoolExecutor(connections) as pool,
    ):
        clients, most = [pool.submit(client, driver) for _ in range(connections)], memory_mib()
        while wait(clients, timeout=0.1).not_done:
            most = max(most, memory_mib(), key=sum)
    return Counter(outcome for each in clients for outcome in each.result()), most


def transfer(session: neo4j.Session, together: threading.Barrier | None) -> str:
    """It reads two balances and writes them back changed, so a lost update shows in the total."""
    keys = random.sample(range(1, ACCOUNTS + 1), 2)
    try:
        with session.begin_transaction() as tx:
            read = "MATCH (a {_key: $key}) RETURN a.balance"
            balances = [tx.run(read, key=key).single()[0] for key in keys]
            if together is not None:
                together, barrier = None, together
                barrier.wait()
            for key, balance, change in zip(keys, balances, (-1, 1), strict=True):
                tx.run("MATCH (a {_key: $key}) SET a.balance = $to", key=key, to=balance + change)
    except (neo4j.exceptions.Neo4jError, neo4j.exceptions.DriverError) as error:
        if together is not None:
            together.wait()
        code = getattr(error, "code", None) or type(error).__name__
        return "conflict" if code == CONFLICT else code
    return "committed"
