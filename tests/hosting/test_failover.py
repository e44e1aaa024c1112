"""Masters on a journal of three real NATS servers."""

import itertools
import signal
import threading
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from operator import methodcaller

import numpy as np
import pytest

import ultrashard
from tests.support.cluster import eventually, freeze, kill
from tests.support.nats import TOKEN, NatsCluster
from ultrashard.bus.lookups import Snapshot
from ultrashard.bus.membership import Attachment, Delivery, Holds
from ultrashard.errors import NotLeaderError, UnavailableError
from ultrashard.hosting.processes import ServerProcess
from ultrashard.master.journals.jetstream import JetStreamJournal
from ultrashard.master.journals.quota import Quota
from ultrashard.master.journals.streams import JetStream
from ultrashard.master.state.receipts import Receipts
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.security import Credentials

pytestmark = pytest.mark.long


class EndlessLease:
    """What a master believes whose clock has stopped."""

    def __init__(self):
        self.lost = threading.Event()

    def check(self):
        pass


@pytest.fixture(scope="module")
def nats(tmp_path_factory):
    with closing(NatsCluster(tmp_path_factory.mktemp("nats"))) as servers:
        yield servers


def append(journal, *positions, size=10):
    with journal.transaction() as add:
        for position in positions:
            add(position, bytes([position]) * size)


def test_the_journal_fences_splits_and_trims(nats):
    with closing(JetStream(nats.urls, Credentials(TOKEN))) as jetstream:
        stream = uuid.uuid4().hex
        jetstream.create(f"{stream}_LEASE", max_messages=1)
        quota = Quota(jetstream, stream, f"{stream}_LEASE")
        old = JetStreamJournal(jetstream, stream, EndlessLease(), quota)
        append(old, 1, 2)
        append(old, 3, size=200_000)
        with pytest.raises(ZeroDivisionError), old.transaction() as add:
            add(4, b"never committed" * 10_000)
            raise ZeroDivisionError
        old.save_checkpoint({"array": np.arange(50_000), "position": 2})
        old.trim(2)

        new = JetStreamJournal(jetstream, stream, EndlessLease(), quota)
        with pytest.raises(NotLeaderError, match="taken over"):
            append(old, 4)
        append(new, 4)
        assert new.epoch > old.epoch
        assert list(new.read(2, new.last_position())) == [(3, b"\3" * 200_000), (4, b"\4" * 10)]
        assert np.array_equal(new.load_checkpoint()["array"], np.arange(50_000))
        with pytest.raises(ultrashard.StorageError, match="record 1 is missing"):
            list(new.read(0, 4))

        last = jetstream.contents(stream).last
        assert [jetstream.append(stream, b"resent", last) for _ in range(2)] == [last + 1] * 2


def test_a_node_refuses_an_old_masters_epoch():
    node = StorageNode(None)
    node.attach(Attachment("store", 0, epoch=7))
    node.attach(Attachment("store", 0, epoch=8))
    for call, request in (
        (node.attach, Attachment("store", 0, epoch=7)),
        (node.deliver, Delivery(7, 1, 0, 1, (), Holds((), 0))),
        (node.take_census, Snapshot(7, 1, 0)),
    ):
        with pytest.raises(NotLeaderError, match="epoch 8"):
            call(request)
    assert node.take_census(Snapshot(8, 1, 0)).edges == 0


def test_a_retry_whose_first_attempt_may_be_forgotten_is_refused(monkeypatch):
    monkeypatch.setattr("ultrashard.master.state.receipts.REMEMBERED_REQUESTS", 1)
    monkeypatch.setattr("time.time", lambda: 1000.0)
    receipts = Receipts([["other", 900.0, 0, 0, 0]])
    assert receipts.find("ours", retry_age_s=10) is None
    with pytest.raises(UnavailableError, match="too old to retry"):
        receipts.find("ours", retry_age_s=200)


def test_standbys_take_over_and_each_write_applies_once(nats, tmp_path, monkeypatch):
    monkeypatch.setenv("ULTRASHARD_JOURNAL_TOKEN", TOKEN)
    monkeypatch.setattr("ultrashard.client.requests.edges.CHUNK_ROWS", 1000)
    with ExitStack() as running:

        def start(*arguments):
            server = ServerProcess(*arguments)
            running.callback(kill, server)
            return server

        nodes = [start("node", "--data", tmp_path / f"n{n}", "--port", "0") for n in range(2)]
        shared = (
            "--nodes",
            ",".join(node.address for node in nodes),
            "--journal",
            ",".join(nats.urls),
        )
        masters = [
            start("master", "--data", tmp_path / f"m{n}", "--port", "0", *shared) for n in range(3)
        ]
        db = running.enter_context(
            ultrashard.connect([f"grpc://{m.address}" for m in masters], failover_s=90)
        )
        g, written, stop = db.graph(placement="hash"), Counter(), threading.Event()

        def write():
            for number in itertools.takewhile(lambda _: not stop.is_set(), itertools.count()):
                count = 3000 if number % 10 == 3 else 1
                rows = [(row % 100, number % 100, number) for row in range(count)]
                if number % 3 == 1:
                    g.run_transaction(methodcaller("add_edges", rows), retry_s=120)
                else:
                    g.add_edges(iter(rows))
                written[number] = count

        def carry_on():
            goal = len(written) + 8
            eventually(lambda: len(written) >= goal or writing.done(), timeout_s=120)
            return masters[db._store._leader]

        writing = running.enter_context(ThreadPoolExecutor()).submit(write)
        running.callback(stop.set)
        first = carry_on()
        g.compact()
        kill(first)
        second = carry_on()
        freeze(second)
        carry_on()
        second.process.send_signal(signal.SIGCONT)
        with (
            pytest.raises(UnavailableError),
            ultrashard.connect(f"grpc://{second.address}") as deposed,
        ):
            deposed.graph().add_vertex("from the past")
        nats.kill(0)
        carry_on()
        stop.set()
        writing.result()
        assert Counter(int(edge.weight) for edge in g.edges()) == written
        g.check()
