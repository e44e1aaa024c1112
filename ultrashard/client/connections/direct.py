"""Sends reads to the nodes that hold the data, and to the master whenever that fails.

No call waits to find out whether a node can be reached: the nodes are listed, and each is tried, in
the background. A client that only reads a few times never starts on that.
"""

import itertools
import os
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

from ultrashard.client.connections.routes import Page, Routes
from ultrashard.columns.keys import Key
from ultrashard.errors import AccessError, BusyError, Error, NotFoundError, UnavailableError
from ultrashard.service.direct import FETCHED, STREAMED, Answer, Read, Reader
from ultrashard.service.interface import SERVICE, Store
from ultrashard.service.writes import is_handle
from ultrashard.wire import reachability
from ultrashard.wire.channel import ConnectionLostError
from ultrashard.wire.codec import Empty
from ultrashard.wire.contract import Method, methods_of
from ultrashard.wire.reachability import Reachability

_FIRST_READS = 8  # through the master
_LISTED_FOR_S = 30.0
_RELISTED_AFTER_S = 1.0  # at the soonest, once something has failed; this doubles until all is well
_KEY_FIELDS = "key", "ends", "source", "through"
_FOR_THE_MASTER = UnavailableError, NotFoundError, AccessError, BusyError


class NodeLine(Reader, Protocol):
    def close(self) -> None: ...


@dataclass(frozen=True, slots=True, eq=False)
class _Node:
    line: NodeLine
    reachability: Reachability


class _Rota(list[_Node]):
    """Nodes that take turns. Each client begins at another."""

    def __init__(self) -> None:
        self._turns = itertools.count(os.getpid())

    def next_reachable(self) -> _Node | None:
        for _ in self:
            if (node := self[next(self._turns) % len(self)]).reachability.check():
                return node
        return None


@dataclass(frozen=True, slots=True)
class _Listing:
    store: str = ""
    by_shard: dict[int, _Rota] = field(default_factory=dict)
    nodes: _Rota = field(default_factory=_Rota)


class DirectStore:
    """Has the methods of `Store`."""

    def __init__(self, master: Store, dial: Callable[[str], NodeLine]) -> None:
        self._master = master
        self._dial = dial
        self._routes = Routes(master)
        self._listing = _Listing()
        self._nodes: dict[tuple[str, str], _Node] = {}  # by store and address
        self._reads = itertools.count()
        self._lock = threading.Lock()
        self._closed = False
        self._listed_at, self._pause_s = -_LISTED_FOR_S, _RELISTED_AFTER_S
        for method in methods_of(Store, SERVICE):
            if method.name in FETCHED | STREAMED:
                read = self._download if method.streams_replies else self._call
                setattr(self, method.name, partial(read, method))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._master, name)

    def close_nodes(self) -> None:
        with self._lock:
            self._closed, self._listing = True, _Listing()
            while self._nodes:
                self._nodes.popitem()[1].line.close()

    def list_nodes(self) -> None:
        """Asks the master. One that is too old to know the call, or is away, leaves things be."""
        self._listed_at = time.monotonic()
        try:
            reply = self._master.list_readers(Empty())
        except Error:
            return
        listing = _Listing(reply.store)
        with self._lock:
            if self._closed:
                return
            old, self._nodes = self._nodes, {}
            for reader in reply.readers:
                name = reply.store, reader.address
                node = self._nodes[name] = old.pop(name) if name in old else self._node(*name)
                listing.by_shard.setdefault(reader.shard, _Rota()).append(node)
                listing.nodes.append(node)
            self._listing = listing
        for node in old.values():
            node.line.close()

    def _node(self, store: str, address: str) -> _Node:
        line = self._dial(address)
        return _Node(line, Reachability(partial(line.fetch, Read(store)), False))

    def _call(self, method: Method, request: Any) -> Any:
        if (answers := self._from_a_node(method, request)) is None:
            return getattr(self._master, method.name)(request)
        return method.reply.decode(next(answers).replies[0])

    def _download(self, method: Method, request: Any) -> Iterator[Any]:
        if (answers := self._from_a_node(method, request)) is None:
            yield from getattr(self._master, method.name)(request)
            return
        for answer in answers:
            yield from map(method.reply.decode, answer.replies)

    def _from_a_node(self, method: Method, request: Any) -> Iterator[Answer] | None:
        """None leaves the read to the master. Once this returns, a failure is the caller's."""
        listing = self._listing
        if next(self._reads) >= _FIRST_READS - 1:
            self._relist_if_old()
        if not listing.nodes or is_handle(graph := getattr(request, "scope", request).graph):
            return None
        node, pages = None, list[Page]()
        try:
            guesses = [self._routes.guess(graph, key) for key in _keys_in(request)]
            pages = [page for _, page in guesses]
            shards = tuple(shard for shard, _ in guesses if shard is not None)
            nodes = listing.by_shard.get(shards[0]) if shards else listing.nodes
            if not nodes or (node := nodes.next_reachable()) is None:
                self._relist_soon()
                return None
            read = Read(listing.store, method.rpc_name, method.request.encode(request), shards)
            small = method.name in FETCHED and getattr(request, "likely_few", True)
            first, rest = _begin(node.line, read, small)
        except _FOR_THE_MASTER as error:
            if isinstance(error, NotFoundError):
                _blame(pages)
            elif node is not None and isinstance(error, ConnectionLostError | AccessError):
                node.reachability.lose()
                self._relist_soon()
            return None
        if first.misrouted:
            _blame(pages)
        return itertools.chain([first], rest)

    def _relist_if_old(self) -> None:
        """Unless the pause is at its longest, a list grows old only while nothing fails."""
        if self._relist(_LISTED_FOR_S) and self._pause_s < _LISTED_FOR_S:
            self._pause_s = _RELISTED_AFTER_S

    def _relist_soon(self) -> None:
        if self._relist(self._pause_s):
            self._pause_s = min(2 * self._pause_s, _LISTED_FOR_S)

    def _relist(self, after_s: float) -> bool:
        if due := time.monotonic() >= self._listed_at + after_s:
            self._listed_at = time.monotonic()
            reachability.in_background(self.list_nodes)
        return due


def _keys_in(request: Any) -> list[Key]:
    """The start vertex's first."""
    for name in _KEY_FIELDS:
        if (keys := getattr(request, name, None)) is not None:
            return list(keys.to_list())
    return []


def _begin(line: Reader, read: Read, small: bool) -> tuple[Answer, Iterator[Answer]]:
    if small and not (answer := line.fetch(read)).too_large:
        return answer, iter(())
    answers = line.stream(read)
    return next(answers), answers


def _blame(pages: list[Page]) -> None:
    for page in pages:
        page.misses += 1
