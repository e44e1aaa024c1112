"""Runs a fragment from the coordinator: hands each shard its rows, round after round."""

import weakref
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from ultrashard.columns.arrays import IntArray, renumber
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.shipping import Shipment, shipment
from ultrashard.cypher.syntax.tree import Literal, Parameter, Variable
from ultrashard.cypher.values.entities import HOME_MASK, TYPE_BITS
from ultrashard.cypher.values.parcels import Parcel
from ultrashard.cypher.values.vectors import (
    INTEGER,
    NODE,
    RELATIONSHIP,
    Batch,
    Vector,
    concatenate,
    concatenate_batches,
    scattered,
)
from ultrashard.errors import QueryError

BATCH_ROWS = 2**16
_FEW_ROWS = 32
_NO_PARAMETERS = Batch(1, {})
_SUBJECT, _ROW = "subject", "row"
_shipments: "weakref.WeakKeyDictionary[plan.Fragment, Shipment]" = weakref.WeakKeyDictionary()


def run_fragment(fragment: plan.Fragment, rows: Batch, execution: Execution) -> Iterator[Batch]:
    """In no order. The deepest rows go on first, so that few wait."""
    if (shipped := _shipments.get(fragment)) is None:
        shipped = _shipments[fragment] = shipment(fragment.steps)
    graph, parameters = execution.graph, _NO_PARAMETERS
    if shipped.parameters:
        parameters = Batch(1, {name: execution.parameters[name] for name in shipped.parameters})
    waiting = _first_parcels(fragment.steps[0], rows, execution)
    while waiting:
        sent, waiting = _next_round(waiting)
        for progress in graph.run(shipped, parameters, sent):
            waiting += progress.parcels
            if execution.profile is not None:
                for step, *totals in zip(
                    fragment.steps, progress.made, progress.crossed, strict=True
                ):
                    execution.tally(step, *totals)
            yield from progress.results
        if sum(parcel.rows.count for parcel in waiting) > BATCH_ROWS:
            execution.check(sum(parcel.rows.size_bytes() for parcel in waiting))


def homes_of(subjects: Vector) -> IntArray:
    """For each node or relationship, a shard that has it."""
    homes: IntArray = (subjects.data if subjects.kind == NODE else subjects.data[:, 1]) & HOME_MASK
    return homes


def by_shard(homes: IntArray) -> list[tuple[int, IntArray | None]]:
    """Each shard and its rows, which are None if it has all."""
    few = len(homes) <= _FEW_ROWS
    shards = sorted(set(homes.tolist())) if few else np.bincount(homes).nonzero()[0].tolist()
    if len(shards) == 1:
        return [(shards[0], None)]
    return [(shard, (homes == shard).nonzero()[0]) for shard in shards]


def read(
    subjects: Vector,
    wanted: tuple[tuple[str, str], ...],
    execution: Execution,
    lenient: bool = False,
) -> list[Vector]:
    """A column for each `(what, name)`, of nodes or of relationships. Each is asked for once.

    What has been deleted is an error, or if `lenient`, null.
    """
    count, references = len(subjects), subjects.references()
    if execution.deleted_keys or execution.deleted_edges:
        references = references * _alive(subjects, execution, lenient)
    firsts = places = None
    if count > 1 or not references.all():
        table, places = renumber(references)
        firsts = np.empty(len(table), np.int64)
        firsts[places] = np.arange(count)
        if nulls := int(not table[0]):
            firsts = firsts[1:]
        subjects, places = subjects.take(firsts), places - nulls
        if not len(firsts):
            return [Vector.nulls(count) for _ in wanted]
    rows = Batch(
        len(subjects), {_SUBJECT: subjects, _ROW: Vector(INTEGER, np.arange(len(subjects)))}
    )
    found = concatenate_batches(list(run_fragment(_lookup(wanted), rows, execution)))
    columns = [found[str(number)] for number in range(len(wanted))]
    if places is None:
        return columns
    order = np.empty(found.count, np.int64)
    order[found[_ROW].data] = np.arange(found.count)
    if references.all():
        return [column.take(order[places]) for column in columns]
    (present,) = references.nonzero()
    return [
        scattered([(present, column.take(order[places[present]]))], count) for column in columns
    ]


def read_any(
    subjects: Vector, what: str, name: str, execution: Execution
) -> tuple[Vector, IntArray | None]:
    """`read` of a column of any kind. Also returns its rows that hold other values, if any."""
    if (subjects := subjects.narrowed()).kind in (NODE, RELATIONSHIP):
        return read(subjects, ((what, name),), execution)[0], None
    values = subjects.to_list()
    kinds = [Vector.of([value]).kind if hasattr(value, "reference") else "" for value in values]
    parts = []
    for kind in {NODE, RELATIONSHIP}.intersection(kinds):
        rows = np.flatnonzero(np.array(kinds) == kind)
        entities = Vector.of([values[row] for row in rows.tolist()])
        parts.append((rows, read(entities, ((what, name),), execution)[0]))
    return scattered(parts, len(values)), np.flatnonzero(np.array(kinds) == "")


def _alive(subjects: Vector, execution: Execution, lenient: bool) -> IntArray:
    nodes = subjects.kind == NODE
    deleted = execution.deleted_keys if nodes else execution.deleted_edges
    names = subjects.references() if nodes else subjects.references() >> TYPE_BITS
    alive = np.array([name not in deleted for name in names.tolist()], np.int64)
    if not lenient and not alive.all():
        raise deleted_error(subjects.kind)
    return alive


def deleted_error(kind: str) -> QueryError:
    cause = f"a {kind} has been deleted by this statement, and cannot be used"
    return QueryError(cause, "EntityNotFound", "DeletedEntityAccess")


@lru_cache(maxsize=1024)
def _lookup(wanted: tuple[tuple[str, str], ...]) -> plan.Fragment:
    columns = [plan.Wanted(str(number), *each) for number, each in enumerate(wanted)]
    keep = frozenset((_ROW, *(column.slot for column in columns)))
    return plan.Fragment([plan.Read(Variable(_SUBJECT), columns, keep=keep)])


def _first_parcels(step: plan.Operator, rows: Batch, execution: Execution) -> list[Parcel]:
    shards = execution.graph.shards
    if isinstance(step, plan.Seek):
        return [Parcel(shard, 0, rows) for shard in _shards_to_seek(step, rows, execution)]
    subject = step.subject if isinstance(step, plan.Read) else getattr(step, "source")  # noqa: B009
    subjects = rows[subject.name]
    if subjects.kind not in (NODE, RELATIONSHIP):  # nulls, which any shard can pass on
        subjects = concatenate([subjects.narrowed(), Vector(NODE, np.zeros(0, np.int64))])
    homes = homes_of(subjects)
    if shards[0] and not (present := subjects.present()).all():
        homes = np.where(present, homes, shards[0])
    return [Parcel(s, 0, rows if at is None else rows.take(at)) for s, at in by_shard(homes)]


def _shards_to_seek(seek: plan.Seek, rows: Batch, execution: Execution) -> Sequence[int]:
    if seek.label is not None and not seek.of_edges:
        for name, operator, value in seek.tests:
            if operator != "=" or name not in seek.index or name == plan.KEY:
                continue
            if isinstance(value, Literal):
                return execution.graph.shards_with(seek.label, name, value.value)
            if isinstance(value, Parameter):
                given = execution.parameters[value.name].first()
                return execution.graph.shards_with(seek.label, name, given)
            if isinstance(value, Variable) and rows.count == 1:
                return execution.graph.shards_with(seek.label, name, rows[value.name].first())
    return execution.graph.shards


def _next_round(waiting: list[Parcel]) -> tuple[dict[int, list[Parcel]], list[Parcel]]:
    sent: dict[int, list[Parcel]] = {}
    rest, loads = [], dict[int, int]()
    for parcel in sorted(waiting, key=lambda each: -each.step):
        if (load := loads.get(parcel.shard, 0)) >= BATCH_ROWS:
            rest.append(parcel)
        else:
            sent.setdefault(parcel.shard, []).append(parcel)
            loads[parcel.shard] = load + parcel.rows.count
    return sent, rest
