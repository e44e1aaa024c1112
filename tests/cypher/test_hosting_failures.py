"""Statements whose client, shard or master goes away."""

import signal
import subprocess
import sys
import threading
from collections import Counter

import pytest

import ultrashard
from tests.support.cluster import Cluster, eventually, kill
from ultrashard import UnavailableError, UnknownOutcomeError
from ultrashard.hosting import servers
from ultrashard.hosting.node_server import node_server
from ultrashard.master.master import Master
from ultrashard.wire.server import Endpoint

pytestmark = pytest.mark.long

ENDLESS = (
    "CREATE (:A) WITH 1 AS one MATCH (:A) "
    "UNWIND range(1, 999999) AS a UNWIND range(1, 999999) AS b RETURN sum(a % b)"
)
CLIENT = f"""
import signal, sys, threading, ultrashard
signal.signal(signal.SIGINT, signal.default_int_handler)
with ultrashard.connect(sys.argv[1]) as db:
    g = db.graph()
    threading.Timer(1, print, ["running"], {{"flush": True}}).start()
    try:
        g.query({ENDLESS!r})
    except KeyboardInterrupt:
        print(g.query("MATCH (n) RETURN count(n)").single()[0])
"""


def client(target):
    process = subprocess.Popen([sys.executable, "-c", CLIENT, target], stdout=subprocess.PIPE)
    assert process.stdout.readline() == b"running\n"
    return process


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("own"), 2) as cluster:
        yield cluster


def test_ctrl_c_stops_an_embedded_statement():
    with client(":memory:") as process:
        process.send_signal(signal.SIGINT)
        assert process.stdout.read() == b"0\n"


def test_the_statement_of_a_vanished_client_stops(tmp_path, monkeypatch):
    masters = []

    def remembered(*arguments):
        masters.append(Master(*arguments))
        return masters[-1]

    monkeypatch.setattr(servers, "Master", remembered)
    anywhere = Endpoint("127.0.0.1", 0)
    with (
        node_server(tmp_path / "node", anywhere) as node,
        servers.master_server(tmp_path / "master", [node.address], anywhere) as serving,
        ultrashard.connect(f"grpc://{serving.address}") as db,
    ):
        with client(f"grpc://{serving.address}") as process:
            eventually(lambda: len(masters[0].drafts))
            process.kill()
        eventually(lambda: not len(masters[0].drafts))
        assert list(db.graph().vertices()) == []


def test_a_down_shard_fails_only_the_statements_that_need_it(own):
    with ultrashard.connect(own.url) as db:
        g = db.graph("halves")
        g.query("CREATE (:A {_key: 0, x: 0}), (:A {_key: 1, x: 1})")
        g.move({0: 0, 1: 1})
        kill(own.nodes[1])
        for text in ("MATCH (a:A) RETURN count(a)", "MATCH (a:A) SET a.x = 9", "CALL db.labels()"):
            with pytest.raises(UnavailableError, match="shard 1"):
                g.query(text)
        assert g.query("MATCH (a {_key: 0}) SET a.x = 5 RETURN a.x").single() == (5,)
        own.restart_node(1)
        eventually(lambda: db.status().healthy)
        assert sorted(g.query("MATCH (a:A) RETURN a.x")) == [(1,), (5,)]


def test_a_write_whose_master_dies_is_never_repeated(own):
    """The client would wait for the master, and repeat any call that is safe to repeat."""
    done, doubtful, stop = [], [], threading.Event()
    with ultrashard.connect(own.url, failover_s=60) as db:
        g = db.graph("once")

        def write(thread):
            for number in range(thread, 10**6, 3):
                try:
                    g.query("CREATE ({number: $number})", {"number": number})
                    done.append(number)
                except UnknownOutcomeError:
                    doubtful.append(number)
                except UnavailableError:
                    pass
                if stop.is_set():
                    return

        threads = [threading.Thread(target=write, args=(thread,)) for thread in range(3)]
        for thread in threads:
            thread.start()
        try:
            eventually(lambda: len(done) > 20)
            own.restart_master()
            so_far = len(done)
            eventually(lambda: len(done) > so_far + 20)
        finally:
            stop.set()
            for thread in threads:
                thread.join()
        stored = Counter(vertex.properties["number"] for vertex in g.vertices())
    assert set(stored.values()) == {1}
    assert set(done) <= stored.keys() <= {*done, *doubtful}
