"""The stages of a statement, from its text to its rows."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from ultrashard.cypher.operators import driver, entities
from ultrashard.cypher.operators.context import Execution, Graph
from ultrashard.cypher.planning.plan import Plan
from ultrashard.cypher.semantics.checks import check
from ultrashard.cypher.semantics.signatures import Procedures
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.parser import parse
from ultrashard.cypher.syntax.places import error_at, suggestion
from ultrashard.cypher.values.vectors import Batch
from ultrashard.errors import LimitError, QueryError

_START = Batch(1, {})
_PAGE_BYTES = 2**22
_FIRST_PAGE_ROWS = 1024


@dataclass(frozen=True, slots=True)
class Checked:
    """A statement that means something."""

    text: str
    statement: tree.Statement
    parameters: dict[str, int]  # each one's offset
    updates: bool  # it writes, in a transaction
    administers: bool  # it calls a procedure that writes

    def require(self, given: Batch) -> None:
        for name in self.parameters.keys() - given.columns.keys():
            cause = f"the parameter ${name} was not given{suggestion(name, given.columns)}"
            raise error_at(
                self.text, self.parameters[name], cause, "MissingParameter", "ParameterMissing"
            )


def checked(text: str, procedures: Procedures) -> Checked:
    check(text, statement := parse(text), procedures)
    parameters: dict[str, int] = {}
    updates = administers = False
    for part in tree.walk(statement):
        updates |= isinstance(part, tree.UPDATES)
        if isinstance(part, tree.Parameter):
            parameters.setdefault(part.name, part.at)
        elif isinstance(part, tree.CallProcedure):
            procedure = procedures[part.name.lower()]
            administers |= procedure.writes
            implicit = procedure.required_arguments if part.arguments is None else []
            parameters |= {argument.name: part.at for argument in implicit}
    return Checked(text, statement, parameters, updates, administers)


def begin(graph: Graph, parameters: Batch, procedures: Procedures) -> Execution:
    now_ns = time.time_ns() // 1000 * 1000  # so that Python's datetime holds it
    return Execution(graph, parameters.columns, procedures, now_ns, driver.run)


def results(plan: Plan, execution: Execution) -> Iterator[Batch]:
    """Pages of a few megabytes, whose columns are in the plan's order and hold whole entities."""
    try:
        page_rows = _FIRST_PAGE_ROWS
        for rows in driver.run(plan.operators, _START, execution):
            start = 0
            while plan.slots and start < rows.count:
                part = rows.slice(start, start := start + page_rows)
                columns = (entities.whole(part[slot], execution) for slot in plan.slots)
                yield (page := Batch(part.count, dict(zip(plan.columns, columns, strict=True))))
                if part.count == page_rows:
                    page_rows = max(
                        1, min(4 * page_rows, page_rows * _PAGE_BYTES // page.size_bytes())
                    )
    except RecursionError:
        raise LimitError("the statement, or a value that it makes, nests too deeply") from None
    if execution.dangling_edges:
        cause = "a node that has relationships cannot be deleted without them: use DETACH DELETE"
        raise QueryError(cause, "ConstraintVerificationFailed", "DeleteConnectedNode")
