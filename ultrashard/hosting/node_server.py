"""A storage node as a server: the bus on one port, and its clients' reads on others."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ultrashard.bus.interface import Line
from ultrashard.bus.over_grpc import dial_bus, serve_bus
from ultrashard.errors import InvalidArgumentError
from ultrashard.hosting.admission import Clients
from ultrashard.hosting.serving import Bolt, Serving, bolt_url
from ultrashard.service.direct import READER_SERVICE, Reader
from ultrashard.storage_node.direct.reader import NodeReader
from ultrashard.storage_node.direct.relay import Relay
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.addresses import join_address, split_address
from ultrashard.wire.security import Credentials
from ultrashard.wire.server import Endpoint, Server


@dataclass(frozen=True, slots=True)
class Front:
    """What a node shows its clients. The host and the certificate are by default the bus's."""

    port: int = 0
    advertised: str | None = None  # or else the host by which the master knows the node
    host: str | None = None
    certificate: Path | None = None
    key: Path | None = None
    metrics_port: int | None = None
    bolt: Bolt | None = None

    def endpoint(self, bus: Endpoint) -> Endpoint:
        guard = bus.guard
        if self.certificate or self.key:
            guard = replace(guard, certificate=self.certificate, key=self.key)
        return Endpoint(self.host or bus.host, self.port, guard)


@contextmanager
def node_server(path: Path, endpoint: Endpoint, front: Front | None = None) -> Iterator[Serving]:
    front = front or Front()
    reading, advertised = front.endpoint(endpoint), front.advertised
    scraping = None if front.metrics_port is None else replace(reading, port=front.metrics_port)
    bolting = None if front.bolt is None else replace(reading, port=front.bolt.port)
    endpoints = [endpoint, reading, *filter(None, [scraping, bolting])]
    for each in endpoints:
        each.check()
    places = [(each.host, each.port) for each in endpoints if each.port]
    if len(set(places)) < len(places):
        raise InvalidArgumentError(
            "the bus, Bolt, the reads and the metrics each need their own port"
        )
    if advertised is not None:
        split_address(advertised, 1)
    secret = next(iter(endpoint.guard.tokens), None)
    with ExitStack() as running:
        node = running.enter_context(closing(StorageNode(path)))

        def dial(address: str) -> Line:
            authority = node.desk.authority
            credentials = Credentials(secret, bool(authority), roots=authority)
            return dial_bus(address, credentials, node.desk.meter)

        node.dial = dial
        bus = running.enter_context(closing(serve_bus(node, endpoint)))
        reader = running.enter_context(closing(NodeReader(node, dial)))
        clients, url, observer = Clients(node.desk, reading.host), None, None
        if scraping is not None:
            from ultrashard.dashboard.node_metrics import serve_node_metrics

            metrics = running.enter_context(serve_node_metrics(node, scraping, clients))
            url, observer = f"{metrics.url}/metrics", metrics.observe_call
        server = Server(reader, Reader, READER_SERVICE, reading, True, observer, clients.admit)
        running.callback(server.close)
        _, port = split_address(server.address, 1)
        node.desk.advertised = join_address(*split_address(advertised, port)) if advertised else ""
        node.desk.port, for_drivers = port, None
        if front.bolt is not None and bolting is not None:
            from ultrashard.bolt.server import BoltServer
            from ultrashard.hosting.bolt_hosts import NodeBackend

            bolt = BoltServer(NodeBackend(Relay(node, reader), clients), bolting, observer)
            running.callback(bolt.close)
            node.desk.bolt_advertised = front.bolt.addresses(bolt.port)
            node.desk.bolt_port, for_drivers = bolt.port, bolt_url("bolt", bolting, bolt.address)
        yield Serving(bus.address, metrics_url=url, bolt_url=for_drivers)
