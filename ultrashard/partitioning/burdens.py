"""The weights that a shard is capped in besides its vertices: degrees, and then reads.

Inside the partitioner each is a *burden*, and its capacities are *limits*. Both are arrays with a
row for each burden that is capped, in the order in which the caps come.
"""

import numpy as np

from ultrashard.columns.arrays import IntArray, ints, offsets_of
from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.topology import Topology

_NOUNS = ("degree", "read")


def with_burdens(topology: Topology, kinds: list[int]) -> Topology:
    """The topology with only these rows of its burdens."""
    burdens = np.atleast_2d(topology.burdens)
    if max(kinds, default=0) >= max(len(burdens), 1):
        raise InvalidArgumentError(f"a cap on {_NOUNS[kinds[-1]]}s needs a topology that has them")
    return topology._replace(burdens=burdens if len(kinds) == len(burdens) else burdens[kinds])


def capped(
    topology: Topology,
    capacities: IntArray,
    degree_capacities: IntArray | None,
    read_capacities: IntArray | None,
) -> tuple[Topology, IntArray]:
    """The topology with the burdens that could exceed a limit on an open shard, and the limits."""
    given = {
        kind: row
        for kind, row in enumerate((degree_capacities, read_capacities))
        if row is not None
    }
    topology = with_burdens(topology, list(given))
    limits = np.empty((len(given), len(capacities)), np.int64)
    totals = topology.burdens.sum(axis=1, keepdims=True)
    for place, (kind, row) in enumerate(given.items()):
        if len(row) != len(capacities):
            raise InvalidArgumentError(
                f"expected {len(capacities)} {_NOUNS[kind]} capacities, not {len(row)}"
            )
        limits[place] = ints(row).clip(0, totals[place])
    binding = np.flatnonzero((limits < totals)[:, capacities > 0].any(axis=1))
    return with_burdens(topology, binding.tolist()), limits[binding]


def unavoidable_excesses(
    topology: Topology, capacities: IntArray, limits: IntArray
) -> tuple[int, ...]:
    """Lower bounds on the `excesses` of any placement whose vertex weights fit.

    Each is 0 unless a vertex has more than any shard may. The shard of the largest must then also
    take the weight that the others have no room for, at best as the vertices of least burden.
    """
    return tuple(
        _unavoidable(topology.vertex_weights, capacities, burdens, row)
        for burdens, row in zip(topology.burdens, limits, strict=True)
    )


def _unavoidable(
    weights: IntArray, capacities: IntArray, burdens: IntArray, limits: IntArray
) -> int:
    is_open = capacities > 0
    if (limit := int(limits[is_open].max(initial=0))) >= burdens.max(initial=0):
        return 0
    hub, clipped = burdens.argmax(), np.minimum(burdens, limit)
    others = np.flatnonzero((weights > 0) & (np.arange(len(weights)) != hub))
    others = others[np.argsort(clipped[others] / weights[others], kind="stable")]
    taken = offsets_of(weights[others])
    rooms = np.minimum(capacities[is_open], taken[-1])
    whole = taken.searchsorted((taken[-1] - rooms.sum() + rooms).clip(min=0), "right") - 1
    beyond = limit + offsets_of(clipped[others])[whole] - limits[is_open]
    return int((burdens - clipped).sum() + beyond.min(initial=burdens.sum()))
