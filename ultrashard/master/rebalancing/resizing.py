"""Adds a shard and fills it, or drains one and retires it. Either state survives a restart."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from ultrashard.errors import Error, UnavailableError
from ultrashard.limits import MAX_SHARDS
from ultrashard.master.rebalancing.jobs import Job, Stop
from ultrashard.master.rebalancing.rebalance import Rebalance
from ultrashard.master.state import records
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.moves import move_in_batches
from ultrashard.master.writes.transaction import Transaction
from ultrashard.partitioning.balance import shard_capacity
from ultrashard.service.placement import RebalanceOptions
from ultrashard.service.validation import check_shards, require

# A resize must move one shard's worth of vertices, and may move this many times that for the cut.
_MOVE_ALLOWANCE = 1.5


def add_shard(ledger: Ledger, job: Job, addresses: tuple[str, ...], rate: float | None) -> None:
    shard = ledger.catalog.shard_count  # only a job adds one, and jobs run one at a time
    require(shard < MAX_SHARDS, f"a store can use {MAX_SHARDS} shard numbers")
    ledger.nodes.enlist(shard, addresses)

    def add(transaction: Transaction) -> None:
        transaction.append(0, records.ShardChanged(shard, "filling", addresses))
        for graph in transaction.catalog.graphs.values():
            if graph.indexes:
                transaction.append(graph.number, records.IndexesSet(graph.indexes))

    ledger.write(add, repeatable=True)
    settle(ledger, job, shard, rate)


def drain_shard(ledger: Ledger, job: Job, shard: int, rate: float | None) -> None:
    catalog = ledger.catalog
    if shard not in catalog.live or catalog.shards[shard].state != "draining":
        check_shards(np.array([shard]), catalog.serving)
        require(len(catalog.serving) > 1, f"shard {shard} is the last one, and cannot be drained")
        ledger.nodes.require(shard)
        _set_state(ledger, shard, "draining")
    settle(ledger, job, shard, rate)


def settle(ledger: Ledger, job: Job, shard: int, rate: float | None = None) -> None:
    """Finishes filling or draining. If that is cancelled or impossible, the shard just serves."""
    job.report(shard=shard)
    state = ledger.catalog.shards[shard].state
    if state == "serving":  # it was cancelled just before this job began
        return
    draining = state == "draining"
    try:
        for graph in list(ledger.catalog.graphs.values()):
            if not job.stop:
                Rebalance(ledger, job, graph.name).resume()
            if not job.stop:
                (_drain if draining else _fill)(
                    ledger, job, ledger.catalog.graph(graph.name), shard, rate
                )
    except UnavailableError:
        raise
    except Error:
        _set_state(ledger, shard, "serving")
        raise
    if job.stop is not Stop.SUSPEND:
        job.report(cancelled=job.stop is not None)
        _set_state(ledger, shard, "retired" if draining and not job.stop else "serving")


def _fill(ledger: Ledger, job: Job, graph: Directory, shard: int, rate: float | None) -> None:
    count, options = len(ledger.catalog.serving), _options(graph, rate)
    # Among many shards, the usual slack alone could hold the new one's whole share.
    imbalance = min(options.imbalance, 0.25 / (count - 1))
    if graph.sizes.max() > shard_capacity(graph.vertex_count, count, imbalance):
        moves = int(_MOVE_ALLOWANCE * graph.vertex_count / count)
        Rebalance(ledger, job, graph.name).run(
            replace(options, imbalance=imbalance, max_moves=moves)
        )


def _drain(ledger: Ledger, job: Job, graph: Directory, shard: int, rate: float | None) -> None:
    if graph.sizes[shard]:
        moves = int(_MOVE_ALLOWANCE * graph.sizes[shard])
        Rebalance(ledger, job, graph.name).run(replace(_options(graph, rate), max_moves=moves))
    graph = ledger.catalog.graph(graph.name)
    if graph.sizes[shard] and not job.stop:  # the allowance went on other crowded shards
        ids, homes = graph.all_vertices()
        ids, serving = ids[homes == shard], np.array(ledger.catalog.serving)
        emptiest_first = serving[np.argsort(graph.sizes[serving], kind="stable")]
        destinations = np.resize(emptiest_first, len(ids))
        with closing(move_in_batches(ledger, graph, ids, destinations)) as batches:
            for batch in batches:
                job.report(moved=job.progress.moved + (batch.moved if batch else 0))
                if job.stop:
                    return


def _options(graph: Directory, rate: float | None) -> RebalanceOptions:
    """Those of the graph's automatic mode, if it has one."""
    options = graph.policy.options if graph.policy else RebalanceOptions()
    return replace(options, strategy="multilevel", moves_per_s=rate or options.moves_per_s)


def _set_state(ledger: Ledger, shard: int, state: records.ShardState) -> None:
    def change(transaction: Transaction) -> None:
        catalog = transaction.catalog
        empty = not any(graph.sizes[shard] for graph in catalog.graphs.values())
        assert empty or state != "retired", "nothing is placed on a draining shard"
        transaction.append(0, records.ShardChanged(shard, state, catalog.shards[shard].addresses))

    ledger.write(change, repeatable=True)
