"""An open store, with coroutines."""

from collections.abc import Callable
from typing import Any

import ultrashard.client.api as sdk
from ultrashard.aio.graphs import Graph
from ultrashard.aio.proxies import Call, Closable, awaited, awaited_property, closing, returning


class Database(Closable):
    """An open store, made by `connect`. Tasks, threads and event loops may share it."""

    graph = returning(Graph, sdk.Database.graph)
    shards: Call[int] = awaited_property(sdk.Database.shards)
    graphs = awaited(sdk.Database.graphs)
    drop_graph = awaited(sdk.Database.drop_graph)
    shard_numbers = awaited(sdk.Database.shard_numbers)
    add_shard = awaited(sdk.Database.add_shard)
    drain_shard = awaited(sdk.Database.drain_shard)
    traffic = awaited(sdk.Database.traffic)
    status = awaited(sdk.Database.status)
    backup = awaited(sdk.Database.backup)
    restore = awaited(sdk.Database.restore)
    close = closing(sdk.Database.close)

    async def __aexit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        """Even a cancelled task waits, so that the folder is free when the block has ended."""
        await self._close()

    def _closer(self) -> Callable[[], None]:
        session, database = self._session, self._sync

        def close() -> None:
            session.settle()
            database.close()

        return close
