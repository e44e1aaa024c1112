"""PageRank on one shard.

Ranks are integers, in units of 2⁻⁶¹. Integer sums do not depend on their order, so the result is
the same to the last bit under any placement.
"""

import numpy as np

from ultrashard.bus.queries import RankReply, RankStep, Shares, Walk
from ultrashard.columns.arrays import NO_INTS, IntArray
from ultrashard.storage_node.queries.hops import exits, joined
from ultrashard.storage_node.shard import UNDIRECTED, Shard


class Ranking:
    def __init__(self, shard: Shard, walk: Walk) -> None:
        self._shard = shard
        self._owned, self._ghosts = shard.owned(), shard.ghosts()
        steps, crossings = exits(shard, self._owned, walk)
        if len(steps) == 2:  # a loop that goes both ways has been seen from both of its ends
            both_ways = (steps[1].tags & UNDIRECTED != 0) | (walk.direction == "both")
            steps[1] = steps[1].take(~both_ways | (steps[1].ends != self._owned[steps[1].rows]))
        plain = joined(steps)
        self._rows, self._ends = plain.rows, plain.ends
        self._degrees = np.bincount(plain.rows, minlength=len(self._owned))
        self._crossings = []
        for entries, far_side, undirected in crossings:
            edges, places = np.unique(entries.edges, return_inverse=True)
            members = shard.graph.members(edges, far_side)
            np.add.at(self._degrees, entries.rows, members.counts()[places] - undirected)
            self._crossings.append((entries.rows, places, members, undirected))
        self._ranks = np.zeros(len(self._owned), np.int64)
        self._received = np.zeros(len(shard.table), np.int64)

    def step(self, step: RankStep) -> RankReply:
        """Completes one iteration with what others sent, and shares out the next."""
        shard = self._shard
        for shares in step.received:
            self._received[shard.local_vertices(shares.vertices)] += shares.amounts
        ranks = step.base + (self._received[self._owned] * step.damping).astype(np.int64)
        change, self._ranks = int(np.abs(ranks - self._ranks).sum()), ranks
        if step.last:
            return RankReply(Shares(shard.table.ids[self._owned], ranks), NO_INTS, 0, change, 0)
        self._received = self._share_out(ranks // np.maximum(self._degrees, 1))
        ghosts = self._ghosts[self._received[self._ghosts] > 0]
        return RankReply(
            Shares(shard.table.ids[ghosts], self._received[ghosts]),
            shard.table.homes[ghosts],
            int(ranks[self._degrees == 0].sum()),
            change,
            2 * self._rows.nbytes + 4 * self._received.nbytes,
        )

    def _share_out(self, shares: IntArray) -> IntArray:
        """A hyperedge pools what enters it, so it is never expanded into its arcs."""
        received = np.zeros(len(self._received), np.int64)
        np.add.at(received, self._ends, shares[self._rows])
        for rows, places, members, undirected in self._crossings:
            pooled = np.zeros(len(members), np.int64)
            np.add.at(pooled, places, shares[rows])
            np.add.at(received, members.vertices, pooled[members.rows()])
            if undirected:
                np.subtract.at(received, self._owned[rows], shares[rows])
        return received
