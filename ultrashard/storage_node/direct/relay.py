"""A node's statements for clients that cannot fall back on the master by themselves."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any, cast

from ultrashard.errors import BusyError, NotFoundError, UnavailableError
from ultrashard.service.interface import SERVICE, Store
from ultrashard.service.statements import Statement, StatementPage
from ultrashard.service.writes import GraphInfo, GraphName
from ultrashard.storage_node.direct.reader import NodeReader
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.contract import methods_of


class Relay:
    """Has the reads of `Store` that Bolt makes. What the node cannot answer becomes an errand."""

    def __init__(self, node: StorageNode, reader: NodeReader) -> None:
        self._node = node
        self._reader = reader
        self._methods = {method.name: method for method in methods_of(Store, SERVICE)}

    def get_graph(self, request: GraphName) -> GraphInfo:
        """A header may be old, so only the master says that a graph does not exist."""
        published = self._node.headers.latest
        if published is not None and request.graph in published.layout.graphs:
            return GraphInfo(request.graph, placement="")
        (info,) = self._from_master("get_graph", request, None)
        return cast(GraphInfo, info)

    def query(self, request: Statement) -> Iterator[StatementPage]:
        try:
            first, rest = self._reader.begin_statement(request)
        except (UnavailableError, NotFoundError, BusyError):
            pass
        else:
            with closing(rest):
                yield first
                yield from rest
            return
        yield from self._from_master("query", request, request.scope.timeout_s)

    def _from_master(self, name: str, request: Any, timeout_s: float | None) -> Iterator[Any]:
        method = self._methods[name]
        replies = self._node.errands.ask(name, method.request.encode(request), timeout_s)
        with closing(replies):
            yield from map(method.reply.decode, replies)
