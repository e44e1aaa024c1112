"""Which graph a database's name means."""

from contextlib import suppress

from ultrashard.bolt.backend import Backend, Statements
from ultrashard.bolt.failures import ClientError
from ultrashard.errors import NotFoundError
from ultrashard.service import writes
from ultrashard.wire.security import ReadOnlyError

DEFAULT = "default"
SYSTEM = "system"  # where tools ask for SHOW DATABASES
ALIASES = "neo4j", SYSTEM  # of the default, unless a graph has the name


def graph_of(
    database: str | None, backend: Backend, store: Statements, token: str | None
) -> str | None:
    """The default graph is made on first use, by a token that may write. No other is.

    None means the default graph while it does not exist.
    """
    name = database or DEFAULT
    for candidate in (name, DEFAULT) if name in ALIASES else (name,):
        with suppress(NotFoundError):
            return store.get_graph(writes.GraphName(candidate)).name
    if candidate != DEFAULT:
        raise ClientError("Database.DatabaseNotFound", f"there is no graph {candidate!r:.260}")
    if backend.takes_writes and may_write(backend, token):
        return store.create_graph(writes.GraphOptions(DEFAULT, None)).name
    return None


def may_write(backend: Backend, token: str | None) -> bool:
    try:
        backend.admit(token, True)
    except ReadOnlyError:
        return False
    return True
