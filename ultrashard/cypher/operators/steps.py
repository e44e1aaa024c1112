"""Runs the steps of a fragment on one shard, until each row ends or needs another shard."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.cypher.operators import hops
from ultrashard.cypher.operators import rows as batches
from ultrashard.cypher.operators.collapsing import collapsed
from ultrashard.cypher.operators.context import Context, ShardReader
from ultrashard.cypher.operators.evaluation import evaluate
from ultrashard.cypher.operators.exchange import BATCH_ROWS, by_shard, homes_of
from ultrashard.cypher.operators.footprints import Footprints
from ultrashard.cypher.operators.seeks import search_for
from ultrashard.cypher.operators.subqueries import entity_column
from ultrashard.cypher.operators.thinning import thinned
from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.plan import PLAIN
from ultrashard.cypher.values import columnar
from ultrashard.cypher.values.entities import HOME_BITS, TYPE_BITS
from ultrashard.cypher.values.parcels import Parcel, Progress
from ultrashard.cypher.values.vectors import (
    BOOLEAN,
    INTEGER,
    NODE,
    RELATIONSHIP,
    TRAIL,
    Batch,
    Vector,
    concatenate_batches,
    lengthened,
    scattered,
)

_LONGEST_S = 0.05  # after which the coordinator gets a chance to stop the statement
_MOST_ROWS_OUT = 4 * BATCH_ROWS
_FEW_ROWS = 2048  # these wait for the rows that other shards send, to take the next step with them
_DEPTH = "@depth"


def advance(
    steps: list[plan.Operator],
    parcels: Iterable[Parcel],
    shard: ShardReader,
    context: Context,
    footprints: Footprints | None,
) -> Progress:
    return _Run(steps, shard, context, footprints).run(parcels)


class _Run:
    def __init__(
        self,
        steps: list[plan.Operator],
        shard: ShardReader,
        context: Context,
        footprints: Footprints | None,
    ) -> None:
        self._steps, self._shard, self._context = steps, shard, context
        self._waiting: dict[int, list[Batch]] = {}
        self._leaving: dict[tuple[int, int], list[Batch]] = {}
        self._results: list[Batch] = []
        self._made, self._crossed = [0] * len(steps), [0] * len(steps)
        self._rows_out = 0
        self._footprints = footprints

    def run(self, parcels: Iterable[Parcel]) -> Progress:
        waiting, ends_at = self._waiting, time.monotonic() + _LONGEST_S
        for parcel in parcels:
            rows = parcel.rows
            if isinstance(self._steps[parcel.step], plan.Traverse) and _DEPTH not in rows.columns:
                self._pass(parcel.step, rows)
            else:
                waiting.setdefault(parcel.step, []).append(rows)
        while waiting:
            place = self._next_place()
            held = waiting[place]
            count = 1
            while count < len(held) and sum(each.count for each in held[-count:]) < BATCH_ROWS:
                count += 1
            rows = concatenate_batches(held[-count:])
            del held[-count:]
            if not held:
                del waiting[place]
            step = self._steps[place]
            self._hand_on(place, _RUNNERS[type(step)](self, place, step, rows))
            if self._rows_out >= _MOST_ROWS_OUT or time.monotonic() > ends_at:
                break
        rest = [Parcel(self._shard.number, at, b) for at, held in waiting.items() for b in held]
        for (shard, place), held in self._leaving.items():
            rest += [Parcel(shard, place, piece) for piece in _pieces(concatenate_batches(held))]
        totals = tuple(self._made), tuple(self._crossed)
        return Progress(tuple(self._results), tuple(rest), *totals)

    def _next_place(self) -> int:
        """The first step, so that rows gather; but a later one that has a full batch goes first."""
        waiting = self._waiting
        if len(waiting) == 1:
            return next(iter(waiting))
        full = (
            at for at, held in waiting.items() if sum(each.count for each in held) >= BATCH_ROWS
        )
        return max(full, default=min(waiting))

    def _hand_on(self, place: int, rows: Batch | None) -> None:
        if rows is not None and rows.count:
            self._made[place] += rows.count
            self._pass(place + 1, rows)

    def _pass(self, place: int, rows: Batch) -> None:
        if place == len(self._steps):
            self._results.append(rows)
            self._rows_out += rows.count
            return
        step = self._steps[place]
        if isinstance(step, plan.Traverse):
            self._begin_trails(place, step, rows)
        elif isinstance(step, plan.Expand):
            self._route(place, rows, rows[step.source.name])
        elif isinstance(step, plan.Intersect):
            self._route(place, rows, rows[step.guide.name])
        elif isinstance(step, plan.Read) and step.routed:
            self._route(place, rows, rows[step.subject.name])
        else:
            self._wait(place, rows)

    def _wait(self, place: int, rows: Batch) -> None:
        self._waiting.setdefault(place, []).extend(reversed(_pieces(rows)))

    def _route(self, place: int, rows: Batch, subjects: Vector) -> None:
        here = self._shard.number
        if subjects.kind not in (NODE, RELATIONSHIP):
            subjects = (
                entity_column(subjects, NODE)
                if not subjects.present().any()
                else subjects.narrowed()
            )
        homes = homes_of(subjects)
        if np.count_nonzero(subjects.references()) < rows.count:
            homes = np.where(subjects.present(), homes, here)
        for shard, chosen in by_shard(homes):
            part = rows if chosen is None else rows.take(chosen)
            if shard == here and (chosen is None or part.count > _FEW_ROWS):
                self._wait(place, part)
                continue
            self._leaving.setdefault((shard, place), []).append(part)
            self._crossed[place] += part.count * (shard != here)
            self._rows_out += part.count

    def _visit(self, place: int, subjects: Vector, covered: int) -> None:
        if self._footprints is not None and subjects.kind == NODE:
            nodes = subjects.data[:covered]
            present = np.count_nonzero(nodes) == len(nodes)
            self._footprints.visits.append((place, nodes if present else nodes[nodes != 0]))

    def _note_trails(self, place: int, followed: int, onward: int) -> None:
        if self._footprints is not None:
            before = self._footprints.trails.get(place, (0, 0))
            self._footprints.trails[place] = before[0] + followed, before[1] + onward

    # ---- The steps

    def _seek(self, place: int, step: plan.Seek, rows: Batch) -> Batch | None:
        demand, askers, again = search_for(step, rows, self._context)
        if demand is None:
            return None
        labels = None if step.label is None else self._context.having(step.label)
        places, nodes = self._shard.seek(step.of_edges, labels, demand)
        if not len(nodes):
            return None
        if places is not None and askers is not None:
            chosen = askers[places]
        elif rows.count == 1:
            chosen = np.zeros(len(nodes), np.int64)
        else:
            count = min(rows.count, max(_MOST_ROWS_OUT // len(nodes), 1))
            if count < rows.count:
                self._wait(place, rows.slice(count, rows.count))
            chosen, nodes = np.arange(count).repeat(len(nodes)), np.tile(nodes, count)
        for test, values in () if step.of_edges else again:
            wanted = [plan.Wanted("", "property", test.name)]
            (stored,) = self._shard.read(False, nodes >> HOME_BITS, wanted)
            passed = columnar.holds(columnar.binary(test.operator, stored, values.take(chosen)))
            chosen, nodes = chosen[passed], nodes[passed]
        return rows.take(chosen, step.keep).adding({step.slot: Vector(NODE, nodes)})

    def _read(self, place: int, step: plan.Read, rows: Batch) -> Batch:
        subjects = rows[step.subject.name].narrowed()
        if subjects.kind not in (NODE, RELATIONSHIP):
            subjects = entity_column(subjects, NODE)
        of_edges, references = subjects.kind == RELATIONSHIP, subjects.references()
        ids = references >> (TYPE_BITS if of_edges else HOME_BITS)
        (present,) = ids.nonzero()
        if step is self._steps[place]:  # and not a check on a trail
            self._visit(place, subjects, rows.count)
        if len(present) == rows.count:
            columns = self._shard.read(of_edges, ids, step.wanted)
        elif len(present):
            found = self._shard.read(of_edges, ids[present], step.wanted)
            columns = [scattered([(present, column)], rows.count) for column in found]
        else:
            columns = [Vector.nulls(rows.count)] * len(step.wanted)
        rows = rows.only(step.keep)
        for wanted, column in zip(step.wanted, columns, strict=True):
            rows.columns[wanted.slot] = column
        return rows

    def _strays(self, place: int, step: plan.Strays, rows: Batch) -> Batch | None:
        way, labels = hops.way_of(step.hop, self._context), self._context.having(str(step.label))
        if (doubt := self._shard.may_stray(way, labels, step.most_edges)) is None:
            self._wait(place, rows)
        return rows if doubt else None

    def _hop(self, place: int, step: Any, rows: Batch) -> None:
        """Rows for which there is no room wait for their turn."""
        made, covered = _HOPS[type(step)](step, rows, self._shard, self._context)
        if isinstance(step, plan.Expand):
            self._visit(place, rows[step.source.name], covered)
        if covered < rows.count:
            self._wait(place, rows.slice(covered, rows.count))
        for part in made:
            self._hand_on(place, part)

    def _begin_trails(self, place: int, step: plan.Traverse, rows: Batch) -> None:
        sources = entity_column(rows[step.source.name], NODE)
        trails = np.zeros((rows.count, 0, 3 if step.edge in step.keep else 1), np.int64)
        depths = Vector(INTEGER, np.zeros(rows.count, np.int64))
        rows = rows.adding(
            {step.hop.target: sources, step.mark: Vector(TRAIL, trails), _DEPTH: depths}
        )
        if step.hop.plain:
            rows.columns[PLAIN] = Vector(BOOLEAN, np.ones(rows.count, np.bool_))
        self._arrive(
            place, step, rows if sources.data.all() else rows.take(*sources.data.nonzero())
        )

    def _traverse(self, place: int, step: plan.Traverse, rows: Batch) -> None:
        rows = thinned(rows, step.mark) if step.hop.plain else rows
        hop, sources = step.hop, rows[step.hop.target].data
        found = hops.follow(hop, rows, sources, hops.way_of(hop, self._context), self._shard)
        if found.covered < rows.count:
            self._wait(place, rows.slice(found.covered, rows.count))
        self._visit(place, rows[hop.target], found.covered)
        self._note_trails(place, len(found.rows), 0)
        found = hops.unlike(found, rows[step.mark])
        if self._ends_plainly(step, rows):
            self._hand_on(place, hops.extended(hop, rows, sources, found).only(step.keep))
            return
        own = {step.mark: rows[step.mark].take(found.rows), _DEPTH: rows[_DEPTH].take(found.rows)}
        if found.plain is not None:
            own[PLAIN] = Vector(BOOLEAN, rows[PLAIN].data[found.rows] & found.plain)
        grown = hops.extended(hop, rows, sources, found).adding(own)
        for check in step.checks:
            if grown.count and isinstance(check, plan.Read):
                grown = grown.adding(self._read(place, check, grown).columns)
            elif grown.count and isinstance(check, plan.Filter):
                verdicts = evaluate(check.predicate, grown, self._context)
                grown = grown.take(*columnar.holds(verdicts).nonzero())
        if grown.count:
            depths, trails = grown[_DEPTH].data, grown[step.mark].data
            trails = lengthened(trails, max(int(depths.max()) + 1, trails.shape[1]))
            last = grown[hop.edge if trails.shape[2] > 1 else hop.mark].data
            trails[np.arange(grown.count), depths] = last
            longer = {step.mark: Vector(TRAIL, trails), _DEPTH: Vector(INTEGER, depths + 1)}
            onward = self._arrive(place, step, grown.only(rows.columns).adding(longer))
            self._note_trails(place, 0, onward)

    @staticmethod
    def _ends_plainly(step: plan.Traverse, rows: Batch) -> bool:
        """Whether this is the last hop of all these trails, and nothing will look at them."""
        if step.most is None or step.checks or step.mark in step.keep or step.edge in step.keep:
            return False
        return step.least <= step.most == int(rows[_DEPTH].data.min()) + 1

    def _arrive(self, place: int, step: plan.Traverse, rows: Batch) -> int:
        """Trails that are long enough are results. Returns how many are short enough to go on."""
        depths = rows[_DEPTH].data
        if (ended := _where(rows, depths >= step.least)).count:
            columns = ended.only(step.keep).columns
            if step.edge in step.keep:
                trails = ended[step.mark]
                columns[step.edge] = (
                    _turned(trails, ended[_DEPTH].data) if step.backwards else trails
                )
            self._hand_on(place, Batch(ended.count, columns))
        onward = rows if step.most is None else _where(rows, depths < step.most)
        if onward.count:
            kept = onward.only((*step.hop.keep, step.mark, _DEPTH, PLAIN))
            self._route(place, kept, kept[step.hop.target])
        return onward.count


def _shared(function: Callable[[Any, Batch, Context], Batch]) -> Callable[..., Batch]:
    return lambda run, _, step, rows: function(step, rows, run._context)


def _pieces(rows: Batch) -> list[Batch]:
    if 0 < rows.count <= BATCH_ROWS:
        return [rows]
    return [rows.slice(start, start + BATCH_ROWS) for start in range(0, rows.count, BATCH_ROWS)]


def _where(rows: Batch, chosen: BoolArray) -> Batch:
    return rows if chosen.all() else rows.take(*chosen.nonzero())


def _turned(trails: Vector, depths: IntArray) -> Vector:
    places = depths[:, None] - 1 - np.arange(trails.data.shape[1])
    turned = np.take_along_axis(trails.data, places.clip(0)[:, :, None], axis=1)
    return Vector(TRAIL, turned * (places >= 0)[:, :, None])


_HOPS: dict[type, Callable[..., hops.Outcome]] = {
    plan.Expand: hops.expand,
    plan.Intersect: hops.intersect,
    plan.Retrace: hops.retrace,
}
_RUNNERS: dict[type, Callable[..., Batch | None]] = {
    plan.Seek: _Run._seek,
    plan.Read: _Run._read,
    plan.Strays: _Run._strays,
    **dict.fromkeys(_HOPS, _Run._hop),
    plan.Traverse: _Run._traverse,
    plan.Collapse: lambda run, place, step, rows: collapsed(rows),
    plan.Filter: _shared(batches.filtered),
    plan.Compute: _shared(batches.computed),
    plan.Aggregate: _shared(batches.aggregated),
    plan.Sort: _shared(batches.sorted_rows),
}
