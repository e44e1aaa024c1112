"""Opens a store: in memory, in a folder, or over gRPC."""

import os
import weakref
from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path
from typing import Literal, Self, cast

from ultrashard.client import arguments
from ultrashard.client.graph import Graph
from ultrashard.client.rebalancing import Watcher, follow, rate
from ultrashard.client.results import Traffic
from ultrashard.errors import CancelledError, InvalidArgumentError
from ultrashard.service import writes
from ultrashard.service.interface import DEFAULT_PORT, SERVICE, Store
from ultrashard.service.placement import AddShardRequest, DrainShardRequest
from ultrashard.wire.addresses import join_address, split_address
from ultrashard.wire.codec import Empty

_SCHEME = "grpc://"


class Database:
    """An open store, made by `connect`. Threads may share it."""

    def __init__(self, store: Store, close: Callable[[], None]) -> None:
        self._store = store
        self._close = weakref.finalize(self, close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def shards(self) -> int:
        """How many shards are in service."""
        return len(self.shard_numbers())

    def shard_numbers(self) -> list[int]:
        """The shards in service. A drained shard's number is not used again."""
        return list(self._store.describe(Empty()).shards)

    def graph(
        self,
        name: str = "default",
        placement: Literal["fennel", "ldg", "hash"] | None = None,
        *,
        create: bool = True,
    ) -> Graph:
        """A graph, made on first use. Its rule for placing new vertices is fixed then."""
        rule = None if placement is None else arguments.text("placement", placement)
        name = arguments.text("a graph's name", name)
        self._store.open_graph(writes.GraphOptions(name, rule, arguments.flag("create", create)))
        return Graph(self._store, name, self)

    def graphs(self) -> list[str]:
        """The names of the graphs, oldest first."""
        return [graph.name for graph in self._store.describe(Empty()).graphs]

    def drop_graph(self, name: str) -> None:
        self._store.drop_graph(writes.GraphName(arguments.text("a graph's name", name)))

    def add_shard(
        self,
        address: str | None = None,
        *,
        moves_per_s: float | None = None,
        progress: Watcher = None,
    ) -> int:
        """Adds a shard, moves its share of every graph onto it, and returns its number.

        `address` is the `host:port` of an empty storage node, as the master reaches it. An
        embedded store takes none, and `ultrashard up` starts a node if there is none.
        """
        addresses = () if address is None else (arguments.text("address", address),)
        request = AddShardRequest(addresses, rate(moves_per_s))
        return follow(self._store, self._store.add_shard(request), progress).shard

    def drain_shard(
        self, shard: int, *, moves_per_s: float | None = None, progress: Watcher = None
    ) -> int:
        """Empties a shard and retires it, after which its node may go. Returns how many moved."""
        request = DrainShardRequest(arguments.integer("a shard", shard), rate(moves_per_s))
        last = follow(self._store, self._store.drain_shard(request), progress)
        if last.cancelled:
            raise CancelledError(f"the drain was cancelled, and shard {shard} is still in service")
        return last.moved

    def traffic(self) -> Traffic:
        """What has crossed the bus since the first call."""
        return Traffic(*astuple(self._store.get_traffic(Empty())))

    def close(self) -> None:
        """An embedded store checkpoints, and releases its folder. Closing twice is harmless."""
        self._close()


def connect(target: str | os.PathLike[str], shards: int | None = None) -> Database:
    """Opens a folder, `":memory:"` or `"grpc://host:port"`.

    A new store has `shards` shards, 4 by default. For an existing one, `shards` must be right if
    it is given.
    """
    if not isinstance(target, str | os.PathLike) or not os.fspath(target):
        raise arguments.wrong_type("target", 'a folder, ":memory:" or "grpc://host:port"', target)
    if shards is not None:
        shards = arguments.integer("shards", shards)
    if isinstance(target, str) and "://" in target:
        return _connect_remote(target, shards)

    from ultrashard.hosting.embedded import open_embedded

    master = open_embedded(None if target == ":memory:" else Path(target).expanduser(), shards)
    return Database(master, master.close)


def _connect_remote(target: str, shards: int | None) -> Database:
    from ultrashard.wire.channel import Channel

    if not target.startswith(_SCHEME):
        raise InvalidArgumentError(f"{target!r} is no address of the form {_SCHEME}host:port")
    address = join_address(*split_address(target.removeprefix(_SCHEME).rstrip("/"), DEFAULT_PORT))
    channel = Channel(Store, SERVICE, address, f"the master at {address}")
    database = Database(cast(Store, channel), channel.close)
    actual = database.shards
    if shards not in (None, actual):
        raise InvalidArgumentError(f"the store at {address} has {actual} shards, not {shards}")
    return database
