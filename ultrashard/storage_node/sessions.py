"""The state of running queries on a node, with each step applied exactly once."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ultrashard.bus.membership import Holds
from ultrashard.errors import UnavailableError

_State = TypeVar("_State")
_Reply = TypeVar("_Reply")


@dataclass(slots=True)
class _Session:
    state: Any = None
    sequence: int = -1
    reply: Any = None
    lock: threading.Lock = field(default_factory=threading.Lock)


class Sessions:
    def __init__(self) -> None:
        self._sessions: dict[int, _Session] = {}

    def __len__(self) -> int:
        return len(self._sessions)

    def step(
        self,
        query: int,
        sequence: int,
        begin: Callable[[], _State],
        advance: Callable[[_State], _Reply],
    ) -> _Reply:
        """Runs step `sequence` of a query. If it was the last one run, returns its reply again."""
        session = self._sessions.setdefault(query, _Session())
        with session.lock:
            if sequence == session.sequence + 1:
                if sequence == 0:
                    session.state = begin()
                session.reply, session.sequence = advance(session.state), sequence
            elif sequence != session.sequence:
                raise _lost()
            reply: _Reply = session.reply
            return reply

    def state(self, query: int) -> Any:
        session = self._sessions.get(query)
        if session is None or session.state is None:
            raise _lost()
        return session.state

    def keep(self, running: Holds) -> None:
        for query in list(self._sessions):
            if query not in running:
                self._sessions.pop(query, None)


def _lost() -> UnavailableError:
    return UnavailableError("the node restarted during the query; run it again")
