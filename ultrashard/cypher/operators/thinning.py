"""Drops trails that can reach no node that others cannot.

Of the plain trails of one length from one row to one node, any can stand for the rest: if it has
the edge that another would take next, then a part of it has been where that leads. Only the way
back to the start needs more, since it may be a trail's first edge. So two stay, which begin
differently. That does not hold of hyperedges, so a trail with an edge that is not plain stays.
"""

import numpy as np

from ultrashard.cypher.operators.collapsing import keys_of
from ultrashard.cypher.planning.plan import PLAIN, WEIGHT
from ultrashard.cypher.values.grouping import group
from ultrashard.cypher.values.vectors import Batch

_FEW_ROWS = 256


def thinned(rows: Batch, mark: str) -> Batch:
    """`mark` has the trails, and PLAIN says which are."""
    if rows.count <= _FEW_ROWS or not (trails := rows[mark].data).shape[1]:
        return rows
    if (keys := keys_of(rows, but=(mark, WEIGHT))) is None:
        return rows
    numbers, firsts = group(keys, rows.count)
    (others,) = (trails[:, 0, 0] != trails[firsts, 0, 0][numbers]).nonzero()
    seconds = firsts.copy()
    seconds[numbers[others]] = others
    kept = ~rows[PLAIN].data
    kept[firsts] = kept[seconds] = True
    return rows.take(np.flatnonzero(kept))
