"""The SDK for asyncio: the same calls, results and errors, with `await`.

>>> import asyncio, ultrashard
>>> async def main():
...     async with ultrashard.aio.connect(":memory:") as db:
...         g = await db.graph("social")
...         await g.add_edges([("ann", "bob"), ("bob", "zoe")])
...         return [vertex.key async for vertex in g.vertices()]
>>> asyncio.run(main())
['ann', 'bob', 'zoe']

Each call is the SDK's own, made on a worker thread. This module is light, since it may be imported
inside a running loop: the client is loaded by the first `connect`, on a worker too.
"""

import os
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING

from ultrashard.aio.opening import Opening
from ultrashard.aio.sessions import Session

if TYPE_CHECKING:
    from ultrashard.aio.database import Database
    from ultrashard.aio.graphs import Batch, Graph, Snapshot, Transaction
    from ultrashard.aio.results import Listing, Result, ResultStream

__all__ = [
    "Batch",
    "Database",
    "Graph",
    "Listing",
    "Result",
    "ResultStream",
    "Snapshot",
    "Transaction",
    "connect",
]


def connect(
    target: str | os.PathLike[str] | Sequence[str],
    shards: int | None = None,
    *,
    token: str | None = None,
    tls_ca: str | os.PathLike[str] | None = None,
    failover_s: float | None = None,
    read_only: bool = False,
) -> Opening["Database"]:
    """Opens a store as `ultrashard.connect` does. Use it with `await`, or with `async with`."""

    def work(session: Session) -> "Database":
        from ultrashard.aio.database import Database
        from ultrashard.client.calls import database

        session.await_folder()
        opened = database.connect(
            target, shards, token=token, tls_ca=tls_ca, failover_s=failover_s, read_only=read_only
        )
        return Database(opened, session)

    async def connect() -> "Database":
        session = Session(target)
        return await session.outcome(session.start("Database.connect", lambda: work(session)))

    return Opening(connect())


if not TYPE_CHECKING:

    def __getattr__(name):
        for module in ("results", "graphs", "database") if name in __all__ else ():
            found = getattr(import_module(f"{__name__}.{module}"), name, None)
            if found is not None:
                return globals().setdefault(name, found)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
