"""The state of running queries on a node, with each step applied exactly once."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ultrashard.bus.membership import Holds
from ultrashard.bus.queries import Turn
from ultrashard.errors import StateLostError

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
        turn: Turn,
        advance: Callable[[Any], _Reply],
        begin: Callable[[], object] | None = None,
    ) -> _Reply:
        """Runs a query's next step on its state. The step last run gets its reply again."""
        self.keep(turn.queries)
        session = self._sessions.setdefault(turn.query, _Session())
        with session.lock:
            if turn.sequence == session.sequence + 1 and (begin or turn.sequence):
                if begin and not turn.sequence:
                    session.state = begin()
                session.reply, session.sequence = advance(session.state), turn.sequence
            elif turn.sequence != session.sequence:
                raise StateLostError("a node restarted during the query; run it again")
            reply: _Reply = session.reply
            return reply

    def keep(self, running: Holds) -> None:
        for query in list(self._sessions):
            if query not in running:
                self._sessions.pop(query, None)
