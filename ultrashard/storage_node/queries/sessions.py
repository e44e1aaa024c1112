"""The state of running queries on a node, with each step applied exactly once."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ultrashard.bus.lookups import DraftVersion, Lessee
from ultrashard.bus.membership import Holds
from ultrashard.bus.queries import Turn
from ultrashard.errors import StateLostError
from ultrashard.storage_node.drafts import Draft
from ultrashard.storage_node.shard import Shard

MASTER = 0  # no node has this incarnation
# Numbers start from the date. One this far above a coordinator's latest is not a query that it has
# just begun, but one of an earlier master, whose clock was ahead.
_MOST_AHEAD = 2**24
_Reply = TypeVar("_Reply")


@dataclass(slots=True)
class _Session:
    shard: Shard | None = None
    state: Any = None
    sequence: int = -1
    reply: Any = None
    lock: threading.Lock = field(default_factory=threading.Lock)
    parts: "dict[int, _Session]" = field(default_factory=dict)

    def part(self, numbers: tuple[int, ...]) -> "_Session":
        """That of the first number. Those that are not named are over."""
        with self.lock:
            self.parts = {number: self.parts.get(number) or _Session() for number in numbers}
            return self.parts[numbers[0]]


class Sessions:
    """Each coordinator numbers its own queries, and says which of them are over."""

    def __init__(self) -> None:
        self._by_coordinator: dict[int, dict[int, _Session]] = {}

    def __len__(self) -> int:
        return sum(map(len, list(self._by_coordinator.values())))

    def hold(self, lessee: Lessee, take: Callable[[], Shard]) -> Shard:
        """The version that the read was given on first contact."""
        session = self._session(lessee.coordinator, lessee.query)
        if session.shard is None:
            session.shard = take()
        return session.shard

    def draft(self, wanted: DraftVersion, take: Callable[[], Shard]) -> Draft:
        """A transaction's, which lasts as long as the master counts it among its queries."""
        session = self._session(MASTER, wanted.number)
        with session.lock:
            if session.state is None:
                if not wanted.opening:
                    raise StateLostError("a node restarted during the transaction")
                session.state = Draft(take())
        draft: Draft = session.state
        return draft

    def step(
        self,
        turn: Turn,
        advance: Callable[[Any], _Reply],
        begin: Callable[[], object] | None = None,
    ) -> _Reply:
        """Runs a query's next step on its state. The step last run gets its reply again."""
        coordinator = turn.snapshot.lessee.coordinator if turn.snapshot.lessee else MASTER
        self._keep(coordinator, turn.queries)
        session = self._session(coordinator, turn.query)
        if turn.parts:
            session = session.part(turn.parts)
        with session.lock:
            if turn.sequence == session.sequence + 1 and (begin or turn.sequence):
                if begin and not turn.sequence:
                    session.state = begin()
                session.reply, session.sequence = advance(session.state), turn.sequence
            elif turn.sequence != session.sequence:
                raise StateLostError("a node restarted during the query; run it again")
            reply: _Reply = session.reply
            return reply

    def keep(self, running: Mapping[int, Holds]) -> None:
        """Ends every other query, and all those of a coordinator that is not named."""
        for coordinator in list(self._by_coordinator):
            if coordinator in running:
                self._keep(coordinator, running[coordinator])
            else:
                self._by_coordinator.pop(coordinator, None)

    def end(self, coordinator: int, query: int) -> None:
        self._by_coordinator.get(coordinator, {}).pop(query, None)

    def _keep(self, coordinator: int, running: Holds) -> None:
        for query in list(self._by_coordinator.get(coordinator, ())):
            if query not in running or query > running.horizon + _MOST_AHEAD:
                self.end(coordinator, query)

    def _session(self, coordinator: int, query: int) -> _Session:
        sessions = self._by_coordinator.setdefault(coordinator, {})
        return sessions.get(query) or sessions.setdefault(query, _Session())
