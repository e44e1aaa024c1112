"""What the master starts by itself: work that a restart interrupted, and the automatic mode."""

import time
from collections.abc import Iterable
from contextlib import suppress
from functools import partial

from ultrashard.errors import BusyError
from ultrashard.master.cluster import measures
from ultrashard.master.rebalancing import resizing
from ultrashard.master.rebalancing.jobs import Job, Jobs
from ultrashard.master.rebalancing.lookout import Lookout, Stage
from ultrashard.master.rebalancing.rebalance import Rebalance
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.staging import drop_abandoned_stages
from ultrashard.service.placement import AutoPolicy


class Autopilot:
    def __init__(self, ledger: Ledger, jobs: Jobs) -> None:
        self._ledger = ledger
        self._jobs = jobs
        self._examined: dict[int, tuple[float, int]] = {}  # by graph: when, and at which position
        self._lookouts: dict[int, Lookout] = {}  # by graph, for the objective "traffic"

    def rebalance_if_due(self) -> None:
        if self._jobs.running is None and not self._ledger.nodes.down_shards():
            drop_abandoned_stages(self._ledger)
            with suppress(BusyError):
                self._start_what_is_due()

    def _start_what_is_due(self) -> None:
        catalog = self._ledger.catalog
        for shard, entry in enumerate(catalog.shards):
            if entry.state in ("filling", "draining"):
                settle = partial(resizing.settle, self._ledger, shard=shard)
                self._jobs.start("", settle, background=True)
                return
        self._post_lookouts(catalog.graphs.values())
        for graph in catalog.graphs.values():
            if graph.pending or (graph.policy and self._has_drifted(graph, graph.policy)):
                self._jobs.start(graph.name, partial(self._rebalance, graph), background=True)
                return
            if (lookout := self._lookouts.get(graph.number)) and lookout.wants_plan(graph):
                follow = partial(self._follow_traffic, graph, lookout)
                lookout.started(self._jobs.start(graph.name, follow, background=True))
                return

    def _post_lookouts(self, graphs: Iterable[Directory]) -> None:
        posted, self._lookouts = self._lookouts, {}
        for graph in graphs:
            if (policy := graph.policy) and policy.options.objective == "traffic":
                lookout = posted.get(graph.number)
                if lookout is None or not lookout.serves(graph):
                    lookout = Lookout(self._ledger, graph, policy)
                self._lookouts[graph.number] = lookout

    def _follow_traffic(self, graph: Directory, lookout: Lookout, job: Job) -> None:
        """A check seldom finds anything, so it begins as a dry run."""
        options = lookout.policy.options
        if lookout.stage is Stage.CHECKING:
            Rebalance(self._ledger, job, graph.name).run(options, dry_run=True)
            if job.stop or not lookout.is_worth(job.progress):
                return
            job.report(planned=0)
        Rebalance(self._ledger, job, graph.name).run(options)

    def _rebalance(self, graph: Directory, job: Job) -> None:
        rebalance = Rebalance(self._ledger, job, graph.name)
        if graph.pending or graph.policy is None:
            rebalance.resume()
        else:
            rebalance.run(graph.policy.options)

    def _has_drifted(self, graph: Directory, policy: AutoPolicy) -> bool:
        """Looks at most once an interval, and only at a graph that has been written since.

        Once a graph has been placed by its traffic, the edges that are cut no longer matter.
        """
        now, last = time.monotonic(), self._examined.get(graph.number)
        if last is not None and (now < last[0] + policy.interval_s or last[1] == graph.written_at):
            return False
        self._examined[graph.number] = now, graph.written_at
        with self._ledger.read(graph.name) as view:
            stats = measures.stats(view)
        load = measures.load_of(stats, policy.options.balance)
        lookout = self._lookouts.get(graph.number)
        by_edges = lookout is None or lookout.stage is Stage.FIRST
        return (
            (by_edges and stats.cut_ratio > graph.settled_cut_ratio * (1 + policy.cut_drift))
            or load > 1 + policy.options.imbalance + policy.load_drift
            or _edges_have_drifted(stats.max_edge_load, graph, policy)
        )


def _edges_have_drifted(load: float, graph: Directory, policy: AutoPolicy) -> bool:
    """A cap that was out of reach is tried again only once the load has changed, either way."""
    slack = policy.options.edge_slack
    if slack is None or load <= 1 + slack + policy.load_drift:
        return False
    return abs(load - graph.unmet_edge_load) > policy.load_drift
