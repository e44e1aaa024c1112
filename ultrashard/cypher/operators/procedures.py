"""Calls a procedure for each row."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ultrashard.columns.arrays import ints
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.operators.evaluation import evaluate
from ultrashard.cypher.operators.exchange import BATCH_ROWS
from ultrashard.cypher.planning import plan
from ultrashard.cypher.semantics.signatures import Field, Procedure
from ultrashard.cypher.values.entities import Node
from ultrashard.cypher.values.failures import wrong_type
from ultrashard.cypher.values.vectors import Batch, Vector

_FIRST_PAGE_ROWS = 256
_TYPES: dict[str, tuple[type, ...]] = {
    "BOOLEAN": (bool,),
    "INTEGER": (int,),
    "FLOAT": (float, int),
    "NUMBER": (float, int),
    "STRING": (str,),
    "LIST": (list,),
    "MAP": (dict,),
    "NODE": (Node,),
}


def call_procedure(
    operator: plan.Procedure, batches: Iterable[Batch], execution: Execution
) -> Iterator[Batch]:
    """One without outputs passes its rows on. At first it takes few results, as for a LIMIT."""
    procedure = execution.procedures[operator.name]
    places = {column.name: place for place, column in enumerate(procedure.outputs)}
    page_rows = _FIRST_PAGE_ROWS
    for rows in batches:
        columns = [evaluate(each, rows, execution).to_list() for each in operator.arguments]
        results = _results(procedure, columns, rows.count, execution)
        while page := list(itertools.islice(results, page_rows)):
            execution.check()
            page_rows = min(4 * page_rows, BATCH_ROWS)
            owners, found = zip(*page, strict=True)
            if places:
                yield rows.take(ints(owners), operator.keep).adding(
                    {s: Vector.of([r[places[name]] for r in found]) for s, name in operator.outputs}
                )
        if not places:
            yield rows


def checked_argument(what: str, field: Field, value: Any) -> Any:
    if value is not None and type(value) not in _TYPES.get(field.type, (type(value),)):
        raise wrong_type(what, field.type, value)
    return float(value) if field.type == "FLOAT" and value is not None else value


def _results(
    procedure: Procedure, columns: list[list[Any]], count: int, execution: Execution
) -> Iterator[tuple[int, Sequence[Any]]]:
    """Each with the row that it was called for."""
    fields = procedure.arguments[: len(columns)]
    defaults = [each.default for each in procedure.arguments[len(columns) :]]
    titles = [f"the argument {field.name} of {procedure.name}" for field in fields]
    for row in range(count):
        given = map(checked_argument, titles, fields, (column[row] for column in columns))
        yield from zip(itertools.repeat(row), procedure.call(execution, *given, *defaults))
