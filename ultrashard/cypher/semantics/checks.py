"""Refuses a statement that means nothing, clause by clause."""

from collections.abc import Sequence

from ultrashard import limits
from ultrashard.cypher.semantics import composition
from ultrashard.cypher.semantics.expressions import check_type, type_of
from ultrashard.cypher.semantics.patterns import check_creation, check_match
from ultrashard.cypher.semantics.procedures import check_call, procedure_of
from ultrashard.cypher.semantics.projections import check_projection, require_aliases
from ultrashard.cypher.semantics.scopes import Columns, Scope
from ultrashard.cypher.semantics.signatures import Procedures
from ultrashard.cypher.semantics.static_types import (
    ENTITIES,
    LIST,
    NODE,
    PATH,
    WITH_PROPERTIES,
    either,
)
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.places import Refusal, refusals_in
from ultrashard.errors import LimitError


def check(text: str, statement: tree.Statement, procedures: Procedures) -> None:
    """Raises `QueryError` or `LimitError`. The planner takes whatever passes."""
    with refusals_in(text):
        checker = _Checker(statement.query, procedures)
        checker.query(statement.query, Scope(checker.within_expression))
        composition.check_administration(statement.query, procedures)


class _Checker:
    def __init__(self, whole: tree.Query, procedures: Procedures) -> None:
        self._procedures = procedures
        (first, *later), *others = whole.branches
        self._alone = None if later or others else first
        self._passed_variables = 0

    def query(self, query: tree.Query, scope: Scope, must_end: bool = True) -> Columns:
        """Returns its columns."""
        branches: list[Columns] = []
        for clauses in query.branches:
            composition.check_order(clauses)
            branches.append(self._clauses(clauses, scope.binding({})))
            last = clauses[-1]
            if must_end and not (last is self._alone and isinstance(last, tree.CallProcedure)):
                composition.check_ending(last, self._procedures)
            if branches[-1].keys() != branches[0].keys():
                wanted = ", ".join(branches[0]) or "none"
                cause = f"each part of a UNION needs the columns of the first: {wanted}"
                raise Refusal(last.at, cause, "DifferentColumnsInUnion")
        return {name: either(each[name] for each in branches) for name in branches[0]}

    def within_expression(self, query: tree.Query, outer: Scope) -> Columns:
        columns = self.query(query, outer.importing(outer.variables), must_end=False)
        return columns if composition.returns(query.branches[0][-1]) else {}

    def _clauses(self, clauses: Sequence[tree.Clause], scope: Scope) -> Columns:
        columns = Columns()
        for clause in clauses:
            columns = {}
            match clause:
                case tree.Match():
                    check_match(clause, scope)
                case tree.Unwind(source, variable):
                    scope.declare(variable, type_of(source, scope).item, clause.at)
                case tree.Projection(final):
                    self._pass_on(scope)
                    projected = check_projection(clause, scope)
                    scope.dropped.update(name for name in scope.names() if name not in projected)
                    scope, columns = scope.holding(projected), projected if final else {}
                case tree.Create(patterns):
                    for path in patterns:
                        check_creation(path, scope, "CREATE")
                case tree.Merge(path, on_create, on_match):
                    check_creation(path, scope, "MERGE")
                    _check_assignments(on_create + on_match, scope)
                case tree.Set(items):
                    _check_assignments(items, scope)
                case tree.Delete(targets):
                    for target in targets:
                        _check_deleted(target, scope)
                case tree.Foreach(variable, source, body):
                    composition.check_loop_body(clause)
                    item = check_type(source, scope, "FOREACH", LIST).item
                    self._clauses(body, scope.binding({variable: item}))
                case tree.CallSubquery():
                    self._call_subquery(clause, scope)
                case tree.CallProcedure():
                    procedure = procedure_of(clause, self._procedures)
                    columns = check_call(clause, procedure, scope, clause is self._alone)
        return columns

    def _call_subquery(self, clause: tree.CallSubquery, scope: Scope) -> None:
        self._pass_on(scope)
        names, branches = clause.imports or (), clause.query.branches
        imported = {
            name: scope.type_of(name, clause.at)
            for name in (scope.names() if "*" in names else names)
        }
        inside = scope.importing(imported)
        if clause.imports is None and tree.begins_with_with(branches[0]):
            inside = inside.holding(scope.variables)
        scope.dropped.update(name for name in scope.names() if name not in inside)
        columns = self.query(clause.query, inside)
        for *_, last in branches:
            if isinstance(last, tree.Projection):
                require_aliases(last, "the RETURN of CALL { }")
                for item in last.items:
                    scope.require_new(item.name, item.at)
        for name, type_ in columns.items():
            if name not in imported:
                scope.declare(name, type_, branches[0][-1].at)

    def _pass_on(self, scope: Scope) -> None:
        """A short clause can pass on very many variables, so the text's length is no bound."""
        self._passed_variables += len(scope.variables)
        if self._passed_variables > limits.MAX_QUERY_CHARACTERS:
            raise LimitError("the statement takes too many variables through too many clauses")


def _check_assignments(items: Sequence[tree.SetItem], scope: Scope) -> None:
    for item in items:
        if isinstance(item, tree.SetLabels):
            check_type(item.subject, scope, "a change of labels", NODE)
            continue
        check_type(item.subject, scope, "a change of properties", *ENTITIES)
        if isinstance(item, tree.SetProperty):
            type_of(item.value, scope)
        else:
            check_type(item.value, scope, "SET, for all properties,", *WITH_PROPERTIES)


def _check_deleted(target: tree.Expression, scope: Scope) -> None:
    found = type_of(target, scope)
    if not (found.item if found.kind == LIST.kind else found).fits(*ENTITIES, PATH):
        cause = f"DELETE takes nodes, relationships or paths, not {found}"
        raise Refusal(target.at, cause, "InvalidArgumentType")
