"""Plans a statement that has been checked, clause by clause."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

from ultrashard import limits
from ultrashard.cypher.planning import plan
from ultrashard.cypher.planning.matches import plan_match
from ultrashard.cypher.planning.patterns import Scope, as_key, as_kind, pattern_of
from ultrashard.cypher.planning.pipeline import Pipeline, Slots, has_barrier
from ultrashard.cypher.planning.projections import plan_projection
from ultrashard.cypher.planning.pruning import prune
from ultrashard.cypher.planning.statistics import OTHER, Statistics
from ultrashard.cypher.planning.updates import plan_create, plan_set
from ultrashard.cypher.semantics.signatures import Procedures
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.expressions import conjuncts
from ultrashard.cypher.syntax.tree import HIDDEN, Binary, Call, Expression, Variable
from ultrashard.cypher.values.vectors import NODE
from ultrashard.errors import LimitError

_NOTHING: Mapping[Expression, str] = MappingProxyType({})


def plan_query(query: tree.Query, facts: Statistics, procedures: Procedures) -> plan.Plan:
    planner = _Planner(Pipeline(Slots()), facts, procedures, {})
    columns = planner.query(query, {})
    operators = planner.pipeline.operators
    prune(operators, frozenset(columns.values()))
    _check_length(operators)
    return plan.Plan(operators, tuple(columns), tuple(columns.values()))


class _Planner:
    """Of one pipeline. `imported` are the variables of a subquery that no WITH hides."""

    def __init__(
        self, pipeline: Pipeline, facts: Statistics, procedures: Procedures, imported: Scope
    ) -> None:
        self.pipeline, self._slots = pipeline, pipeline.slots
        self._facts, self._procedures, self._imported = facts, procedures, imported

    def query(self, query: tree.Query, scope: Scope) -> Scope:
        """Returns its columns."""
        if len(query.branches) == 1:
            return self._clauses(query.branches[0], dict(scope))
        branches, shared = [], Scope()
        for clauses in query.branches:
            inner = self._inner(self._imported)
            for name, slot in inner._clauses(clauses, dict(scope)).items():
                merged = shared.setdefault(name, self._slots.new(name))
                inner.pipeline.add(plan.Compute(merged, Variable(slot)))
            branches.append(inner.pipeline.operators)
        self.pipeline.add(plan.Union(branches))
        if query.distinct:
            self.pipeline.distinct(list(map(Variable, shared.values())))
        return shared

    def _inner(self, imported: Scope) -> "_Planner":
        return _Planner(self.pipeline.branch(), self._facts, self._procedures, imported)

    def _clauses(self, clauses: Sequence[tree.Clause], scope: Scope) -> Scope:
        pipeline, resolve, columns = self.pipeline, self.resolve, Scope()
        for clause in clauses:
            match clause:
                case tree.Match(optional=False):
                    plan_match(pattern_of(clause, scope, pipeline, resolve), pipeline, self._facts)
                case tree.Match():
                    self._optional_match(clause, scope)
                case tree.Unwind(source, variable):
                    self._unwind(source, variable, scope)
                case tree.Projection(final):
                    projected = plan_projection(clause, scope, self._imported, pipeline, resolve)
                    scope, columns = self._imported | projected, projected if final else {}
                case tree.Create(patterns):
                    plan_create(patterns, scope, pipeline, resolve)
                case tree.Set(items):
                    plan_set(items, scope, pipeline, resolve)
                case tree.Delete(targets, detach):
                    pipeline.add(plan.Delete(tuple(resolve(t, scope) for t in targets), detach))
                case tree.Merge():
                    self._merge(clause, scope)
                case tree.Foreach(variable, source, body):
                    inner, inside = self._inner(scope), dict(scope)
                    inner._unwind(source, variable, inside)
                    inner._clauses(body, inside)
                    pipeline.add(plan.Apply("effect", inner.pipeline.operators, self._slots.new()))
                case tree.CallSubquery():
                    self._call_subquery(clause, scope)
                case tree.CallProcedure():
                    yielded = self._call_procedure(clause, scope, alone=len(clauses) == 1)
                    columns = yielded if clause is clauses[-1] else {}
        return columns

    def _unwind(self, source: Expression, variable: str, scope: Scope) -> None:
        listed = self.pipeline.localised(self.resolve(source, scope), send=False)
        scope[variable] = self._slots.new(variable)
        self.pipeline.rows *= 10
        self.pipeline.add(plan.Unwind(scope[variable], listed))
        self.pipeline.ordered = True

    def _optional_match(self, clause: tree.Match, scope: Scope) -> None:
        inner, inside = self._inner(self._imported), dict(scope)
        inner._clauses([replace(clause, optional=False)], inside)
        new = {name: slot for name, slot in inside.items() if name not in scope}
        self.pipeline.rows *= max(inner.pipeline.rows, 1)
        operators = inner.pipeline.operators
        self.pipeline.add(plan.Apply("optional", operators, self._slots.new(), tuple(new.values())))
        scope |= new

    def _merge(self, clause: tree.Merge, scope: Scope) -> None:
        path = clause.pattern
        bound = [n.variable for n in path.nodes if n.variable is not None and n.variable in scope]
        ends = tuple(Variable(as_kind(NODE, name, scope, self.pipeline)) for name in bound)
        self.pipeline.forget()
        matching, creating, updating = (self._inner(self._imported) for _ in range(3))
        before = dict(scope)
        matching._clauses([tree.Match((path,))], scope)
        created = dict(before)
        plan_create([path], created, creating.pipeline, creating.resolve, scope)
        plan_set(clause.on_create, scope, creating.pipeline, creating.resolve)
        plan_set(clause.on_match, scope, updating.pipeline, updating.resolve)
        parts: list[Any] = [*path.nodes, *path.relationships]
        values = tuple(
            as_key(value) if name == plan.KEY and isinstance(part, tree.NodePattern) else value
            for part in parts
            if part.properties
            and isinstance(given := self.resolve(part.properties, scope), tree.MapOf)
            for name, value in zip(given.names, given.values, strict=True)
        )
        arrows = [relationship.direction for relationship in path.relationships]
        simple = not arrows or (len(arrows) == 1 and (len(ends) == 2 or arrows != ["both"]))
        simple &= plan.slots_in(*values) <= set(before.values())
        plans = (each.pipeline.operators for each in (matching, creating, updating))
        match, create, on_match = plans
        values = tuple(v for v in values if plan.slots_in(v) <= set(before.values()))
        signature = ends, values, arrows == ["both"]
        self.pipeline.add(
            plan.Merge(match, create, on_match, self._slots.new(), *signature, not simple)
        )

    def _call_subquery(self, clause: tree.CallSubquery, scope: Scope) -> None:
        names = clause.imports or ()
        imported = dict(scope) if "*" in names else {name: scope[name] for name in names}
        inner = self._inner(imported)
        if any(isinstance(part, tree.UPDATES) for part in tree.walk(clause.query)):
            inner.pipeline.forget()
        leading = clause.imports is None and tree.begins_with_with(clause.query.branches[0])
        columns = inner.query(clause.query, scope if leading else imported)
        operators = inner.pipeline.operators
        reads = any(isinstance(part, plan.Fragment) for part in plan.everything_in(operators))
        singly = has_barrier(operators) or (reads and any(map(plan.writes, operators)))
        kind, outputs = "join" if columns else "effect", tuple(columns.values())
        self.pipeline.add(plan.Apply(kind, operators, self._slots.new(), outputs, singly))
        scope |= columns

    def _call_procedure(self, clause: tree.CallProcedure, scope: Scope, alone: bool) -> Scope:
        procedure = self._procedures[clause.name.lower()]
        given = clause.arguments
        if given is None:
            given = tuple(tree.Parameter(each.name) for each in procedure.required_arguments)
        arguments = tuple(self.resolve(each, scope) for each in given)
        everything = [(column.name, column.name) for column in procedure.outputs]
        yields = [(each.variable, each.column) for each in clause.yields or ()]
        yields = yields or (everything if alone or clause.star else [])
        slots = {variable: self._slots.new(variable) for variable, _ in yields}
        outputs = tuple((slots[variable], column) for variable, column in yields)
        self.pipeline.add(plan.Procedure(clause.name.lower(), arguments, outputs, procedure.writes))
        self.pipeline.ordered = True
        scope |= slots
        for predicate in conjuncts(clause.where):
            self.pipeline.filter(self.resolve(predicate, scope), OTHER)
        return slots

    def resolve(
        self, part: Expression, scope: Scope, known: Mapping[Expression, str] = _NOTHING
    ) -> Expression:
        """Puts slots in place of variables and of what is `known`, and plans its subqueries."""
        if known and not isinstance(part, tree.Literal) and part in known:
            return Variable(known[part])
        match part:
            case Variable(name):
                return Variable(scope[name])
            case tree.Comprehension(kind, variable, source, where, result):
                slot, inside, unbound = self._bind(variable, scope, known)
                body = (each and self.resolve(each, inside, unbound) for each in (where, result))
                return tree.Comprehension(kind, slot, self.resolve(source, scope, known), *body)
            case tree.Reduce(accumulator, initial, variable, source, step):
                total, inside, unbound = self._bind(accumulator, scope, known)
                item, inside, unbound = self._bind(variable, inside, unbound)
                first, listed = (self.resolve(each, scope, known) for each in (initial, source))
                return tree.Reduce(total, first, item, listed, self.resolve(step, inside, unbound))
            case tree.PatternPredicate(pattern) | Call("exists", (tree.PatternPredicate(pattern),)):
                return self._subplan("exists", tree.Query(((tree.Match((pattern,)),),)), scope)
            case Call("exists", (operand,)):
                return tree.Unary("IS NOT NULL", self.resolve(operand, scope, known))
            case tree.PatternComprehension(pattern, where, result):
                returned = tree.Projection(True, (tree.Item(result, HIDDEN),))
                query = tree.Query(((tree.Match((pattern,), where), returned),))
                return self._subplan("collect", query, scope)
            case tree.Subquery(kind, query):
                return self._subplan(kind, query, scope)
        resolved = tree.mapped(part, lambda child: self.resolve(child, scope, known))
        match resolved:
            case Binary("=" | "<>" | "IN", tree.Property(name=plan.KEY) as key, other):
                return replace(resolved, left=key, right=as_key(other))
            case Binary("=" | "<>", other, tree.Property(name=plan.KEY) as key):
                return replace(resolved, left=key, right=as_key(other))
        return resolved

    def _bind(
        self, name: str, scope: Scope, known: Mapping[Expression, str]
    ) -> tuple[str, Scope, Mapping[Expression, str]]:
        slot = self._slots.new(name)
        unbound = {
            each: held for each, held in known.items() if Variable(name) not in tree.walk(each)
        }
        return slot, scope | {name: slot}, unbound

    def _subplan(self, kind: str, query: tree.Query, scope: Scope) -> Expression:
        """It uses nothing that was read before, since it may be run after a write or a grouping."""
        inner = _Planner(Pipeline(self._slots), self._facts, self._procedures, scope)
        columns = inner.query(query, scope)
        operators = inner.pipeline.operators
        result = next(iter(columns.values())) if kind == "collect" else None
        read = {part.name for part in plan.everything_in(operators) if isinstance(part, Variable)}
        uses = tuple(Variable(s) for s in dict.fromkeys(scope.values()) if s in read or s == result)
        outputs = () if result is None else (result,)
        apply = plan.Apply("join", operators, self._slots.new(), outputs, has_barrier(operators))
        shortcut = None
        match operators:
            case [plan.Fragment([plan.Expand() as step])] if kind == "exists":
                shortcut = replace(step, target=self._slots.new(), mark="", edge="", mode="exists")
        return plan.Subplan(kind, uses, apply, result, shortcut)


def _check_length(operators: Sequence[plan.Operator], before: int = 0) -> None:
    """Operators that stream call each other, so their number is a depth of Python's stack."""
    length = before
    for operator in operators:
        length = before if plan.writes(operator) else length + 1
        if length > limits.MAX_QUERY_STEPS:
            raise LimitError(f"a statement can take {limits.MAX_QUERY_STEPS} steps between writes")
