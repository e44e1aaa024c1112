"""The calls that inspect a placement, or change it by hand."""

import time
from collections.abc import Iterator

from ultrashard.columns.arrays import distinct, ints
from ultrashard.coordinator import listings
from ultrashard.coordinator.view import View
from ultrashard.errors import ConstraintError, InconsistencyError
from ultrashard.master.cluster import consistency, measures
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.rebalancing.objectives import aim_for
from ultrashard.master.writes import indexes
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.moves import move_in_batches
from ultrashard.service import placement, upkeep, writes
from ultrashard.service.validation import OBJECTIVES, check_keys, check_shards, choose, require
from ultrashard.wire.codec import Empty


class PlacementHandlers:
    ledger: Ledger

    def get_stats(self, request: writes.GraphName) -> placement.StatsReply:
        with self.ledger.read(request.graph) as view:
            return measures.stats(view)

    def stats_of(self, view: View) -> placement.StatsReply:
        assert isinstance(view, PinnedView)
        return measures.stats(view)

    def get_cut_matrix(self, request: writes.GraphName) -> upkeep.CutMatrix:
        with self.ledger.read(request.graph) as view:
            matrix = measures.cut_matrix(view)
        return upkeep.CutMatrix(len(matrix), matrix.ravel())

    def locate(self, request: placement.LocateQuery) -> Iterator[placement.Placement]:
        directory = self.ledger.catalog.graph(request.graph)
        if request.keys is None:
            ids, shards = directory.all_vertices()
            for rows, keys in listings.key_pages(directory, ids):
                yield placement.Placement(keys, shards[rows])
        else:
            check_keys(request.keys)
            yield placement.Placement(
                request.keys, directory.shards_of(directory.require(request.keys))
            )

    def get_gains(self, request: placement.GainsQuery) -> Iterator[placement.Gains]:
        objective = choose("objective", request.objective, OBJECTIVES)
        first, second = request.first_shard, request.second_shard
        require(first != second, "gains are between two different shards")
        with self.ledger.read(request.graph) as view:
            check_shards(ints([first, second]), view.catalog.serving)
            ids, gains = measures.gains(view, first, second, aim_for(view, objective).objective)
        for rows, keys in listings.key_pages(view.directory, ids):
            yield placement.Gains(keys, gains[rows])

    def move(self, request: placement.MoveRequest) -> writes.Receipt:
        keys, shards = request.placement.keys, request.placement.shards
        catalog = self.ledger.catalog
        graph = catalog.graph(request.graph)
        check_keys(keys, len(shards))
        check_shards(shards, catalog.serving)
        ids = graph.require(keys)
        require(len(distinct(ids)) == len(ids), "a move names the same vertex twice")
        return writes.Receipt(
            sum(batch.moved for batch in move_in_batches(self.ledger, graph, ids, shards) if batch)
        )

    def check(self, request: writes.GraphName) -> Empty:
        with self.ledger.read(request.graph) as view:
            consistency.check(view)
            for index in (each.index for each in view.directory.indexes if each.index.unique):
                try:
                    indexes.check_stored(view, index)
                except ConstraintError as error:
                    raise InconsistencyError(f"a value is not unique: {error}") from None
        return Empty()

    def get_traffic(self, request: Empty) -> placement.TrafficReply:
        nodes, meter = self.ledger.nodes, self.ledger.nodes.meter
        remote = [link for link in nodes.links() if ":" in link.address]  # not in this process
        if remote or nodes.leases.wanted:
            nodes.pulse_now()  # their reports have their work, and what passed between them
        meter.start()
        work = tuple(
            placement.NodeWork(
                report.coordinator.incarnation,
                report.cpu_s,
                report.totals.reads,
                report.totals.referred,
            )
            for link in remote
            if (report := link.report) and not link.failure
        )
        return placement.TrafficReply(*meter.totals(), time.process_time(), work)
