"""The calls that report on the whole store, back it up and restore it."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing

from ultrashard.bus.leases import Totals
from ultrashard.master.cluster.links import Link
from ultrashard.master.cluster.readings import traffic_of
from ultrashard.master.handlers.host import MasterHost
from ultrashard.master.rebalancing.jobs import Jobs
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes import backups
from ultrashard.master.writes.ledger import Ledger
from ultrashard.service import traffic, upkeep
from ultrashard.version import __version__
from ultrashard.wire.codec import Empty


class UpkeepHandlers:
    ledger: Ledger
    jobs: Jobs
    host: MasterHost

    def get_status(self, request: Empty) -> upkeep.StatusReply:
        """Asks no node, so it answers whatever is down."""
        ledger, job = self.ledger, self.jobs.running
        catalog = ledger.catalog
        return upkeep.StatusReply(
            __version__,
            ledger.journal.kind,
            ledger.journal.epoch,
            catalog.position,
            ledger.saved_position,
            tuple(_node_info(catalog, link) for link in ledger.nodes.links(catalog)),
            tuple(self._summary(catalog, graph) for graph in catalog.graphs.values()),
            None if job is None else job.progress,
            self.host.reads,
            ledger.nodes.leases.reads,
        )

    def get_graph_traffic(self, request: traffic.GraphTrafficQuery) -> traffic.GraphTraffic:
        if request.fresh:
            self.ledger.nodes.pulse_now()
        catalog = self.ledger.catalog
        return traffic_of(self.ledger.nodes, catalog, catalog.graph(request.graph))

    def backup(self, request: Empty) -> Iterator[upkeep.BackupPage]:
        with closing(self.take_backup(request)) as pages:
            yield from map(backups.untyped_page, pages)

    def take_backup(self, request: Empty) -> Generator[upkeep.BackupPage, None, None]:
        with self.ledger.read_all() as (position, views):
            for view in views:
                yield from backups.pages_of(view)
        yield upkeep.BackupPage(last=True, position=position)

    def restore(self, requests: Iterable[upkeep.BackupPage]) -> upkeep.RestoreReply:
        return self.ledger.write(lambda transaction: backups.Restorer(transaction).run(requests))

    def _summary(self, catalog: Catalog, graph: Directory) -> upkeep.GraphSummary:
        edges = [0] * catalog.shard_count
        for shard in catalog.live:
            edges[shard] = self.ledger.nodes.usage(shard, graph.number).edges
        sizes = tuple(graph.sizes[: catalog.shard_count].tolist())
        return upkeep.GraphSummary(
            graph.name, sizes, tuple(edges), max(graph.written_at, graph.moved_at)
        )


def _node_info(catalog: Catalog, link: Link) -> upkeep.NodeInfo:
    failure, position = link.failure, link.status.position
    totals = Totals() if link.report is None else link.report.totals
    return upkeep.NodeInfo(
        link.shard,
        link.replica,
        link.address,
        catalog.shards[link.shard].state,
        failure is None,
        str(failure or ""),
        position,
        max(catalog.shard_positions[link.shard] - position, 0),
        link.checkpoint_position,
        totals.reads,
        totals.referred,
    )
