"""Carries calls between two servers of one machine over Unix sockets, which cost less than gRPC.

The caller asks over gRPC, and so past the guard, for the socket's name and key. Each end checks
that the other is of the same user. Whenever there is no way through, the call goes by gRPC.
A socket has one call at a time, and a thread of the server to itself.
"""

import hmac
import os
import secrets
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias

from ultrashard.limits import MAX_CONCURRENT_CALLS
from ultrashard.wire.callers import caller_is_waiting

SUPPORTED = sys.platform == "linux"  # the names are abstract: no file is left behind
SERVICE, METHOD = "ultrashard.Shortcut", "Find"
REPLY, FAILURE = range(2)
_HEADER = struct.Struct("<IQ")  # a method's number, or REPLY or FAILURE; and the size of the rest
_OFFER = struct.Struct("<H32s32s")  # the gRPC port, the name, the key
_PEER = struct.Struct("iII")  # process, user, group
_JOINED_BYTES = 2**16  # up to here, a copy is cheaper than a second write
_IDLE_SOCKETS = 16
_PAUSE_S = 0.1

Answer: TypeAlias = Callable[[bytes], tuple[int, bytes]]


class ShortcutServer:
    """Listens from construction until `close`. `offer` is for callers whom the guard admits."""

    def __init__(self, answers: Sequence[Answer], port: int) -> None:
        name, self._key = secrets.token_hex(16).encode(), secrets.token_bytes(32)
        self.offer = _OFFER.pack(port, name, self._key)
        self._answers = answers
        self._changed = threading.Condition()
        self._sockets: set[socket.socket] = set()
        self._closed = False
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.setblocking(True)
        self._listener.bind(_address(name))
        self._listener.listen(MAX_CONCURRENT_CALLS)
        threading.Thread(target=self._accept, name="shortcuts", daemon=True).start()

    def close(self, deadline: float) -> None:
        """Calls that have begun may answer until the deadline."""
        with self._changed:
            self._closed = True
            for each in (self._listener, *self._sockets):
                interrupt(each, socket.SHUT_RD)
            self._changed.wait_for(lambda: not self._sockets, deadline - time.monotonic())
            for each in self._sockets:
                interrupt(each)

    def _accept(self) -> None:
        with self._listener:
            while not self._closed:
                try:
                    self._admit(self._listener.accept()[0])
                except (OSError, RuntimeError):  # it has stopped, or is out of files or threads
                    time.sleep(0 if self._closed else _PAUSE_S)

    def _admit(self, line: socket.socket) -> None:
        with self._changed:
            try:
                if not self._closed and len(self._sockets) < MAX_CONCURRENT_CALLS and _is_own(line):
                    threading.Thread(
                        target=self._serve, args=[line], name="rpc", daemon=True
                    ).start()
                    self._sockets.add(line)
            finally:
                if line not in self._sockets:
                    line.close()

    def _serve(self, line: socket.socket) -> None:
        caller_is_waiting.set(partial(_is_open, line))
        try:
            line.setblocking(True)
            if hmac.compare_digest(_read(line, len(self._key)), self._key):
                send(line, REPLY, b"")
                while True:
                    self._answer(line)
        except OSError:
            pass  # the caller has gone
        finally:
            with self._changed:
                self._sockets.discard(line)
                line.close()
                self._changed.notify_all()

    def _answer(self, line: socket.socket) -> None:
        """A function of its own, so that an idle socket holds no message."""
        number, request = receive(line)
        send(line, *self._answers[number](request))


class Shortcut:
    """A caller's sockets to one server, which made the offer and was dialled at `port`."""

    def __init__(self, offer: bytes, port: int) -> None:
        own_port, self._name, self._key = _OFFER.unpack(offer or bytes(_OFFER.size))
        self.usable = own_port == port  # a proxy or a tunnel is there for a reason
        self.stale = False  # the server has gone, and another may have its port
        self._lock = threading.Lock()
        self._idle: list[socket.socket] = []
        self._sockets: set[socket.socket] = set()

    def __del__(self) -> None:
        for line in self._sockets:
            line.close()

    def begin(self, number: int, request: bytes) -> socket.socket | None:
        """The socket on which the reply will come, or None if the server has not had the call."""
        with self._lock:
            line = self._idle.pop() if self._idle else None
        if line is None and (line := self._dial()) is None:
            return None
        try:
            send(line, number, request)
        except BaseException as error:
            self.end(line, reusable=False)
            if not isinstance(error, OSError):
                raise
            self.stale = True
            return None
        return line

    def end(self, line: socket.socket, reusable: bool) -> None:
        with self._lock:
            if reusable and self.usable and len(self._idle) < _IDLE_SOCKETS:
                self._idle.append(line)
            else:
                self._sockets.discard(line)
                line.close()

    def close(self) -> None:
        """Fails the calls in flight."""
        with self._lock:
            self.usable = False
            while self._idle:
                self._idle.pop().close()
            for line in self._sockets:
                interrupt(line)

    def _dial(self) -> socket.socket | None:
        try:
            with self._lock:
                if not self.usable:
                    return None
                known = bool(self._sockets)
                self._sockets.add(line := socket.socket(socket.AF_UNIX))
        except OSError:  # out of files
            return None
        greeted = False
        try:
            line.setblocking(False)  # nothing could end a wait for room in the server's backlog
            line.connect(_address(self._name))
            line.setblocking(True)
            if not _is_own(line):
                raise PermissionError
            if self.usable:  # or it was closed before there was anything to interrupt
                line.sendall(self._key, socket.MSG_NOSIGNAL)
                greeted = receive(line)[0] == REPLY
        except (ConnectionRefusedError, PermissionError):  # it is elsewhere, or has gone
            self.usable, self.stale = False, known
        except OSError:
            pass  # it is crowded
        finally:
            if not greeted:
                self.end(line, reusable=False)
        return line if greeted else None


def send(line: socket.socket, number: int, data: bytes) -> None:
    header = _HEADER.pack(number, len(data))
    for part in (header + data,) if len(data) <= _JOINED_BYTES else (header, data):
        line.sendall(part, socket.MSG_NOSIGNAL)


def receive(line: socket.socket) -> tuple[int, bytes]:
    number, size = _HEADER.unpack(_read(line, _HEADER.size))
    return number, _read(line, size)


def interrupt(line: socket.socket, how: int = socket.SHUT_RDWR) -> None:
    with suppress(OSError):
        line.shutdown(how)


def _read(line: socket.socket, size: int) -> bytes:
    parts = []
    while size:
        parts.append(part := line.recv(size, socket.MSG_WAITALL))
        if not part:
            raise ConnectionResetError
        size -= len(part)
    return b"".join(parts)


def _address(name: bytes) -> bytes:
    return b"\0ultrashard-" + name


def _is_own(line: socket.socket) -> bool:
    peer = line.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _PEER.size)
    return bool(_PEER.unpack(peer)[1] == os.geteuid())


def _is_open(line: socket.socket) -> bool:
    try:
        return bool(line.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT))
    except OSError as error:
        return isinstance(error, BlockingIOError)
