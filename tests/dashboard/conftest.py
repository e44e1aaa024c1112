"""A small store that can be made to fail, and an HTTP client and Chromium for its dashboard."""

import http.client
import json
import os
import shutil
import threading
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from queue import SimpleQueue
from urllib.parse import urlencode, urlsplit

import pytest

from ultrashard.client.calls.database import Database
from ultrashard.dashboard import console, sampling, serve_dashboard
from ultrashard.errors import UnavailableError
from ultrashard.hosting.embedded import Embedded
from ultrashard.service.interface import SERVICE, Store
from ultrashard.wire.contract import methods_of
from ultrashard.wire.server import Endpoint

READS = {method.name for method in methods_of(Store, SERVICE) if not method.writes}
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


class WatchedStore:
    """Only the read-only calls of a store. It counts them, and fails when told to."""

    def __init__(self, master):
        self.master = master
        self.calls = Counter()
        self.failure = None
        self.down_shard = None
        self.status_changes = {}

    def __getattr__(self, name):
        assert name in READS, f"{name} is not a read-only call"

        def call(request):
            self.calls[name] += 1
            if self.failure is not None:
                raise self.failure
            if name == "get_status":
                return self._altered(self.master.get_status(request))
            if self.down_shard is not None and name != "get_graph_traffic":
                raise UnavailableError(f"shard {self.down_shard} is down")
            return getattr(self.master, name)(request)

        return call

    def _altered(self, status):
        nodes = tuple(
            replace(node, up=False, error="connection refused", lag=7)
            if node.shard == self.down_shard
            else node
            for node in status.nodes
        )
        return replace(status, nodes=nodes, **self.status_changes)


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    text: str


class Visitor:
    def __init__(self, dashboard):
        self.dashboard, self.url = dashboard, dashboard.url
        self.address = urlsplit(self.url).hostname, urlsplit(self.url).port

    def get(self, path, headers=None, method="GET", tls=None, **parameters):
        connection = (
            http.client.HTTPSConnection(*self.address, context=tls)
            if tls
            else http.client.HTTPConnection(*self.address)
        )
        with closing(connection):
            connection.request(method, f"{path}?{urlencode(parameters)}", headers=headers or {})
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read().decode())

    def post(self, body, headers=None):
        with closing(http.client.HTTPConnection(*self.address)) as connection:
            headers = {"Content-Type": "application/json"} | (headers or {})
            connection.request("POST", "/api/query", body, headers)
            response = connection.getresponse()
            return Reply(response.status, response.headers, response.read().decode())

    def json(self, path, **parameters):
        reply = self.get(path, **parameters)
        assert reply.status == 200, reply.text
        return json.loads(reply.text)


@pytest.fixture
def store():
    with closing(Embedded()) as master:
        master.open(None, 3)
        yield WatchedStore(master)


@pytest.fixture
def database(store):
    return Database(store.master, lambda: None)


@pytest.fixture
def square(database):
    """A cycle of four edges, two of which lie between shards 0 and 1."""
    graph = database.graph("square")
    graph.add_edges([(1, 2), (2, 3), (3, 4), (4, 1)])
    graph.move({1: 0, 2: 0, 3: 1, 4: 1})
    return graph


@pytest.fixture
def serve(store, monkeypatch):
    """Starts a dashboard whose sampler hardly rests."""
    with ExitStack() as running:

        def start(**endpoint):
            monkeypatch.setattr(sampling, "MIN_REST_S", 0.02)
            monkeypatch.setattr(sampling, "TIME_SHARE", 1)
            return Visitor(running.enter_context(serve_dashboard(store, Endpoint(**endpoint))))

        yield start


@pytest.fixture
def site(serve):
    return serve()


class Endless:
    """A statement that takes for ever, and what became of each run of it in the store."""

    text = "UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b RETURN sum(a % b)"

    def __init__(self, master):
        self.master, self.begun, self.endings = master, threading.Semaphore(0), SimpleQueue()

    def query(self, request):
        if self.text not in request.text:
            return (yield from self.master.query(request))
        self.begun.release()
        try:
            yield from self.master.query(request)
        except Exception as error:
            self.endings.put(type(error))
            raise


@pytest.fixture
def endless(store, monkeypatch):
    monkeypatch.setattr(console, "TIMEOUT_S", 120)
    watched = Endless(store.master)
    store.query = watched.query
    return watched


@pytest.fixture(scope="module")
def chromium():
    if (path := shutil.which("chromium")) is None:
        (pytest.fail if "CI" in os.environ else pytest.skip)("needs chromium on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=OFFLINE)


@pytest.fixture(scope="module")
def expect(chromium):
    """Waits for the page to show something. The timeout only turns a hang into a failure."""
    from playwright.sync_api import expect

    expect.set_options(timeout=60_000)
    return expect


@pytest.fixture
def page(chromium):
    """Fails the test on an exception, a dialog or a breach of the content security policy."""
    with chromium.new_page() as page:
        mishaps = []
        page.on("pageerror", lambda error: mishaps.append(error))
        page.on("dialog", lambda dialog: (mishaps.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Policy" in line.text and mishaps.append(line.text))
        yield page
        assert mishaps == []
