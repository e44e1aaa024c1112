"""A whole store inside the calling process."""

from collections.abc import Generator, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, get_origin

from ultrashard.bus.in_process import InProcessTransport
from ultrashard.errors import UnavailableError
from ultrashard.hosting.deputy import deputy
from ultrashard.hosting.layout import (
    is_missing,
    master_folder,
    node_folder,
    replicas_in,
    require_store,
)
from ultrashard.master.master import Master
from ultrashard.service.interface import Store
from ultrashard.storage_node.node import StorageNode


class Embedded:
    """Has the methods of `Store`, and is safe to interrupt.

    Once closed it lets go of the master, and so of its memory and its mapped files.
    """

    def __init__(self) -> None:
        self._deputy = deputy()
        self._master: Master | None = None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name not in vars(Store):
            return getattr(self._open_master(), name)
        types = getattr(Store, name).__annotations__
        if get_origin(types["return"]) is Iterator:
            call = partial(self._download, name)
        else:
            call = partial(self._upload if "requests" in types else self._call, name)
        vars(self)[name] = call
        return call

    def open(self, path: Path | None, shards: int | None, read_only: bool = False) -> None:
        """Returns once every shard is up to date. With no path, nothing touches the disk.

        With `read_only`, whatever it takes to bring them up to date stays in memory.
        """
        try:
            self._deputy.call(partial(self._open, path and path.absolute(), shards, read_only))
        except BaseException:
            self._deputy.leave(self._close)
            raise

    def close(self) -> None:
        self._deputy.call(self._close)

    def _open(self, path: Path | None, shards: int | None, read_only: bool) -> None:
        def open_node(shard: int, replica: int) -> StorageNode:
            folder = path and node_folder(path, shard, replica)
            if read_only and folder and is_missing(folder):
                folder = None  # the journal or a replica may yet fill it
            return StorageNode(folder, read_only)

        if read_only and path:
            require_store(path)
        transport = InProcessTransport(open_node, replicas_in(path, None))
        self._master = Master(path and master_folder(path), shards, transport, read_only=read_only)
        try:
            self._master.ledger.nodes.require_all()
        except BaseException:
            self._close()
            raise

    def _close(self) -> None:
        master, self._master = self._master, None
        if master is not None:
            master.close()

    def _open_master(self) -> Master:
        if (master := self._master) is None:
            raise UnavailableError("the store is closed")
        return master

    def _run(self, name: str, request: Any) -> Any:
        return getattr(self._open_master(), name)(request)

    def _call(self, name: str, request: Any) -> Any:
        return self._deputy.call(partial(self._run, name, request))

    def _upload(self, name: str, requests: Iterable[Any]) -> Any:
        return self._deputy.upload(partial(self._run, name), requests)

    def _download(self, name: str, request: Any) -> Iterator[Any]:
        def replies() -> "Generator[Any, None, None]":
            yield from self._run(name, request)

        return self._deputy.download(replies())
