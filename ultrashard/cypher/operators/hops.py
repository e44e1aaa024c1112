"""The steps that follow or count the edges at the nodes of rows.

Each returns its rows, and how many of those that it was given it has dealt with.
"""

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.cypher.operators.collapsing import collapsed, weights_of
from ultrashard.cypher.operators.context import (
    Context,
    Detail,
    Expansion,
    Leg,
    ShardReader,
    Way,
    check_count,
)
from ultrashard.cypher.operators.subqueries import entity_column
from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.plan import WEIGHT
from ultrashard.cypher.values.entities import HOME_BITS, TYPE_MASK
from ultrashard.cypher.values.vectors import (
    BOOLEAN,
    INTEGER,
    NODE,
    RELATIONSHIP,
    TRAIL,
    Batch,
    Vector,
    concatenate_batches,
)

# Anonymous marks: some plain edge that leaves the node in question, and one that enters it.
_LEAVING, _ENTERING = -1, -2
_FEW_ROWS = 16

Outcome = tuple[list[Batch], int]


def expand(step: plan.Expand, rows: Batch, shard: ShardReader, context: Context) -> Outcome:
    sources, way = nodes_in(rows, step.source.name), way_of(step, context)
    if step.mode == "rows":
        return _listed(step, rows, sources, way, shard)
    if step.mode == "merge":
        return _merged(step, rows, sources, way, shard)
    if step.mode == "shards":
        found = shard.homes_reached(sources, way)
        guides = Vector(NODE, found.ends | 1 << HOME_BITS)  # not null, and only its home is read
        return [rows.take(found.rows, step.keep).adding({step.target: guides})], found.covered
    if step.into is None and all(rows[other.name].kind != TRAIL for other in step.unlike):
        return _counted(step, rows, sources, way, shard)
    found = follow(step, rows, sources, way, shard)
    counts = np.bincount(found.rows, minlength=found.covered)
    return [_tallied(step, rows.slice(0, found.covered), counts)], found.covered


def intersect(step: plan.Intersect, rows: Batch, shard: ShardReader, context: Context) -> Outcome:
    hops, legs = (step.first, step.second), []
    for hop in hops:
        compared = hop.unlike or any(other.name == hop.mark for other in step.second.unlike)
        detail = Detail.EDGES if compared or {hop.mark, hop.edge} & step.keep else Detail.ENDS
        sources = nodes_in(rows, hop.source.name)
        legs.append(Leg(sources, way_of(hop, context), detail, hop.mode == "exists"))
    found = shard.intersect(*legs)
    fresh = None
    for hop, each in zip(hops, found, strict=True):
        for other in hop.unlike:
            own = other.name == step.first.mark
            differs = (
                np.asarray(each.edges != found[0].edges)
                if own
                else _differs(each, rows[other.name])
            )
            fresh = differs if fresh is None else fresh & differs
    if fresh is not None:
        found = found[0].where(fresh), found[1].where(fresh)
    grown = rows.take(found[0].rows, step.keep)
    for hop, leg, each in zip(hops, legs, found, strict=True):
        grown.columns.update(_columns(hop, leg.sources, each))
    return [grown], found[0].covered


def retrace(step: plan.Retrace, rows: Batch, shard: ShardReader, context: Context) -> Outcome:
    """The row has the ends of a plain edge. The shard is asked for the members of any other."""
    way, edges, plain = way_of(step.hop, context), rows[step.edge.name].data, rows[step.plain.name]
    parts, covered = [], rows.count
    if len(odd := (~plain.data).nonzero()[0]):
        found, starts = shard.retrace(edges[odd, 0], way)
        parts.append((rows.take(odd[found.rows], step.keep), starts, found.ends))
        covered = rows.count if found.covered == len(odd) else int(odd[found.covered])
    fit = plain.data[:covered]
    if way.types is not None:
        fit = fit & np.isin(edges[:covered, 0] & TYPE_MASK, way.types)
    kept = rows.only(step.keep)
    if len(chosen := fit.nonzero()[0]) < rows.count:
        kept, edges = kept.take(chosen), edges[chosen]
    if way.direction != "in":
        parts.append((kept, edges[:, 1].copy(), edges[:, 2].copy()))
    if way.direction != "out":
        parts.append((kept, edges[:, 2].copy(), edges[:, 1].copy()))
    made = (
        part.adding({step.start: Vector(NODE, near), step.hop.target: Vector(NODE, far)})
        for part, near, far in parts
    )
    return [part.only(step.keep) for part in made], covered


def nodes_in(rows: Batch, slot: str) -> IntArray:
    column = rows.columns[slot]
    return column.data if column.kind == NODE else entity_column(column, NODE).data


def way_of(step: plan.Expand, context: Context) -> Way:
    if not step.types:
        return Way(step.direction, None)
    numbers = [n for name in step.types for n in context.having(name).tolist() if n > 0]
    return Way(step.direction, numbers)


def follow(
    step: plan.Expand,
    rows: Batch,
    sources: IntArray,
    way: Way,
    shard: ShardReader,
    only_odd: bool = False,
) -> Expansion:
    """The edges that the step may take, with as much about them as it needs."""
    detail = Detail.ENDS
    if step.unlike or step.mark in step.keep or step.edge in step.keep:
        detail = Detail.PLAINNESS if step.anonymous_at or step.plain else Detail.EDGES
    if step.into is None:
        found = shard.expand(sources, way, detail, only_odd)
    else:
        found = shard.connect(sources, nodes_in(rows, step.into.name), way, detail)
    for other in step.unlike:
        found = unlike(found, rows[other.name])
    return found


def unlike(found: Expansion, marks: Vector) -> Expansion:
    return found.where(_differs(found, marks))


def extended(step: plan.Expand, rows: Batch, sources: IntArray, found: Expansion) -> Batch:
    grown = rows.take(found.rows, step.keep)
    grown.columns.update(_columns(step, sources, found))
    return grown


def _listed(
    step: plan.Expand, rows: Batch, sources: IntArray, way: Way, shard: ShardReader
) -> Outcome:
    found = follow(step, rows, sources, way, shard)
    grown = extended(step, rows, sources, found)
    if step.optional:
        (alone,) = (np.bincount(found.rows, minlength=found.covered) == 0).nonzero()
        if len(alone):
            padded = rows.take(alone, step.keep)
            for slot, column in grown.columns.items():
                if slot in (step.target, step.mark, step.edge):
                    nulls = np.zeros((len(alone), *column.data.shape[1:]), np.int64)
                    padded.columns[slot] = Vector(column.kind, nulls)
            grown = concatenate_batches([grown, padded])
    return [grown], found.covered


def _counted(
    step: plan.Expand, rows: Batch, sources: IntArray, way: Way, shard: ShardReader
) -> Outcome:
    """If its mark is needed, a row for the plain edges of each side, and one for each other."""
    marks = [rows[other.name].references() for other in step.unlike]
    apart = step.mark in step.keep
    counts, odd = shard.count(sources, way, marks, apart)
    rows = rows.slice(0, counts.shape[1])
    sides = [(0, _LEAVING)] * (way.direction != "in") + [(1, _ENTERING)] * (way.direction != "out")
    for mark in marks:
        for side, anonymous in sides:
            counts[side * apart] -= mark[: rows.count] == anonymous
    if odd is None:
        return [_tallied(step, rows, counts[0])], rows.count
    made, covered = _odd_rows(step, rows, odd.nonzero()[0], way, shard)
    for side, anonymous in sides:
        plain = _tallied(step, rows.slice(0, covered), counts[side, :covered])
        plain.columns[step.mark] = Vector(RELATIONSHIP, np.full((plain.count, 1), anonymous))
        made.append(plain)
    return made, covered


def _merged(
    step: plan.Expand, rows: Batch, sources: IntArray, way: Way, shard: ShardReader
) -> Outcome:
    """One row for each node that plain edges reach, unless the rows have edges to avoid."""
    rows = rows.adding({WEIGHT: Vector(INTEGER, weights := weights_of(rows))})
    if rows.count <= _FEW_ROWS or any(rows[other.name].kind == TRAIL for other in step.unlike):
        return _listed(step, rows, sources, way, shard)
    if len(step.keep.intersection(rows.columns)) > 1:
        made, covered = _listed(step, rows, sources, way, shard)
        return list(map(collapsed, made)), covered
    wary = np.zeros(rows.count, np.bool_)
    for other in step.unlike:
        wary |= rows[other.name].references() > 0
    made, covered = _odd_rows(step, rows, wary.nonzero()[0], way, shard, only_odd=False)
    spread = shard.spread((sources * ~wary)[:covered], weights[:covered], way)
    others, done = _odd_rows(
        step, rows.slice(0, len(spread.odd)), spread.odd.nonzero()[0], way, shard
    )
    if done < covered:  # there was no room for them all
        return _merged(step, rows.slice(0, done), sources[:done], way, shard)
    columns = {step.target: Vector(NODE, spread.ends), WEIGHT: Vector(INTEGER, spread.weights)}
    if step.mark in step.keep:
        columns[step.mark] = Vector(RELATIONSHIP, _anonymous(step, spread.outgoing)[:, None])
    return [*made, *others, Batch(len(spread.ends), columns)], covered


def _odd_rows(
    step: plan.Expand,
    rows: Batch,
    chosen: IntArray,
    way: Way,
    shard: ShardReader,
    only_odd: bool = True,
) -> Outcome:
    """A row for each edge that is not plain, of the chosen rows. The others count as covered."""
    if not len(chosen):
        return [], rows.count
    some = rows.take(chosen)
    some.columns[WEIGHT] = Vector(INTEGER, weights_of(some))
    sources = nodes_in(some, step.source.name)
    found = follow(step, some, sources, way, shard, only_odd)
    covered = rows.count if found.covered == len(chosen) else int(chosen[found.covered])
    return [extended(step, some, sources, found)], covered


def _tallied(step: plan.Expand, rows: Batch, counts: IntArray) -> Batch:
    if step.mode == "exists":
        return rows.only(step.keep).adding({step.target: Vector(BOOLEAN, counts > 0)})
    if step.optional:
        counts = np.maximum(counts, 1)
    if WEIGHT in rows.columns:
        if float(counts.max(initial=0)) * float(rows[WEIGHT].data.max()) >= 2**62:
            check_count((counts * rows[WEIGHT].data.astype(np.float64)).max())
        counts = counts * rows[WEIGHT].data
    if np.count_nonzero(counts) == rows.count:
        return rows.only(step.keep).adding({WEIGHT: Vector(INTEGER, counts)})
    (kept,) = counts.nonzero()
    return rows.take(kept, step.keep).adding({WEIGHT: Vector(INTEGER, counts[kept])})


def _differs(found: Expansion, marks: Vector) -> BoolArray:
    assert found.edges is not None
    if marks.kind == TRAIL:
        return np.asarray((marks.data[:, :, 0][found.rows] != found.edges[:, None]).all(axis=1))
    return np.asarray(marks.references()[found.rows] != found.edges)


def _columns(step: plan.Expand, sources: IntArray, found: Expansion) -> dict[str, Vector]:
    columns = {step.target: Vector(NODE, found.ends)} if step.target in step.keep else {}
    if found.edges is None or found.outgoing is None:
        return columns
    marks = found.edges
    if step.mark in step.keep:
        if step.anonymous_at and found.plain is not None:
            marks = np.where(found.plain, _anonymous(step, found.outgoing), marks)
        columns[step.mark] = Vector(RELATIONSHIP, marks[:, None])
    if step.plain and found.plain is not None:
        columns[step.plain] = Vector(BOOLEAN, found.plain)
    if step.edge in step.keep:
        near, far, whole = sources[found.rows], found.ends, np.empty((len(marks), 3), np.int64)
        whole[:, 0] = found.edges
        whole[:, 1] = np.where(found.outgoing, near, far)
        whole[:, 2] = np.where(found.outgoing, far, near)
        columns[step.edge] = Vector(RELATIONSHIP, whole)
    return columns


def _anonymous(step: plan.Expand, outgoing: BoolArray) -> IntArray:
    return np.where(outgoing == (step.anonymous_at == step.source.name), _LEAVING, _ENTERING)
