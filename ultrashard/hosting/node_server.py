"""A storage node as a server: the bus on one port, and its clients' reads on another."""

import hmac
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import cast

from ultrashard.bus.interface import SERVICE, IBus, Line
from ultrashard.bus.over_grpc import serve_bus
from ultrashard.errors import AccessError
from ultrashard.hosting.servers import Serving
from ultrashard.service.direct import READER_SERVICE, Reader
from ultrashard.storage_node.direct.reader import NodeReader
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.addresses import join_address, split_address
from ultrashard.wire.channel import Channel
from ultrashard.wire.security import Credentials, is_loopback, token_digest
from ultrashard.wire.server import Endpoint, Server


@contextmanager
def node_server(
    path: Path, endpoint: Endpoint, read_port: int = 0, advertised: str | None = None
) -> Iterator[Serving]:
    """Clients are sent to `advertised`, or else to the host by which the master knows the node."""
    reading = replace(endpoint, port=read_port)
    endpoint.check()
    reading.check()
    if advertised is not None:
        split_address(advertised, 1)
    secret = next(iter(endpoint.guard.tokens), None)
    with ExitStack() as running:
        node = running.enter_context(closing(StorageNode(path)))

        def dial(address: str, authority: str) -> Line:
            credentials = Credentials(secret, bool(authority), roots=authority)
            peer, count = f"the node at {address}", node.desk.meter.count_message
            return cast(Line, Channel(IBus, SERVICE, address, peer, credentials, count))

        node.dial = dial
        bus = running.enter_context(closing(serve_bus(node, endpoint)))
        reader = running.enter_context(closing(NodeReader(node, dial)))
        admit = partial(_admit, node, is_loopback(endpoint.host))
        front = running.enter_context(
            closing(Server(reader, Reader, READER_SERVICE, reading, admit=admit))
        )
        _, port = split_address(front.address, 1)
        node.desk.advertised = join_address(*split_address(advertised, port)) if advertised else ""
        node.desk.port = port
        yield Serving(bus.address)


def _admit(node: StorageNode, on_loopback: bool, token: str | None, _: bool) -> None:
    """Admits whom the master would. The bus secret is not among its tokens."""
    if (published := node.headers.latest) is None:
        raise AccessError("the master has not yet told this node whom to admit")
    access = published.layout.access
    if not access.token_digests:
        if not (on_loopback or access.beyond_loopback):
            raise AccessError("the master has no tokens, and serves only its own machine")
        return
    given = token_digest(token or "")
    if not sum(hmac.compare_digest(given, known) for known in access.token_digests):
        raise AccessError("the token is wrong" if token else "a token is needed")
