"""Calls a procedure for each row."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.operators.evaluation import evaluate
from ultrashard.cypher.operators.exchange import BATCH_ROWS
from ultrashard.cypher.planning import plan
from ultrashard.cypher.semantics.signatures import Field
from ultrashard.cypher.values.entities import Node
from ultrashard.cypher.values.failures import wrong_type
from ultrashard.cypher.values.vectors import Batch, Vector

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
    """One without outputs passes its rows on."""
    procedure = execution.procedures[operator.name]
    places = {column.name: place for place, column in enumerate(procedure.outputs)}
    defaults = [each.default for each in procedure.arguments[len(operator.arguments) :]]
    for rows in batches:
        columns = [evaluate(each, rows, execution).to_list() for each in operator.arguments]
        for row in range(rows.count):
            pairs = zip(procedure.arguments, columns, strict=False)
            given = [_checked(procedure.name, field, column[row]) for field, column in pairs]
            results = iter(procedure.call(execution, *given, *defaults))
            while page := list(itertools.islice(results, BATCH_ROWS)):
                execution.check()
                found = {
                    s: Vector.of([r[places[name]] for r in page]) for s, name in operator.outputs
                }
                if places:
                    yield rows.take(np.full(len(page), row), operator.keep).adding(found)
        if not places:
            yield rows


def _checked(procedure: str, field: Field, value: Any) -> Any:
    if value is not None and type(value) not in _TYPES.get(field.type, (type(value),)):
        raise wrong_type(f"the argument {field.name} of {procedure}", field.type, value)
    return float(value) if field.type == "FLOAT" and value is not None else value
