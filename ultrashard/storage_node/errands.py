"""The reads that a node holds for the master to fetch and answer."""

import itertools
import secrets
import threading
import time
from collections.abc import Generator
from dataclasses import dataclass

from ultrashard.bus.errands import Errand, ErrandList, ErrandReply
from ultrashard.coordinator.gates import Gate
from ultrashard.errors import CancelledError, QueryTimeoutError, UnavailableError
from ultrashard.limits import MASTER_WAIT_S, MAX_RELAYED_READS
from ultrashard.wire.callers import caller_has_gone

_CALL_S = 0.5  # a master's call returns after this, with no errand
_POLL_S = 0.1


@dataclass(slots=True, eq=False)
class _Held:
    method: str
    request: bytes
    number: int = 0  # anew each time that it is handed out
    reply: ErrandReply | None = None
    begun: bool = False
    answered: bool = False
    broken: bool = False


class Errands:
    """An errand that its master drops before the first reply goes to whichever calls next."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._held: list[_Held] = []
        self._numbers = itertools.count(1 + secrets.randbits(62))
        self._gate = Gate("reads that wait for the master", MAX_RELAYED_READS)
        self._called_at = time.monotonic()

    def ask(
        self, method: str, request: bytes, timeout_s: float | None
    ) -> Generator[bytes, None, None]:
        """The master's replies. It sends one only when the one before has been taken."""
        held = _Held(method, request)
        ends_at = time.monotonic() + (timeout_s or float("inf"))
        with self._gate:
            with self._changed:
                self._held.append(held)
                self._changed.notify_all()
            try:
                while True:
                    reply = self._next_reply(held, ends_at)
                    if reply.failure is not None:
                        raise reply.failure.error()
                    yield reply.reply
                    if reply.last:
                        return
            finally:
                with self._changed:
                    self._held.remove(held)
                    self._changed.notify_all()

    def note_master(self) -> None:
        """One has been heard from, so a read has reason to wait."""
        self._called_at = time.monotonic()

    def hand_out(self, running: tuple[int, ...]) -> ErrandList:
        def waiting() -> list[_Held]:
            return [held for held in self._held if not held.number]

        with self._changed:
            self.note_master()
            for held in self._held:
                if held.number not in running and not held.answered:
                    held.broken = held.begun
                    held.number = held.number if held.begun else 0
            self._changed.wait_for(waiting, _CALL_S)
            for held in (new := waiting()):
                held.number = next(self._numbers)
            return ErrandList(
                tuple(Errand(held.number, held.method, held.request) for held in new),
                tuple(number for number in running if self._find(number) is None),
            )

    def accept(self, reply: ErrandReply) -> None:
        with self._changed:
            while (held := self._find(reply.number)) is not None and not caller_has_gone():
                if held.reply is None:
                    held.reply, held.begun, held.answered = reply, True, reply.last
                    self._changed.notify_all()
                    return
                self._changed.wait(_CALL_S)
        raise CancelledError("nobody waits for the read any more")

    def _find(self, number: int) -> _Held | None:
        return next((h for h in self._held if h.number == number and not h.broken), None)

    def _next_reply(self, held: _Held, ends_at: float) -> ErrandReply:
        while not caller_has_gone():
            with self._changed:
                if self._changed.wait_for(lambda: held.reply, _POLL_S):
                    reply, held.reply = held.reply, None
                    self._changed.notify_all()
                    assert reply is not None
                    return reply
            if held.broken:
                raise UnavailableError("the master was lost in the middle of the result")
            if time.monotonic() > self._called_at + MASTER_WAIT_S:
                raise UnavailableError("this node cannot run the read, and no master reaches it")
            if not held.begun and time.monotonic() > ends_at:
                raise QueryTimeoutError("the query ran past its timeout")
        raise CancelledError("the read was cancelled")
