"""One client's socket: messages in chunks, within limits on bytes and time.

One thread serves a link, and nothing reads it in the background. Work that takes long asks
`is_waiting`, which looks at what has arrived meanwhile.
"""

import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress

from ultrashard import limits
from ultrashard.bolt.packstream import ProtocolError

RESET = b"\xb0\x0f"
_END = b"\0\0"
_CHUNK_BYTES = 2**16 - 1
_READ_BYTES = 2**16
_WRITE_BYTES = 2**16  # replies wait for the end of a pipeline, unless they come to this
_AHEAD_BYTES = 2**18  # how far it looks ahead for a RESET
_LOOK_EVERY_S = 0.02
_LINGER_S = 1.0


class Link:
    """Its methods raise `OSError` once the client has gone."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self.login_by: float | None = time.monotonic() + limits.BOLT_LOGIN_S  # None after login
        self.resets = 0  # that have arrived, and have not been received
        self._unread = bytearray()
        self._message = bytearray()
        self._messages: deque[bytes | ProtocolError] = deque()
        self._queued_bytes = 0
        self._replies = bytearray()
        self.gone = False
        self._look_at = 0.0
        self._looking = threading.Lock()

    def read_exactly(self, count: int) -> bytes:
        """For the handshake, which is not in chunks."""
        while len(self._unread) < count:
            self._read(self._patience_s(limits.BOLT_IDLE_S))
        data = bytes(self._unread[:count])
        del self._unread[:count]
        return data

    def receive(self, wait_s: float) -> bytes | None:
        """The next message, or None if it has not arrived whole in that time.

        Replies are sent only when there is none to hand, so a pipeline is answered in one write.
        """
        if self.gone:
            raise ConnectionResetError("the client has gone")
        if not self._messages:
            self._split()
        if not self._messages:
            self.flush()
            ends_at = time.monotonic() + wait_s
            while not self._messages:
                if (left_s := self._patience_s(ends_at - time.monotonic())) <= 0:
                    return None
                try:
                    self._read(left_s)
                except TimeoutError:
                    continue
                self._split()
        if isinstance(message := self._messages.popleft(), ProtocolError):
            raise message
        self._queued_bytes -= len(message)
        self.resets -= message == RESET
        self._look_at = time.monotonic() + _LOOK_EVERY_S
        return message

    def is_waiting(self) -> bool:
        """False once the client has sent RESET, or has gone. Any thread of a statement may ask."""
        if time.monotonic() >= self._look_at and self._looking.acquire(blocking=False):
            try:
                if self._queued_bytes + len(self._message) + len(self._unread) < _AHEAD_BYTES:
                    self._read(0)
                    self._split()
            except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                pass
            except OSError:
                self.gone = True
            finally:
                self._look_at = time.monotonic() + _LOOK_EVERY_S
                self._looking.release()
        return not (self.resets or self.gone)

    def abandon(self) -> None:
        """Ends it from another thread."""
        self.gone = True
        with suppress(OSError):
            socket.socket.shutdown(self.socket, socket.SHUT_RDWR)  # beneath TLS, which is in use

    def write(self, data: bytes) -> None:
        self._replies += data
        if len(self._replies) >= _WRITE_BYTES:
            self.flush()

    def send(self, messages: Iterable[bytes]) -> None:
        parts = [
            size.to_bytes(2) + message if (size := len(message)) <= _CHUNK_BYTES else _cut(message)
            for message in messages
        ]
        self.write(_END.join([*parts, b""]))

    def flush(self) -> None:
        if not self._replies:
            return
        unsent, self._replies = memoryview(self._replies), bytearray()
        self.socket.settimeout(self._patience_s(limits.BOLT_TRANSACTION_IDLE_S))
        try:
            while unsent:
                unsent = unsent[self.socket.send(unsent[: 16 * _WRITE_BYTES]) :]
        except OSError:
            self.gone = True
            raise

    def take_leave(self) -> None:
        """Sends the last replies. Closing with bytes unread could destroy them on their way."""
        self.flush()
        socket.socket.shutdown(self.socket, socket.SHUT_WR)
        ends_at = time.monotonic() + _LINGER_S
        while (left_s := ends_at - time.monotonic()) > 0:
            self.socket.settimeout(left_s)
            if not self.socket.recv(_READ_BYTES):
                return

    def _patience_s(self, usual_s: float) -> float:
        if self.login_by is None:
            return usual_s
        if (left_s := self.login_by - time.monotonic()) <= 0:
            raise ConnectionAbortedError("the client took too long to log in")
        return min(left_s, usual_s)

    def _read(self, wait_s: float) -> None:
        self.socket.settimeout(wait_s)
        if self.gone or not (data := self.socket.recv(_READ_BYTES)):
            raise ConnectionResetError("the client has gone")
        self._unread += data

    def _split(self) -> None:
        """Before login it takes one message at a time, since the next may have a higher limit."""
        unread, message, at = self._unread, self._message, 0
        known = self.login_by is None
        most = limits.MAX_BOLT_MESSAGE_BYTES if known else limits.MAX_BOLT_LOGIN_BYTES
        while at + 2 <= len(unread) and (known or not self._messages):
            size = unread[at] << 8 | unread[at + 1]
            if len(message) + size > most:
                when = "" if known else " before login"
                self._messages.append(ProtocolError(f"a message can have {most:,} bytes{when}"))
                break
            if at + 2 + size > len(unread):
                break
            message += unread[at + 2 : (at := at + 2 + size)]
            if message and not size:  # between messages, an empty chunk only keeps the link alive
                self._messages.append(bytes(message))
                self._queued_bytes += len(message)
                self.resets += message == RESET
                message.clear()
        del unread[:at]


def _cut(message: bytes) -> bytes:
    chunks = (message[at : at + _CHUNK_BYTES] for at in range(0, len(message), _CHUNK_BYTES))
    return b"".join(len(chunk).to_bytes(2) + chunk for chunk in chunks)
