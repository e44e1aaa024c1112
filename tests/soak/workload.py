"""All that clients do, rudeness included, on a graph whose size stays the same.

The vertices are a window of keys that slides, and names and texts are always new, so that whatever
a server keeps for each key, name or text adds up.
"""

import itertools
import random
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import neo4j
import pytest

import ultrashard

VERTICES = 4000
TURNOVER = 40  # vertices that come, and go, in a round
CLIENTS = 3
RESIZE_ROUNDS = 60


class Workload(ExitStack):
    def __init__(self, servers):
        super().__init__()
        self.servers, self.rounds, self.oldest = servers, 0, 0
        self.random, self.numbers = random.Random(0), itertools.count()
        self.db = self.enter_context(ultrashard.connect(servers.url))
        self.driver = self.enter_context(neo4j.GraphDatabase.driver(servers.bolt_url))
        self.clients = self.enter_context(ThreadPoolExecutor(CLIENTS))
        self.g = self.db.graph("soak")
        self.g.create_index("Item", "serial", unique=True)
        self.arrive(range(VERTICES))

    def run_round(self):
        activities = [
            *(self.slide, self.write, self.read, self.transact, self.state, self.drive),
            *(self.abandon, self.err, self.reconnect, self.watch, self.administer),
        ]
        self.random.shuffle(activities)
        for running in [self.clients.submit(activity) for activity in activities]:
            running.result()
        self.rounds, self.oldest = self.rounds + 1, self.oldest + TURNOVER

    def check(self):
        self.g.check()
        assert self.g.stats().vertices == VERTICES

    def key(self):
        """Of a vertex that lasts the round."""
        return self.random.randrange(self.oldest + TURNOVER, self.oldest + VERTICES)

    def arrive(self, keys):
        with self.g.batch() as batch:
            rows = [{"key": key, "serial": key, "name": f"item {key}", "n": 0} for key in keys]
            batch.add_vertices(rows, label="Item", key="key")
            pairs = [(key, key - self.random.randint(1, 200)) for key in keys for _ in range(4)]
            batch.add_edges([pair for pair in pairs if pair[1] >= 0], label="NEAR")

    def slide(self):
        self.arrive(range(self.oldest + VERTICES, self.oldest + VERTICES + TURNOVER))
        with self.g.batch() as batch:
            for key in range(self.oldest, self.oldest + TURNOVER):
                batch.remove_vertex(key)

    def write(self):
        g, guest = self.g, f"guest {next(self.numbers)}"
        edges = [g.add_edge(self.key(), self.key(), self.random.random()) for _ in range(6)]
        g.update_edge(edges[0], {"note": guest})
        g.set_weight(edges[1], self.random.random())
        g.add_hyperedge([guest], [self.key(), self.key()])
        g.update_vertex(self.key(), {"name": guest})
        g.remove_vertex(guest)
        for edge in edges:
            g.remove_edge(edge)

    def read(self):
        g = self.g
        for key in [self.key() for _ in range(6)]:
            assert g.vertex(key).properties["serial"] == key
            g.neighbors(key, hops=2)
            list(g.edges(key))
        assert [vertex.key for vertex in g.vertices("Item", {"serial": key})] == [key]
        g.shortest_path(key, self.key(), direction="both")
        list(g.routes(2, source=key))
        with g.snapshot() as snapshot:
            assert snapshot.degree(key) == len(list(snapshot.edges(key)))

    def transact(self):
        def count(tx):
            tx.update_vertex(key, {"n": tx.vertex(key).properties["n"] + 1})
            tx.vertex(key)

        key = self.key()
        self.g.run_transaction(count)
        with self.g.transaction() as tx:
            count(tx)
            tx.rollback()
        with pytest.raises(ultrashard.ConflictError), self.g.transaction() as tx:
            count(tx)
            self.g.update_vertex(key, {"n": -next(self.numbers)})

    def state(self):
        start, name = f"MATCH (a:Item {{serial: {self.key()}}})", f"n{next(self.numbers)}"
        list(self.g.query(f"{start}--()--(b) RETURN count(DISTINCT b) AS {name}"))
        self.g.query(f"{start} SET a.name = '{name}'")

    def drive(self):
        given = {"key": self.key(), "database_": "soak"}
        start = "MATCH (a:Item {serial: $key})"
        self.driver.execute_query(f"{start} SET a.n = a.n + 1", **given)
        self.driver.execute_query(f"{start}--(b) RETURN a, b", routing_="r", **given)
        self.driver.execute_query("CALL ultrashard.stats()", routing_="r", **given)

    def abandon(self):
        """A transaction that is left to expire, and streams that are not read to their end."""
        with ultrashard.connect(self.servers.url) as db, suppress(ultrashard.ExpiredError):
            db.graph("soak").transaction(idle_s=0.5).vertex(self.key())
        next(iter(self.g.routes(6, source=self.key())), None)
        next(self.g.vertices())

    def err(self):
        with pytest.raises(ultrashard.NotFoundError):
            self.g.vertex(f"absent {next(self.numbers)}")
        with pytest.raises(ultrashard.QueryError):
            self.g.query(f"RETURN unknown{next(self.numbers)}")
        with pytest.raises(ultrashard.ConstraintError):
            self.g.add_vertex(f"twin {next(self.numbers)}", "Item", {"serial": self.key()})

    def reconnect(self):
        with ultrashard.connect(self.servers.url) as db:
            g = db.graph("soak")
            for _ in range(12):  # enough for it to turn to the nodes
                g.degree(self.key())
        with neo4j.GraphDatabase.driver(self.servers.bolt_url) as driver:
            driver.execute_query("RETURN 1", routing_="r", database_="soak")

    def watch(self):
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        for url in self.servers.pages:
            with opener.open(url, timeout=60) as response:
                response.read()

    def administer(self):
        """One job a round, since some exclude each other."""
        db, g, name = self.db, self.g, f"passing{next(self.numbers)}"
        if self.rounds % RESIZE_ROUNDS == RESIZE_ROUNDS - 1:
            with self.servers.spare_node() as address:
                db.drain_shard(db.add_shard(address))
            return
        match self.rounds % 6:
            case 0:
                g.move({self.key(): self.random.choice(db.shard_numbers()) for _ in range(50)})
            case 1:
                g.drop_index(g.create_index("Item", "name", name=name))
            case 2:
                db.graph(name).add_edges([(f"{name} {n}", n // 2) for n in range(2000)], label=name)
                list(db.graph(name).query("MATCH (a)-->(b)<--(c) RETURN count(*)"))
                db.drop_graph(name)
            case 3:
                g.rebalance(preset="fast", max_moves=200)
            case 4:
                db.backup(self.servers.folder / "backup")
            case 5:
                g.pagerank(iterations=2)
                g.components()
