"""A master whose link to its journal is slow, loses answers, is refused, or is not secure."""

import os
import time
from contextlib import closing

import pytest
import trustme

import ultrashard
from tests.support.cluster import eventually
from tests.support.nats import TOKEN, free_ports
from ultrashard import errors
from ultrashard.master.journals.streams import JetStream
from ultrashard.wire.security import Credentials

pytestmark = pytest.mark.long

TWENTY_MEGABITS = 2_500_000


def add_noise(g, count):
    with g.batch() as batch:
        for key in range(count):
            batch.add_vertex(key, properties={"noise": os.urandom(250_000).hex()})


def lose_answers_after(link, text):
    """The server gets the first request that holds `text`, and is heard no more."""

    def watch(data):
        if text in data:
            link.upward, link.downward = (lambda data: data), (lambda _: b"")
        return data

    link.upward = watch


def test_a_master_reconnects_after_an_error_and_is_unwell_meanwhile(site):
    link = site.link(site.nats().urls[0])
    master = site.master([link.url])
    master.graph().add_edge(1, 2)
    link.downward = lambda _: b""
    for client in link.clients:
        client.sendall(b"-ERR 'Maximum Connections Exceeded'\r\n")
    eventually(lambda: not master.is_healthy(), 20)
    link.downward = lambda data: data
    g = master.graph()
    g.add_edge(2, 3)
    assert g.stats().edges == 2


def test_a_commit_whose_answer_is_lost_is_found_and_applies_once(site):
    link = site.link(site.nats().urls[0])
    g = site.master([link.url]).graph()
    g.add_edge(1, 2)
    lost = []

    def lose_one(data):
        if b'"stream":"S",' in data and not lost:
            lost.append(data)
            return b""
        return data

    link.downward = lose_one
    g.add_edge(2, 3)
    assert lost
    assert g.stats().edges == 2


def test_a_commit_that_is_never_answered_says_that_its_outcome_is_unknown(site, monkeypatch):
    monkeypatch.setattr(JetStream.append, "__defaults__", (0.5,))
    link = site.link(site.nats().urls[0])
    master = site.master([link.url])
    g = master.graph()
    g.add_edge(1, 2)
    lose_answers_after(link, b"in doubt")
    with pytest.raises(ultrashard.UnavailableError, match="outcome is unknown"):
        g.add_vertex("in doubt")
    link.downward = lambda data: data
    assert master.graph().stats().vertices == 3


def test_a_refusal_after_a_lost_answer_is_not_taken_for_the_outcome(site):
    link = site.link(site.nats(max_file_store="40KB").urls[0])
    with closing(JetStream([link.url], Credentials(TOKEN))) as jetstream:
        jetstream.create("S")
        jetstream.append("S", bytes(30_000), 0)
        link.downward = lambda data: b"" if b'"stream":"S","seq":2' in data else data
        assert jetstream.append("S", b"fills the server" * 1000, 1) == 2
        with pytest.raises(errors.StorageError, match="cannot store it"):
            jetstream.append("S", b"one too many", 2)


def test_a_takeover_and_a_large_write_end_on_a_slow_link(site):
    nats = site.nats(max_payload=2**20)
    fast = site.link(nats.urls[0])
    first = site.master([fast.url])
    add_noise(first.graph(), 18)
    fast.close()
    eventually(first.complaint)  # so that it leaves no checkpoint behind
    first.close()

    slow = site.link(nats.urls[0], bytes_per_s=TWENTY_MEGABITS)
    g = site.master([slow.url]).graph()
    connections = len(slow.clients)
    add_noise(g, 20)
    g.compact()
    assert g.stats().vertices == 20
    assert len(slow.clients) == connections


@pytest.mark.parametrize("secure", [False, True])
def test_one_message_may_take_longer_than_any_timeout(site, tmp_path, monkeypatch, secure):
    monkeypatch.setattr("ultrashard.master.journals.connection._HIDDEN_BYTES_PER_S", 10**12)
    authority, tls = trustme.CA(), ""
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "pem")
    if secure:
        tls = f'tls {{ cert_file: "{tmp_path}/pem", key_file: "{tmp_path}/pem" }}'
    link = site.link(site.nats(max_payload=2**20, extra=tls).urls[0], bytes_per_s=110_000)
    credentials = Credentials(TOKEN, tls=secure, authority=tmp_path / "ca.pem" if secure else None)
    with closing(JetStream([link.url], credentials)) as jetstream:
        jetstream.create("S")
        payload = os.urandom(jetstream.chunk_bytes)
        assert jetstream.append("S", payload, 0, patience_s=0) == 1
        assert jetstream.fetch("S", [1]) == [payload]
    assert len(link.clients) == 1


def test_a_frozen_server_is_left_for_another(site):
    nats = site.nats()
    links = [site.link(nats.urls[0]) for _ in range(2)]
    with closing(JetStream([link.url for link in links], Credentials(TOKEN))) as jetstream:
        jetstream.create("S")
        (used,) = (link for link in links if link.clients)
        used.upward = used.downward = lambda _: time.sleep(3600)
        assert jetstream.append("S", b"elsewhere", 0) == 1


def test_the_token_is_not_sent_to_a_tls_address_that_offers_no_tls(site):
    link, sent = site.link(site.nats().urls[0]), []
    link.upward = lambda data: sent.append(data) or data
    with closing(JetStream([link.url.replace("nats:", "tls:")], Credentials(TOKEN))):
        eventually(lambda: sent or len(link.clients) > 2)
    assert TOKEN.encode() not in b"".join(sent)


def test_a_master_that_waits_for_its_journal_says_so(site, caplog):
    address = f"127.0.0.1:{free_ports(1)[0]}"
    master = site.master([f"nats://user:hidden@{address}"])
    assert not master.is_healthy()
    eventually(lambda: f"waiting for the journal at nats://{address}" in caplog.text, 20)
    assert "hidden" not in caplog.text
