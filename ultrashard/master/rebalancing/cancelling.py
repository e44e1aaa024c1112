"""Cancels a rebalance or a resize, whether it is running or waits in the journal to be resumed."""

from dataclasses import replace

from ultrashard.master.rebalancing.jobs import Job, Jobs, Stop
from ultrashard.master.state import records
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.transaction import Transaction
from ultrashard.service.placement import Cancellation, RebalanceProgress


def cancel(ledger: Ledger, jobs: Jobs, request: Cancellation) -> RebalanceProgress | None:
    """How far the work had come, or None if there was none. It needs no node, and is durable."""
    stop = Stop.CANCEL_AND_UNDO if request.undo else Stop.CANCEL
    with jobs.unchanged() as job:
        if job is None or request.graph not in (None, job.progress.graph):
            return _call_off(ledger, request, plans=True, resizes=job is None)
        job.request_stop(stop)
    job.finished.wait()
    if job.error is not None or job.stop is Stop.SUSPEND or job.progress.phase == "planning":
        _call_off_the_rest(ledger, jobs, job, request)
    return job.progress


def is_called_off(plan: records.RebalancePlanned) -> bool:
    """Such a plan moves no further. It is kept until its moves can be judged, and undone."""
    return plan.options.max_moves == 0 and len(plan.vertices) > 0


def _call_off_the_rest(ledger: Ledger, jobs: Jobs, job: Job, request: Cancellation) -> None:
    """A job that failed as it stopped, or had not begun to move, may leave work to be resumed."""
    plans = not (request.undo and job.progress.phase == "undoing")  # an undoing is to be finished
    request = replace(request, graph=job.progress.graph or None)
    while True:
        with jobs.unchanged() as successor:
            if successor is None or not successor.background:
                _call_off(ledger, request, plans, successor is None and job.progress.shard >= 0)
                return
            successor.request_stop(Stop.SUSPEND)
        successor.finished.wait()


def _call_off(
    ledger: Ledger, request: Cancellation, plans: bool, resizes: bool
) -> RebalanceProgress | None:
    now = ledger.catalog
    if not any(graph.pending for graph in now.graphs.values()) and not _resizing(now):
        return None  # without waiting for the write lock

    def plan(transaction: Transaction) -> RebalanceProgress | None:
        catalog, found = transaction.catalog, []
        pending = {graph.name: graph for graph in catalog.graphs.values() if graph.pending}
        for name, graph in pending.items():
            if plans and request.graph in (None, name) and (ending := _ending(graph, request.undo)):
                transaction.append(graph.number, ending)
                found.append(RebalanceProgress(name, "done", cancelled=True))
        # A resize has stopped at the graph that has a plan. Between plans, any graph stands for it.
        if resizes and request.graph in (None, *(pending or catalog.graph_numbers)):
            for shard in _resizing(catalog):
                addresses = catalog.shards[shard].addresses
                transaction.append(0, records.ShardChanged(shard, "serving", addresses))
                found.append(RebalanceProgress("", "done", cancelled=True, shard=shard))
        return found[0] if found else None

    return ledger.write(plan, repeatable=True)


def _resizing(catalog: Catalog) -> list[int]:
    return [shard for shard in catalog.live if catalog.shards[shard].state != "serving"]


def _ending(graph: Directory, undo: bool) -> records.Change | None:
    plan = graph.pending
    assert plan is not None
    if undo and is_called_off(plan):
        return None
    if undo and plan.was_balanced and (graph.shards_of(plan.vertices) == plan.destinations).any():
        return replace(plan, options=replace(plan.options, max_moves=0))
    return records.RebalanceEnded(graph.settled_cut_ratio, graph.unmet_edge_load)
