"""The weights that a shard is capped in besides its vertices: degrees, and then each kind of reads.

Inside the partitioner each is a *burden*, and its capacities are *limits*. Both are arrays with a
row for each burden that is capped, in the order in which the caps come.
"""

from typing import TypeVar

import numpy as np

from ultrashard.columns.arrays import IntArray, ints, offsets_of
from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.topology import Topology

_Cap = TypeVar("_Cap")


def with_caps(
    topology: Topology, for_degrees: _Cap | None, for_reads: _Cap | None
) -> tuple[Topology, list[_Cap]]:
    """The topology with only the burdens that have a cap, and the cap of each."""
    if for_reads is not None and len(topology.burdens) < 2:
        raise InvalidArgumentError("a cap on reads needs a topology that has them")
    caps = [for_degrees, *[for_reads] * (len(topology.burdens) - 1)]
    given = {kind: cap for kind, cap in enumerate(caps) if cap is not None}
    return _keeping(topology, list(given)), list(given.values())


def capped(
    topology: Topology,
    capacities: IntArray,
    degree_capacities: IntArray | None,
    read_capacities: IntArray | None,
) -> tuple[Topology, IntArray]:
    """The topology with the burdens that could exceed a limit on an open shard, and the limits."""
    count = len(capacities)
    for noun, row in (("degree", degree_capacities), ("read", read_capacities)):
        if row is not None and len(row) != count:
            raise InvalidArgumentError(f"expected {count} {noun} capacities, not {len(row)}")
    topology, rows = with_caps(topology, degree_capacities, read_capacities)
    totals = topology.burdens.sum(axis=1, keepdims=True)
    limits = ints(rows).reshape(-1, count).clip(0, totals)
    binding = np.flatnonzero((limits < totals)[:, capacities > 0].any(axis=1))
    return _keeping(topology, binding.tolist()), limits[binding]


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


def _keeping(topology: Topology, kinds: list[int]) -> Topology:
    burdens = topology.burdens
    return topology if len(kinds) == len(burdens) else topology._replace(burdens=burdens[kinds])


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
