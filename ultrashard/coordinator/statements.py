"""Runs a statement of the query language on one graph, and makes pages of its results."""

from collections.abc import Iterator
from dataclasses import replace

from ultrashard.coordinator.fragments import ViewGraph
from ultrashard.coordinator.plans import Plans, Prepared
from ultrashard.cypher import statements
from ultrashard.cypher.planning.drawing import lines_of
from ultrashard.cypher.values.parameters import check_parameters
from ultrashard.cypher.values.vectors import Batch
from ultrashard.service.statements import Counter, Statement, StatementPage
from ultrashard.service.validation import require

_NO_PARAMETERS = Batch(1, {})


def prepare(plans: Plans, request: Statement) -> Prepared:
    """Refuses all that can be refused without the graph."""
    scope = request.scope
    require(scope.limit is None and scope.label is None, "a statement has its own LIMIT and labels")
    prepared = plans.prepare(request.text)
    if request.parameters is not None:
        check_parameters(request.parameters)
    if prepared.checked.statement.mode != "explain":
        prepared.checked.require(request.parameters or _NO_PARAMETERS)
    return prepared


def writes(prepared: Prepared) -> bool:
    checked = prepared.checked
    return (checked.updates or checked.administers) and checked.statement.mode != "explain"


def pages_of(
    plans: Plans, prepared: Prepared, request: Statement, graph: ViewGraph
) -> Iterator[StatementPage]:
    """The first has the columns, and the last all that is said of the whole."""
    planned, mode = plans.plan(prepared, graph.view()), prepared.checked.statement.mode
    graph.whereabouts = plans.whereabouts
    execution = statements.begin(graph, request.parameters or _NO_PARAMETERS, plans.procedures)
    execution.profile = {} if mode == "profile" else None
    page = StatementPage(planned.plan.columns)
    for rows in statements.results(planned.plan, execution) if mode != "explain" else ():
        if page.rows is not None:
            yield page
        page = StatementPage(page.columns if page.rows is None else (), rows)
    yield replace(
        page,
        last=True,
        counters=tuple(Counter(name, count) for name, count in execution.counters.items() if count),
        notifications=planned.notifications,
        plan=tuple(lines_of(planned.plan.operators, execution.profile)) if mode else (),
        profile=graph.query.profile(),
    )
