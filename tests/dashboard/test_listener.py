"""Silent, oversized and malformed clients."""

import socket
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest
import trustme

from ultrashard.dashboard import listener
from ultrashard.wire.security import Guard
from ultrashard.wire.server import Endpoint


def exchange(site, request):
    with socket.create_connection(site.address) as connection:
        connection.sendall(request)
        return connection.makefile("rb").read()


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.long
def test_silent_clients_make_way_for_others(serve, monkeypatch, tmp_path, secure):
    monkeypatch.setattr(listener, "MAX_CONNECTIONS", 4)
    monkeypatch.setattr(listener, "PATIENCE_S", 3600)
    authority, pem, client = trustme.CA(), tmp_path / "server.pem", ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.configure_trust(client)
    site = serve(guard=Guard(certificate=pem, key=pem) if secure else Guard())
    with ExitStack() as held:
        silent = [held.enter_context(socket.create_connection(site.address)) for _ in range(40)]
        assert site.get("/", tls=client if secure else None).status == 200
        assert silent[0].recv(1) == b""


def test_an_unfinished_request_is_dropped(serve, monkeypatch):
    monkeypatch.setattr(listener, "PATIENCE_S", 0.05)
    assert exchange(serve(), b"GET / HTTP/1.1\r\nHost: local") == b""


def test_an_oversized_request_is_refused(site):
    assert site.get("/", {"Cookie": "x" * listener.MAX_REQUEST_BYTES}).status == 431


@pytest.mark.parametrize(
    "line", [b"", b"GET /", b"GET / SMTP", b"GET /\xff HTTP/1.1", b"GET /?key=%ff HTTP/1.1"]
)
def test_a_malformed_request_is_refused(site, line):
    assert exchange(site, line + b"\r\nHost: localhost\r\n\r\n").startswith(b"HTTP/1.1 400 ")


def test_head_has_no_body(site):
    reply = exchange(site, b"HEAD / HTTP/1.1\r\nHost: localhost\r\n\r\n")
    assert reply.startswith(b"HTTP/1.1 200 ") and reply.endswith(b"\r\n\r\n")


def test_a_bug_is_logged_and_not_shown(site, store, caplog):
    store.failure = RuntimeError("a private detail")
    reply = site.get("/api/overview")
    assert reply.status == 500 and "private" not in reply.text
    assert "a private detail" in caplog.text


def test_a_malformed_header_is_not_logged(site, caplog):
    caplog.set_level("DEBUG")
    reply = exchange(site, b"GET / HTTP/1.1\r\nAuthorization: Bearer secret\0\r\n\r\n")
    assert reply.startswith(b"HTTP/1.1 400 ") and "secret" not in caplog.text


def test_an_oversized_body_is_refused_before_it_is_sent(site):
    head = b"POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n"
    assert exchange(site, head % (listener.MAX_REQUEST_BYTES + 1)).startswith(b"HTTP/1.1 400 ")


class Held:
    """A listener whose responses wait until they are released."""

    def __init__(self):
        self.begun, self.released = threading.Semaphore(0), threading.Event()
        self.listener = listener.Listener(Endpoint(), self.respond)
        self.address = urlsplit(self.listener.url).hostname, urlsplit(self.listener.url).port

    def respond(self, request):
        self.begun.release()
        self.released.wait()
        return listener.Response(b"done", "text/plain")

    def ask(self, pool):
        return pool.submit(exchange, self, b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")


def test_a_client_waits_its_turn_while_every_connection_is_at_work(monkeypatch):
    monkeypatch.setattr(listener, "MAX_CONNECTIONS", 1)
    held = Held()
    with ThreadPoolExecutor() as pool, closing(held.listener):
        first = held.ask(pool)
        held.begun.acquire()
        second = held.ask(pool)
        overtook = held.begun.acquire(timeout=0.1)
        held.released.set()
        assert first.result().endswith(b"done") and second.result().endswith(b"done")
        assert not overtook


def test_closing_waits_for_no_client_and_no_response():
    held = Held()
    with ThreadPoolExecutor() as pool, socket.create_connection(held.address) as silent:
        reply = held.ask(pool)
        held.begun.acquire()
        held.listener.close()
        assert (reply.result(), silent.recv(1)) == (b"", b"")
    held.released.set()
