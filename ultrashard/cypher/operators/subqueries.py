"""Runs a plan for each of some rows: an optional match, a subquery or the body of a FOREACH."""

from collections.abc import Iterable, Iterator

import numpy as np

from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.planning import plan
from ultrashard.cypher.values.vectors import (
    INTEGER,
    NODE,
    RELATIONSHIP,
    Batch,
    Vector,
    concatenate_batches,
    scattered,
)


def applied(apply: plan.Apply, rows: Batch, execution: Execution) -> Iterator[Batch]:
    """The plan's rows, in no order. The tag says which row each came from."""
    tagged = rows.adding({apply.tag: Vector(INTEGER, np.arange(rows.count))})
    if not apply.singly:
        yield from execution.run(apply.operators, tagged, execution)
        return
    for row in range(rows.count):
        argument = tagged.slice(row, row + 1)
        execution.check()
        yield from execution.run(apply.operators, argument, execution.given(argument))


def apply_to(apply: plan.Apply, batches: Iterable[Batch], execution: Execution) -> Iterator[Batch]:
    """The rows keep their order."""
    for rows in batches:
        if apply.kind == "effect":
            for _ in applied(apply, rows, execution):
                pass
            yield rows
            continue
        outputs = [slot for slot in apply.outputs if slot in apply.keep]
        parts = (part.only([apply.tag, *outputs]) for part in applied(apply, rows, execution))
        found = gather(parts, execution)
        tags = np.arange(0) if found is None else found[apply.tag].data
        count = len(tags)
        if apply.kind == "optional":
            tags = np.concatenate(
                [tags, np.flatnonzero(np.bincount(tags, minlength=rows.count) == 0)]
            )
        order = tags.argsort(kind="stable")
        columns = {}
        for slot in outputs:
            filled = [] if found is None else [(np.arange(count), found[slot])]
            columns[slot] = scattered(filled, len(tags)).take(order)
        yield rows.take(tags[order], apply.keep).adding(columns)


def gather(batches: Iterable[Batch], execution: Execution) -> Batch | None:
    """All of them as one, within the limit on memory. None if there are no rows."""
    held, held_bytes = [], 0
    for batch in batches:
        if batch.count:
            held.append(batch)
            if len(held) > 1 or batch.count > 1024:
                execution.check(held_bytes := held_bytes + batch.size_bytes())
    return concatenate_batches(held) if held else None


def entity_column(column: Vector, kind: str) -> Vector:
    """Of a slot that holds that kind. A column of nulls alone may have come as objects."""
    if column.kind == kind or (column := column.narrowed()).kind == kind:
        return column
    shape = {NODE: (len(column),), RELATIONSHIP: (len(column), 3)}[kind]
    return Vector(kind, np.zeros(shape, np.int64))
