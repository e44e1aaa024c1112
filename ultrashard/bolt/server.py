"""Listens for Bolt connections, and gives each a thread."""

import itertools
import logging
import resource
import socket
import ssl
import threading
import time
from contextlib import suppress

from ultrashard import limits
from ultrashard.bolt.backend import Backend
from ultrashard.bolt.handshake import shake_hands
from ultrashard.bolt.link import Link
from ultrashard.bolt.session import Session
from ultrashard.errors import BusyError, Error
from ultrashard.persistence.memory import release_free_memory, release_thread_memory
from ultrashard.wire.addresses import join_address
from ultrashard.wire.server import Endpoint, Observer

_log = logging.getLogger(__name__)

DEFAULT_PORT = 7687
_KEEPALIVE = {"TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 3}
_ACCEPT_S = 0.5  # on some systems, nothing wakes a thread that waits to accept
_PAUSE_S = 0.05
_CROWD = 16


class BoltServer:
    """Listens from construction until `close`, with the TLS of the endpoint's guard.

    One connection too many displaces the oldest that has not logged in, so silent clients cannot
    keep others out. The observer is told of each message, as `BoltRun` and so on.
    """

    def __init__(
        self, backend: Backend, endpoint: Endpoint, observer: Observer | None = None
    ) -> None:
        endpoint.check()
        self._backend, self._observer = backend, observer
        self._tls = endpoint.guard.tls_context()
        family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
        try:
            self._listener = socket.create_server(
                (endpoint.host, endpoint.port),
                family=family,
                backlog=limits.MAX_BOLT_CONNECTIONS,
                dualstack_ipv6=endpoint.host == "::" and socket.has_dualstack_ipv6(),
            )
        except OSError as error:
            address = join_address(endpoint.host, endpoint.port)
            raise BusyError(f"cannot listen on {address}: {error.strerror}") from None
        self._listener.settimeout(_ACCEPT_S)
        self.port: int = self._listener.getsockname()[1]
        self.address = join_address(endpoint.host, self.port)
        self._lock = threading.Lock()
        self._links: dict[Link, threading.Thread] = {}  # oldest first
        self._crowd = 0  # the most connections since memory was given back
        self._numbers = itertools.count(1)
        self._closed = threading.Event()
        self._acceptor = threading.Thread(target=self._accept, name="bolt", daemon=True)
        self._acceptor.start()

    @property
    def connections(self) -> int:
        return len(self._links)

    def close(self, grace_s: float = 2.0) -> None:
        """Drops every client, and waits a while for their statements to stop."""
        self._closed.set()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._acceptor.join()
        self._listener.close()
        with self._lock:
            threads = list(self._links.values())
            for link in self._links:
                link.abandon()
        ends_at = time.monotonic() + grace_s
        for thread in threads:
            thread.join(max(ends_at - time.monotonic(), 0))

    def _accept(self) -> None:
        while not self._closed.is_set():
            try:
                connection, _ = self._listener.accept()
            except TimeoutError:
                self._tidy()
                continue
            except OSError:  # closed, or out of files
                self._closed.wait(_PAUSE_S)
                continue
            try:
                self._admit(connection)
            except (OSError, RuntimeError):  # it has gone already, or no thread can be had
                connection.close()

    def _tidy(self) -> None:
        """Gives memory back once a crowd has left."""
        if self._crowd >= _CROWD and 2 * len(self._links) <= self._crowd:
            self._crowd = len(self._links)
            release_free_memory()

    def _admit(self, connection: socket.socket) -> None:
        with self._lock:
            if not self._make_room():
                connection.close()
                return
            _tune(connection)
            if self._tls is not None:
                connection = self._tls.wrap_socket(
                    connection, server_side=True, do_handshake_on_connect=False
                )
            link, name = Link(connection), f"bolt-{next(self._numbers)}"
            thread = threading.Thread(target=self._serve, args=(link, name), name=name, daemon=True)
            thread.start()
            self._links[link] = thread
            self._crowd = max(self._crowd, len(self._links))

    def _make_room(self) -> bool:
        files, most = resource.getrlimit(resource.RLIMIT_NOFILE)[0], limits.MAX_BOLT_CONNECTIONS
        if len(self._links) < (most if files == resource.RLIM_INFINITY else min(most, files // 2)):
            return True
        for link in self._links:
            if link.login_by is not None and not link.gone:
                link.abandon()
                return True
        return False

    def _serve(self, link: Link, name: str) -> None:
        try:
            if isinstance(link.socket, ssl.SSLSocket):
                link.socket.settimeout(limits.BOLT_LOGIN_S)
                link.socket.do_handshake()
            if (version := shake_hands(link)) is not None:
                Session(link, version, name, self._backend, self._observer).serve()
            link.take_leave()
        except (OSError, Error) as error:
            _log.debug("%s has ended: %r", name, error)
        except Exception:
            _log.exception("%s failed", name)
        finally:
            with self._lock:
                del self._links[link]
                link.socket.close()
            if link.login_by is None:
                release_thread_memory()


def _tune(connection: socket.socket) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in _KEEPALIVE.items():
        if hasattr(socket, name):
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
