"""The calls that start, watch and stop rebalances and resizes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ultrashard.bus.interface import DEFAULT_NODE_PORT
from ultrashard.master.rebalancing import resizing
from ultrashard.master.rebalancing.cancelling import cancel
from ultrashard.master.rebalancing.jobs import Job, Jobs
from ultrashard.master.rebalancing.rebalance import Rebalance
from ultrashard.master.state import records
from ultrashard.master.writes.ledger import Ledger
from ultrashard.service import placement, writes
from ultrashard.service.validation import check_options, check_policy, require
from ultrashard.wire.addresses import join_address, split_address
from ultrashard.wire.codec import Empty


class RebalanceHandlers:
    ledger: Ledger
    jobs: Jobs

    def rebalance(
        self, request: placement.RebalanceRequest
    ) -> Iterator[placement.RebalanceProgress]:
        check_options(request.options)
        require(
            not request.dry_run or request.options.strategy != "classic",
            "the classic rule decides as it moves, so it has no dry run",
        )

        def work(job: Job) -> None:
            Rebalance(self.ledger, job, request.graph).run(request.options, request.dry_run)

        yield from self.jobs.start(request.graph, work).watch()

    def get_rebalance(self, request: writes.GraphName) -> placement.RebalanceStatus:
        graph, job = self.ledger.catalog.graph(request.graph), self.jobs.running
        progress = job.progress if job and job.progress.graph == graph.name else None
        return placement.RebalanceStatus(progress, graph.policy)

    def cancel_rebalance(self, request: placement.Cancellation) -> placement.RebalanceStatus:
        progress = cancel(self.ledger, self.jobs, request)
        return placement.RebalanceStatus(progress and replace(progress, phase="done"), None)

    def set_auto_rebalance(self, request: placement.AutoRequest) -> Empty:
        check_policy(request.policy)
        self.ledger.append(
            self.ledger.catalog.graph(request.graph), records.PolicySet(request.policy)
        )
        return Empty()

    def add_shard(
        self, request: placement.AddShardRequest
    ) -> Iterator[placement.RebalanceProgress]:
        check_options(placement.RebalanceOptions(moves_per_s=request.moves_per_s))
        nodes = tuple(join_address(*split_address(a, DEFAULT_NODE_PORT)) for a in request.addresses)
        add = partial(resizing.add_shard, self.ledger, addresses=nodes, rate=request.moves_per_s)
        yield from self.jobs.start("", add).watch()

    def drain_shard(
        self, request: placement.DrainShardRequest
    ) -> Iterator[placement.RebalanceProgress]:
        check_options(placement.RebalanceOptions(moves_per_s=request.moves_per_s))
        drain = partial(
            resizing.drain_shard, self.ledger, shard=request.shard, rate=request.moves_per_s
        )
        yield from self.jobs.start("", drain).watch()
