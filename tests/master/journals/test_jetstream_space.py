"""NATS servers that reach their `max_file_store`."""

import itertools
import os
import threading
from contextlib import closing, suppress
from types import SimpleNamespace

import pytest

import ultrashard
from tests.support.cluster import eventually
from tests.support.nats import TOKEN
from ultrashard.master.journals.jetstream import JetStreamJournal
from ultrashard.master.journals.quota import Quota
from ultrashard.master.journals.streams import JetStream
from ultrashard.wire.security import Credentials

pytestmark = pytest.mark.long


def add_noise(g, count):
    with g.batch() as batch:
        for key in range(count):
            batch.add_vertex(key, properties={"noise": os.urandom(10_000).hex()})


def stored_bytes(nats):
    return nats.ask("STREAM.INFO.S")["state"]["bytes"]


def renews_its_lease(nats):
    before = nats.ask("STREAM.INFO.S_LEASE")["state"]["last_seq"]
    return eventually(lambda: nats.ask("STREAM.INFO.S_LEASE")["state"]["last_seq"] > before, 30)


def open_journal(jetstream):
    lease = SimpleNamespace(lost=threading.Event(), check=lambda: None)
    jetstream.create("S_LEASE", max_messages=1)
    return JetStreamJournal(jetstream, "S", lease, Quota(jetstream, "S", "S_LEASE"))


@pytest.mark.parametrize("size", [1, 3])
def test_a_refused_write_gives_its_space_back(site, size):
    nats = site.nats(size, max_file_store="1MB")
    first = site.master(nats.urls)
    g = first.graph()
    g.add_edge("a", "b")
    with pytest.raises(ultrashard.StorageError, match="cannot store it"):
        add_noise(g, 100)
    g.add_edge("b", "c")
    assert stored_bytes(nats) < 20_000
    assert renews_its_lease(nats)
    assert g.stats().vertices == 3

    for number in range(size):
        nats.kill(number)
    eventually(first.complaint)  # so that it leaves no checkpoint behind
    first.close()
    for number in range(size):
        nats.start(number)
    g = site.master(nats.urls).graph()
    g.add_edge("c", "d")
    assert g.shortest_path("a", "d").cost == 3
    g.check()


def test_a_journal_full_of_committed_writes_serves_reads_and_can_be_trimmed(site):
    nats = site.nats(max_file_store="1MB")
    master = site.master(nats.urls)
    g = master.graph()
    with pytest.raises(ultrashard.StorageError, match="cannot store it"):
        for _ in range(100):
            add_noise(g, 1)
    for _ in range(3):
        with suppress(ultrashard.StorageError):
            add_noise(g, 1)
    assert renews_its_lease(nats)
    assert g.stats().vertices == 1
    master.close()
    g = site.master(nats.urls).graph()
    add_noise(g, 10)
    assert g.stats().vertices == 10


def test_a_master_takes_over_from_one_that_died_as_it_filled_the_servers(site):
    nats = site.nats(max_file_store="1MB")
    with closing(site.master(nats.urls)) as first:
        first.graph().add_edge("a", "b")
    with closing(JetStream(nats.urls, Credentials(TOKEN))) as jetstream:
        dying = open_journal(jetstream)
        with pytest.raises(ultrashard.StorageError), dying.transaction() as append:
            try:
                for position in itertools.count(dying.last_position() + 1):
                    append(position, bytes(50_000))
            finally:
                jetstream.close()
    assert stored_bytes(nats) > 700_000
    g = site.master(nats.urls).graph()
    assert stored_bytes(nats) < 20_000
    g.add_edge("b", "c")
    assert g.shortest_path("a", "c").cost == 2


def test_a_full_journal_asks_for_a_checkpoint_and_has_room_for_it(site):
    nats = site.nats(max_file_store="1MB")
    with closing(JetStream(nats.urls, Credentials(TOKEN))) as jetstream:
        journal = open_journal(jetstream)
        with pytest.raises(ultrashard.StorageError):
            for position in itertools.count(1):
                assert not journal.full
                with journal.transaction() as append:
                    append(position, bytes(10_000))
        assert journal.full
        journal.save_checkpoint({"text": "x" * 100_000})
        assert not journal.full


def test_only_unfinished_entries_are_deleted(site):
    nats = site.nats()
    with closing(JetStream(nats.urls, Credentials(TOKEN))) as jetstream:
        journal, bodies = open_journal(jetstream), {}
        for position, size in enumerate([10, 100_000, 10, 10, 10, 10, 70_000, 10] * 2, 1):
            if position % 3 == 0:
                # An interrupt leaves its chunks to the next master, as a crash does.
                failure = KeyboardInterrupt if position % 2 else ZeroDivisionError
                with pytest.raises(failure), journal.transaction() as append:
                    append(position, bytes(100_000))
                    raise failure
            with journal.transaction() as append:
                bodies[position] = os.urandom(size)
                append(position, bodies[position])
        for _ in range(2):
            journal = open_journal(jetstream)
            assert dict(journal.read(0, journal.last_position())) == bodies
    assert stored_bytes(nats) < sum(map(len, bodies.values())) + 10_000
