"""Opens a store: in memory, in a folder, or over gRPC."""

import os
import weakref
from collections.abc import Callable, Sequence
from dataclasses import astuple
from pathlib import Path
from typing import Literal, Self, cast

from ultrashard.client.calls.backups import read_backup, write_backup
from ultrashard.client.calls.graph import Graph
from ultrashard.client.calls.rebalancing import Watcher, follow, rate
from ultrashard.client.connections.ownership import OwnedStore, Place
from ultrashard.client.requests import arguments
from ultrashard.client.results.records import NodeStatus, Status, Traffic
from ultrashard.errors import CancelledError, InvalidArgumentError, NotFoundError
from ultrashard.service import writes
from ultrashard.service.interface import Store
from ultrashard.service.placement import AddShardRequest, DrainShardRequest
from ultrashard.wire.codec import Empty


class Database:
    """An open store, made by `connect`. Threads may share it, and processes each connect anew."""

    def __init__(
        self,
        store: Store,
        close: Callable[[], None],
        _place: Place = "folder",
        _read_only: bool = False,
    ) -> None:
        owned = OwnedStore(store, close, _place, _read_only)
        self._read_only = _read_only
        self._store = cast(Store, owned)
        self._close = owned.close  # not the finalizer, which an interrupt could use up
        weakref.finalize(self, owned.close)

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
        """A graph, made on first use. Its rule for placing new vertices is fixed then.

        `placement` is "fennel" (the default), "ldg" or "hash". Without `create`, or in a store that
        was opened read-only, a missing graph raises `NotFoundError`.
        """
        rule = None if placement is None else arguments.text("placement", placement)
        name = arguments.text("a graph's name", name)
        try:
            info = self._store.get_graph(writes.GraphName(name))
        except NotFoundError:
            if not arguments.flag("create", create) or self._read_only:
                raise
            info = self._store.create_graph(writes.GraphOptions(name, rule))
        if rule not in (None, info.placement):
            raise InvalidArgumentError(
                f"graph {name!r} was made with placement {info.placement!r}, not {rule!r}"
            )
        return Graph(self._store, name, self)

    def graphs(self) -> list[str]:
        """The names of the graphs, oldest first."""
        return [graph.name for graph in self._store.describe(Empty()).graphs]

    def drop_graph(self, name: str) -> None:
        """Removes a graph, with all that it holds."""
        self._store.drop_graph(writes.GraphName(arguments.text("a graph's name", name)))

    def add_shard(
        self,
        address: str | Sequence[str] | None = None,
        *,
        moves_per_s: float | None = None,
        progress: Watcher = None,
    ) -> int:
        """Adds a shard, moves its share of every graph onto it, and returns its number.

        `address` is the `host:port` of an empty storage node, as the master reaches it, or a list
        with one for each replica. An embedded store takes none, and `ultrashard up` needs none.
        """
        listed = (
            address if isinstance(address, list | tuple) else [] if address is None else [address]
        )
        addresses = tuple(
            part.strip() for each in listed for part in arguments.text("address", each).split(",")
        )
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
        """What has crossed the bus since the first call.

        From then on an embedded store encodes its messages to size them, which slows it.
        """
        reply = self._store.get_traffic(Empty())
        return Traffic(reply.messages, reply.bytes, reply.rows)

    def status(self) -> Status:
        """The master's view of its journal and its nodes. It answers whatever is down."""
        reply = self._store.get_status(Empty())
        nodes = [NodeStatus(*astuple(node)) for node in reply.nodes]
        healthy = {node.shard for node in nodes} == {node.shard for node in nodes if node.up}
        journal = reply.journal, reply.epoch, reply.position, reply.checkpoint_position
        vertices = {graph.name: sum(graph.shard_sizes) for graph in reply.graphs}
        return Status(
            reply.version,
            healthy,
            *journal,
            nodes,
            vertices,
            None if reply.rebalance is None else reply.rebalance.graph,
            reply.master_reads,
            reply.node_reads,
        )

    def backup(self, path: str | os.PathLike[str]) -> int:
        """Writes every graph, as of one journal position, to a file here. Returns that position."""
        return write_backup(Path(path), self._store.take_backup(Empty()))

    def restore(self, path: str | os.PathLike[str], *, progress: Watcher = None) -> list[str]:
        """Adds a backup's graphs, all or none, and returns their names. None may exist already.

        A graph that comes from another number of shards is then rebalanced.
        """
        reply = self._store.restore(read_backup(Path(path)))
        for name in reply.reshaped:
            self.graph(name).rebalance(progress=progress)
        return list(reply.graphs)

    def close(self) -> None:
        """An embedded store checkpoints, and releases its folder. Closing twice is harmless."""
        self._close()


def connect(
    target: str | os.PathLike[str] | Sequence[str],
    shards: int | None = None,
    *,
    token: str | None = None,
    tls_ca: str | os.PathLike[str] | None = None,
    failover_s: float | None = None,
    read_only: bool = False,
) -> Database:
    """Opens a folder, `":memory:"`, `"grpc://host:port"`, or with TLS `"grpcs://host:port"`.

    A new store has `shards` shards, 4 by default. For an existing one, `shards` must be right if
    it is given. Several masters go in a list, or between commas; a call then looks for the one that
    leads for up to `failover_s`, 30 by default.

    With `read_only`, every write raises `AccessError`. A folder must then hold a store already. It
    is left untouched, and any number of readers may have it open while no writer does.
    """
    shards = arguments.optional(arguments.integer, "shards", shards)
    read_only = arguments.flag("read_only", read_only)
    if isinstance(target, str) and "://" in target:
        target = [target]
    if isinstance(target, list | tuple) and target:
        from ultrashard.client.connections.remote import open_remote

        database = Database(
            *open_remote(
                [arguments.text("an address", address) for address in target],
                arguments.optional(arguments.text, "token", token),
                tls_ca,
                arguments.optional(arguments.finite, "failover_s", failover_s),
            ),
            "remote",
            read_only,
        )
        try:
            if shards not in (None, actual := database.shards):
                raise InvalidArgumentError(f"the store has {actual} shards, not {shards}")
        except BaseException:
            database.close()
            raise
        return database
    if not isinstance(target, str | os.PathLike) or not os.fspath(target):
        raise arguments.wrong_type("target", 'a folder, ":memory:" or "grpc://host:port"', target)

    from ultrashard.hosting.embedded import Embedded

    path = None if target == ":memory:" else Path(target).expanduser()
    if read_only and path is None:
        raise InvalidArgumentError('":memory:" starts empty, so it cannot be opened read-only')
    store = Embedded()
    place: Place = "memory" if path is None else "folder"
    database = Database(cast(Store, store), store.close, place, read_only)
    store.open(path, shards, read_only)  # last, so that no interrupt leaves it open with no owner
    return database
