"""The calls that tell a client which node to read from."""

from ultrashard.bus import leases
from ultrashard.limits import ROUTE_PAGE_KEYS
from ultrashard.master.cluster.links import Link
from ultrashard.master.writes.ledger import Ledger
from ultrashard.service import direct
from ultrashard.service.route_tables import pack_routes
from ultrashard.wire.addresses import join_address, split_address
from ultrashard.wire.codec import Empty


class RouteHandlers:
    ledger: Ledger

    def list_readers(self, request: Empty) -> direct.ReaderList:
        """Returns once the nodes that it names have their leases."""
        nodes, store = self.ledger.nodes, self.ledger.catalog.store
        nodes.leases.want()
        if not nodes.leases.wanted:
            return direct.ReaderList(store, ())
        for _ in range(2):  # one heartbeat brings a request, and the next grants it
            if any(not link.failure and link.leased_until < leases.now() for link in nodes.links()):
                nodes.pulse_now()
        found = ((link.shard, _read_address(link)) for link in nodes.links() if not link.failure)
        return direct.ReaderList(store, tuple(direct.ReaderAddress(*r) for r in found if r[1]))

    def bolt_readers(self) -> list[tuple[tuple[str, ...], str]]:
        """For each node that is up and serves Bolt: what it advertises, and its presumed address.

        They need no lease yet. The first read that a node leaves to the master brings one.
        """
        self.ledger.check_open()
        return [
            (report.bolt_advertised, join_address(split_address(read, 1)[0], report.bolt_port))
            for link in self.ledger.nodes.links()
            if not link.failure and (report := link.report) and report.bolt_port
            if (read := _read_address(link))
        ]

    def get_route_page(self, request: direct.RouteQuery) -> direct.RoutePage:
        graph = self.ledger.catalog.graph(request.graph)
        word = request.word % 2**28 if request.textual else request.word
        low, high, words, ids = graph.index.neighbourhood(word, request.textual, ROUTE_PAGE_KEYS)
        return pack_routes(low, high, words, graph.shards_of(ids))


def _read_address(link: Link) -> str:
    if (report := link.report) is None or not report.read_port:
        return ""
    return report.advertised or join_address(split_address(link.address, 1)[0], report.read_port)
