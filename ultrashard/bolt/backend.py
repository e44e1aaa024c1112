"""What the host of a Bolt listener provides. Any method may be called from many threads at once."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from ultrashard.service import writes
from ultrashard.service.statements import Statement, StatementPage
from ultrashard.wire.codec import Empty


class IndexChanges(Protocol):
    """Runs statements whose changes to indexes only it sees, until it commits them."""

    def query(self, request: Statement) -> Iterator[StatementPage]: ...

    def execute(self, request: Statement) -> Iterator[StatementPage]: ...

    def commit(self) -> None: ...


class Statements(Protocol):
    """The master's calls that Bolt makes. All but `draft_indexes` are those of `Store`.

    Only `get_graph` and `query` are called unless the backend `takes_writes`.
    """

    def get_graph(self, request: writes.GraphName) -> writes.GraphInfo: ...

    def create_graph(self, request: writes.GraphOptions) -> writes.GraphInfo: ...

    def query(self, request: Statement) -> Iterator[StatementPage]: ...

    def execute(self, request: Statement) -> Iterator[StatementPage]: ...

    def begin(self, request: writes.Beginning) -> writes.GraphName: ...

    def commit(self, request: writes.WriteRequest) -> writes.Receipt: ...

    def end(self, request: writes.GraphName) -> Empty: ...

    def draft_indexes(self, graph: str) -> IndexChanges: ...


@dataclass(frozen=True, slots=True)
class RoutingTable:
    """Addresses are `host:port`. A driver keeps the table for `ttl_s`, or until a server fails."""

    routers: tuple[str, ...]
    readers: tuple[str, ...]
    writers: tuple[str, ...]
    ttl_s: int = 10


class Backend(Protocol):
    @property
    def takes_writes(self) -> bool:
        """False on a storage node, which holds no transactions either.

        There each statement of a transaction reads a snapshot of its own, and one that writes is
        refused in the way that sends a routing driver to the leader.
        """

    def admit(self, token: str | None, writes: bool) -> None:
        """As `Guard.admit`. Asked at login, and again for each statement, commit and route.

        It raises `ReadOnlyError` if the token may only read, and `AccessError` if not even that.
        `UnavailableError` says that it cannot tell yet, and a driver tries again.
        """

    def store(self) -> Statements:
        """Asked for each transaction. A standby raises `NotLeaderError`."""

    def routing_table(self, address: str) -> RoutingTable:
        """`address` is the `host:port` that the client says it dialled, or else the socket's."""
