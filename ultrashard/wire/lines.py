"""Carries calls on gRPC streams that stay open, for half the CPU of an RPC each.

A line takes one call at a time. A request is the RPC's name, a space and its message, and a reply
is its message alone. A call that fails or is cancelled ends its line with the status that the RPC
would have had. The token is checked when a line opens, so lines suit only a server that admits
the same callers to all of its RPCs for as long as it runs.
"""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeAlias

import grpc

from ultrashard.wire.callers import cancelled_with_caller

LINE_RPC = "Line"  # of every service that has lines, though protos/ does not declare it
MAX_KEPT_LINES = 128  # by one server, each with a thread; any more end after their first call
_IDLE_S = 2.0  # after which the caller hangs up: its pings have by then cost as much as a new line
_LARGE_BYTES = 2**20  # gRPC holds on to a line's last reply, so one of this size ends the line
_NOT_KEPT = "ultrashard-line", "once"

Answer: TypeAlias = Callable[[bytes, grpc.ServicerContext], bytes]


class ConnectionEndedError(Exception):
    """The connection was closed, or given up, under a call."""


class Lines:
    """The calling end. It takes the line that was used last, so spare ones fall idle."""

    def __init__(self, open_stream: Callable[..., Any]) -> None:
        self._open_stream = open_stream
        self._idle: list[_Line] = []  # whoever takes a line out of here has it alone

    def call(self, rpc_name: str, request: bytes, metadata: Any) -> bytes:
        line, reusable = self._take() or _Line(self._open_stream, metadata, self._idle), False
        try:
            with cancelled_with_caller(line.stream.cancel):
                line.outbox.put(b"%b %b" % (rpc_name.encode(), request))
                reply: bytes | None = next(line.stream, None)
                if reply is None:
                    raise ConnectionEndedError
            reusable = len(reply) < _LARGE_BYTES and _NOT_KEPT not in line.stream.initial_metadata()
            return reply
        finally:
            if reusable:
                self._idle.append(line)
            else:
                line.hang_up()

    def _take(self) -> "_Line | None":
        with suppress(IndexError):
            while not (line := self._idle.pop()).stream.is_active():
                line.hang_up()
            return line
        return None


class _Line:
    def __init__(self, open_stream: Callable[..., Any], metadata: Any, idle: list["_Line"]) -> None:
        self.outbox: SimpleQueue[bytes | None] = SimpleQueue()
        self.stream = open_stream(self._requests(idle), metadata=metadata)
        self.stream.add_callback(lambda: self.outbox.put(None))

    def hang_up(self) -> None:
        self.stream.cancel()
        self.outbox.put(None)

    def _requests(self, idle: list["_Line"]) -> Iterator[bytes]:
        """gRPC draws them on a thread of its own, which lasts until they end."""
        while True:
            try:
                request = self.outbox.get(timeout=_IDLE_S)
            except Empty:
                with suppress(ValueError):  # a call has the line
                    idle.remove(self)
                    return
            else:
                if request is None:
                    return
                yield request


class Switchboard:
    """The answering end, with a function for each RPC's name."""

    def __init__(self, answers: Mapping[str, Answer]) -> None:
        self._answers = {name.encode(): answer for name, answer in answers.items()}
        self._places = threading.Semaphore(MAX_KEPT_LINES)
        self._idle: set[grpc.ServicerContext] = set()
        self._closing = False

    def serve(self, requests: Iterator[bytes], context: grpc.ServicerContext) -> Iterator[bytes]:
        kept = self._places.acquire(blocking=False)
        try:
            if not kept:
                context.send_initial_metadata((_NOT_KEPT,))
            for request in requests:
                self._idle.discard(context)
                name, _, message = request.partition(b" ")
                if name not in self._answers:
                    context.abort(grpc.StatusCode.UNIMPLEMENTED, f"no RPC is named {name[:60]!r}")
                yield self._answers[name](message, context)
                self._idle.add(context)  # first, since `close` may come meanwhile
                if self._closing or not kept:
                    return
        finally:
            self._idle.discard(context)
            if kept:
                self._places.release()

    def close(self) -> None:
        """Ends the idle lines, which a stopping server would wait for. Calls in hand go on."""
        self._closing = True
        for context in self._idle.copy():
            context.cancel()
