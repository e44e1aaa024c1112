"""What a rebalance aims at. For the objective "traffic", that comes from the nodes' samples."""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from ultrashard.bus.traffic import SampleRequest
from ultrashard.columns.arrays import NO_FLOATS, NO_INTS, IntArray, contains, ints
from ultrashard.columns.traffic import Counts, Fans, Objective
from ultrashard.errors import UnavailableError
from ultrashard.master.cluster.links import Link
from ultrashard.master.cluster.view import PinnedView
from ultrashard.partitioning.balance import max_load

_NO_TRAFFIC = "No traffic has been seen, so this acts as the objective 'edges', and counts edges."
_NO_ROWS = (
    "No query has been seen to go on beyond an edge, so this spreads the reads, and otherwise acts "
    "as the objective 'edges', and counts edges."
)


@dataclass(frozen=True, slots=True)
class Aim:
    objective: Objective
    note: str = ""
    reads: tuple[IntArray, IntArray] | None = None  # ids in order, and the estimate's reads

    def reads_of(self, ids: IntArray) -> IntArray | None:
        """A vertex that has come since has none."""
        if self.reads is None:
            return None
        known, reads = self.reads
        return reads.take(known.searchsorted(ids), axis=1, mode="clip") * contains(known, ids)

    def read_load(self, view: PinnedView) -> float:
        if self.reads is None:
            return 0.0
        ids, homes = view.directory.all_vertices()
        return read_load(view, self.reads_of(ids), homes)


def read_totals(groups: IntArray, reads: IntArray, count: int) -> IntArray:
    """Of each kind, in each group."""
    return ints([np.bincount(groups, row, count) for row in reads])


def read_load(view: PinnedView, reads: IntArray | None, shards: IntArray) -> float:
    """The most that a shard has of either kind, over an even share. It is 0 if none are known."""
    if reads is None:
        return 0.0
    loads = read_totals(shards, reads, view.catalog.shard_count)
    return max(map(max_load, loads[:, list(view.catalog.serving)]))


def aim_for(view: PinnedView, objective: str) -> Aim:
    if objective != "traffic":
        return Aim(Objective(weighted=objective == "weight"))
    if not len((counts := _gather_samples(view)).keys):
        return Aim(Objective(), _NO_TRAFFIC)

    from ultrashard.master.rebalancing.estimate import estimate

    ids, _ = view.directory.all_vertices()
    rates, reads = estimate(counts, _gather_fans(view), ids)
    note = "" if rates is not None else _NO_TRAFFIC if reads is None else _NO_ROWS
    return Aim(Objective(rates=rates), note, None if reads is None else (ids, reads))


def _gather_samples(view: PinnedView) -> Counts:
    """From every replica that answers, since each has seen its own queries."""
    nodes, request = view.nodes, SampleRequest(view.nodes.epoch, view.directory.number)

    def ask(link: Link) -> Counts:
        with suppress(UnavailableError):
            return link.bus.send_sample(request)
        return Counts(NO_INTS, NO_FLOATS)

    nodes.pulse_now()  # so that all have aged alike, and know which searches are over
    up = [link for link in nodes.links(view.catalog) if link.failure is None]
    parts = nodes.together([partial(ask, link) for link in up], heavy=True)
    return Counts(
        np.concatenate([NO_INTS, *(part.keys for part in parts)]),
        np.concatenate([NO_FLOATS, *(part.values for part in parts)]),
    )


def _gather_fans(view: PinnedView) -> Fans:
    replies = view.ask_each(view.shards, lambda _, bus, at: list(bus.list_fans(at)))
    pages = [page for reply in replies for page in reply]
    fans = Fans(
        np.concatenate([NO_INTS, *(page.keys for page in pages)]),
        np.concatenate([NO_INTS, *(page.sizes for page in pages)]),
    )
    return fans.take(fans.keys.argsort())
