"""Turns SIGINT and SIGTERM into an orderly stop, which no further signal can cut short."""

import queue
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import click

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_POLL_S = 0.5  # a signal that lands on another thread does not wake the main one


class StopRequest:
    """Remembers the first signal to arrive."""

    def __init__(self) -> None:
        self.signal: int | None = None
        self._interrupts = False
        self._arrivals: queue.SimpleQueue[None] = queue.SimpleQueue()  # safe inside a handler

    def receive(self, number: int, _frame: object) -> None:
        if self.signal is None:
            self.signal = number
            self._arrivals.put(None)
        if self._interrupts:
            raise KeyboardInterrupt

    def wait(self, meanwhile: Callable[[], None] = lambda: None) -> None:
        while self.signal is None:
            with suppress(queue.Empty):
                self._arrivals.get(timeout=_POLL_S)
            meanwhile()

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """A signal, before the block or in it, ends the command with 128 plus its number."""
        try:
            self._interrupts = True
            if self.signal is not None:
                raise KeyboardInterrupt
            yield
        finally:
            self._interrupts = False
            if self.signal is not None:
                raise click.exceptions.Exit(128 + self.signal)


@contextmanager
def stop_requests() -> Iterator[StopRequest]:
    """In the block a signal is only noted. Once one has come, the process ignores the rest."""
    request = StopRequest()
    previous = {number: signal.signal(number, request.receive) for number in _STOP_SIGNALS}
    try:
        yield request
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler if request.signal is None else signal.SIG_IGN)


@contextmanager
def exiting_on_termination() -> Iterator[None]:
    """SIGTERM, or the terminal's hanging up, unwinds the block. Further ones are ignored."""
    numbers = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) == signal.SIG_DFL]

    def leave(number: int, _frame: object) -> None:
        for each in numbers:
            signal.signal(each, signal.SIG_IGN)
        raise SystemExit(128 + number)

    for number in numbers:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
