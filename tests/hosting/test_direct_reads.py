"""Clients that read from real nodes, while nodes and masters freeze, die and change."""

import itertools
import signal
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress

import pytest

import ultrashard
from tests.support.cluster import Cluster, eventually, freeze, kill, read_from_nodes
from tests.support.nats import TOKEN, NatsCluster
from ultrashard import AccessError, NotFoundError, UnavailableError
from ultrashard.hosting.processes import ServerProcess
from ultrashard.service.direct import Read
from ultrashard.service.interface import SERVICE, Store
from ultrashard.wire.contract import methods_of

pytestmark = pytest.mark.long

KEYS = range(12)


class Tap:
    """Stands in for a client's line to a node, and counts the reads that the node answers."""

    def __init__(self, line, address, served):
        self._line, self._address, self._served = line, address, served
        self.close, self.last_read = line.close, None

    def fetch(self, read):
        answer = self._line.fetch(read)
        if read.rpc:
            self._served[self._address] += 1
            self.last_read = read
        return answer

    def stream(self, read):
        yield from self._line.stream(read)
        self._served[self._address] += 1


@contextmanager
def tapped(target, **options):
    """A client that reads from nodes, and how many reads each address has answered."""
    with ultrashard.connect(target, **options) as db:
        store, served = db._store._store, Counter()
        dial = store._dial
        store._dial = lambda address: Tap(dial(address), address, served)
        read_from_nodes(db)
        yield db, served


def stamp(g, number):
    """One write to every shard."""
    with g.batch() as batch:
        for key in KEYS:
            batch.add_vertex(key, properties={"n": number})


class Load:
    """A writer that stamps the graph ever higher, and readers on clients of their own."""

    def __init__(self, target, tolerated=(), **options):
        self.floor, self._tolerated, self._stop = 0, tolerated, threading.Event()
        self._lock, self._running = threading.Lock(), ExitStack()
        g = self._running.enter_context(ultrashard.connect(target, **options)).graph(
            placement="hash"
        )
        g.add_edges([(key, (key + 1) % len(KEYS)) for key in KEYS])
        stamp(g, 0)
        self._clients = [self._running.enter_context(tapped(target, **options)) for _ in range(2)]
        pool = self._running.enter_context(ThreadPoolExecutor())
        self._running.callback(self._stop.set)
        self._work = [pool.submit(self._write, g)]
        self._work += [pool.submit(self._read, db.graph()) for db, _ in self._clients]

    def close(self):
        self._running.close()
        for work in self._work:
            work.result()

    def carry_on(self):
        """Until more writes have been made, and nodes have answered more reads of each client."""
        floor, before = self.floor, [served.total() for _, served in self._clients]

        def progressed():
            for work in self._work:
                assert not work.done(), work.result()
            now = [served.total() for _, served in self._clients]
            return self.floor > floor + 3 and all(
                new > old + 20 for new, old in zip(now, before, strict=True)
            )

        eventually(progressed, timeout_s=120)

    def _reach(self, number):
        with self._lock:
            self.floor = max(self.floor, number)

    def _write(self, g):
        for number in itertools.count(1):
            if self._stop.wait(0.03):
                return
            with suppress(*self._tolerated):
                stamp(g, number)
                self._reach(number)

    def _read(self, g):
        for turn in itertools.count():
            if self._stop.wait(0.003):
                return
            with suppress(*self._tolerated):
                floor = self.floor
                vertices = [g.vertex(turn % len(KEYS))] if turn % 5 else list(g.vertices())
                assert turn % 5 or sorted(vertex.key for vertex in vertices) == list(KEYS)
                (number,) = {vertex.properties["n"] for vertex in vertices}
                assert number >= floor
                self._reach(number)


def test_replicas_share_reads_and_one_that_thaws_never_serves_the_old_value(tmp_path):
    with Cluster(tmp_path, 2, "--replicas", "2") as cluster, tapped(cluster.url) as (db, served):
        g = db.graph()
        g.add_vertex("key", "old")
        eventually(lambda: g.vertex("key") and len(served) == 2 and min(served.values()) >= 20)
        line = db._store._listing.nodes[0].line  # to replica 0
        read = line.last_read

        freeze(cluster.nodes[0])
        g.add_vertex("key", "new")
        freeze(cluster.master)  # so that the replica cannot catch up
        cluster.nodes[0].process.send_signal(signal.SIGCONT)
        eventually(lambda: _answer(line, Read(read.store)))
        answers = {_answer(line, read) for _ in range(20)}
        cluster.master.process.send_signal(signal.SIGCONT)

        method = next(m for m in methods_of(Store, SERVICE) if m.name == "get_vertex")
        answers = {*answers, eventually(lambda: _answer(line, read))} - {None}
        assert {method.reply.decode(answer.replies[0]).labels for answer in answers} == {("new",)}


def _answer(line, read):
    with suppress(UnavailableError, AccessError):  # a node admits nobody while it catches up
        return line.fetch(read)


def test_reads_stay_fresh_and_whole_through_moves_and_resizes(tmp_path):
    with Cluster(tmp_path, 2) as cluster, closing(Load(cluster.url)) as load:
        cluster.nodes.append(cluster.new_node(2))
        with ultrashard.connect(cluster.url) as db:
            g = db.graph()
            for turn in range(4):
                load.carry_on()
                g.move({key: (key + turn) % 2 for key in KEYS})
            assert db.add_shard(cluster.nodes[2].address) == 2
            load.carry_on()
            db.drain_shard(0)
            load.carry_on()
            g.check()


def test_reads_stay_fresh_and_whole_when_a_node_or_the_master_is_killed(tmp_path):
    with (
        Cluster(tmp_path, 4, "--replicas", "2") as cluster,
        closing(Load(cluster.url, tolerated=[UnavailableError])) as load,
    ):
        load.carry_on()
        kill(cluster.nodes[0])
        load.carry_on()
        cluster.restart_node(0)
        load.carry_on()
        freeze(cluster.nodes[3])  # with a lease that the next master cannot take back
        cluster.restart_master()
        floor = load.floor
        eventually(lambda: load.floor > floor + 1)
        cluster.nodes[3].process.send_signal(signal.SIGCONT)
        load.carry_on()


def test_reads_stay_fresh_and_whole_across_a_failover(tmp_path, monkeypatch):
    monkeypatch.setenv("ULTRASHARD_JOURNAL_TOKEN", TOKEN)
    with closing(NatsCluster(tmp_path)) as nats, ExitStack() as running:

        def start(role, name, *options):
            server = ServerProcess(role, "--data", tmp_path / name, "--port", "0", *options)
            running.callback(kill, server)
            return server

        nodes = [start("node", f"node-{number}") for number in range(2)]
        shared = "--nodes", ",".join(n.address for n in nodes), "--journal", ",".join(nats.urls)
        masters = [start("master", f"master-{number}", *shared) for number in range(2)]
        urls = [f"grpc://{master.address}" for master in masters]
        db = running.enter_context(ultrashard.connect(urls, failover_s=90))
        load = running.enter_context(closing(Load(urls, [UnavailableError], failover_s=90)))
        load.carry_on()
        epoch, leader = db.status().epoch, masters[db._store._leader]
        freeze(leader)
        eventually(lambda: db.status().epoch > epoch)
        load.carry_on()
        leader.process.send_signal(signal.SIGCONT)
        load.carry_on()


def test_traffic_counts_what_passes_between_nodes_and_only_the_master_denies_a_key(cluster):
    with tapped(cluster.url) as (db, served):
        g = db.graph("between nodes")
        g.add_edges([("a", "b"), ("b", "c")])
        g.move({"a": 0, "b": 1, "c": 2})

        def traffic_of_a_direct_read():
            before, answered = db.traffic(), served.total()
            assert g.neighbors("a", hops=2) == ["b", "c"]
            return served.total() > answered and db.traffic() - before

        traffic = eventually(traffic_of_a_direct_read)
        assert traffic.messages >= 2 and traffic.bytes > 0
        with pytest.raises(NotFoundError, match="missing"):  # a node's refusal names no key
            g.vertex("missing")
        db.drop_graph(g.name)
