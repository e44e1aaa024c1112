"""Parses expressions and patterns, which hold each other."""

import abc
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.tokens import Tokens
from ultrashard.cypher.syntax.tree import Binary, Expression, Literal, Unary, Variable
from ultrashard.errors import QueryError

_Parsed = TypeVar("_Parsed")

_OR, _XOR, _AND, _NOT, _COMPARISON, _PREDICATE, _SUM, _PRODUCT, _POWER, _SIGN = range(10)
_LEVELS = {
    "OR": _OR,
    "XOR": _XOR,
    "AND": _AND,
    "^": _POWER,
    **dict.fromkeys(("=", "<>", "!=", "<", "<=", ">", ">="), _COMPARISON),
    **dict.fromkeys(("IN", "IS", "STARTS", "ENDS", "CONTAINS", "=~"), _PREDICATE),
    **dict.fromkeys("+-", _SUM),
    **dict.fromkeys("*/%", _PRODUCT),
}
_CONSTANTS = {"TRUE": True, "FALSE": False, "NULL": None}
_QUANTIFIERS = "ALL", "ANY", "NONE", "SINGLE"
_SHORTEST = {"SHORTESTPATH": "one", "ALLSHORTESTPATHS": "all"}
_NO_VARIABLES = {"RETURN", "WHERE", "WITH", "MATCH", "AND", "OR", "XOR", "THEN", "WHEN", "AS"}


def joined(operator: str, operands: Sequence[Expression]) -> Expression:
    """As a balanced tree, so that a long chain is not a deep one."""
    if len(operands) == 1:
        return operands[0]
    half = (len(operands) + 1) // 2
    left, right = joined(operator, operands[:half]), joined(operator, operands[half:])
    return Binary(operator, left, right, at=operands[half].at)


class ExpressionParser(Tokens, abc.ABC):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._tried: dict[tuple[object, int], tuple[object, int] | None] = {}

    @abc.abstractmethod
    def subquery(self) -> tree.Query:
        """What stands between the braces of EXISTS, COUNT or COLLECT."""

    def expression(self, level: int = _OR) -> Expression:
        """All that binds at least as tightly as the level."""
        with self.nested():
            at = self.next.at
            if level <= _NOT and self.take("NOT"):
                left: Expression = Unary("NOT", self.expression(_NOT), at=at)
            else:
                left = self._signed()
            while (found := _LEVELS.get(self.next.key, -1)) >= level:
                left = self._operation(left, found)
            return left

    def where(self) -> Expression | None:
        return self.expression() if self.take("WHERE") else None

    def _operation(self, left: Expression, level: int) -> Expression:
        key, at = self.next.key, self.next.at
        if level < _NOT:
            operands = [left]
            while self.take(key):
                operands.append(self.expression(level + 1))
            return joined(key, operands)
        if level == _COMPARISON:
            links = []
            while _LEVELS.get(self.next.key) == _COMPARISON:
                token = self.advance()
                right = self.expression(level + 1)
                links.append(Binary(token.key.replace("!=", "<>"), left, right, at=token.at))
                left = right
            return joined("AND", links)
        self.advance()
        if key == "IS":
            operator = "IS NOT NULL" if self.take("NOT") else "IS NULL"
            self.expect("NULL")
            return Unary(operator, left, at=at)
        if key in ("STARTS", "ENDS"):
            self.expect("WITH")
            key += " WITH"
        return Binary(key, left, self.expression(level + 1), at=at)

    def _signed(self) -> Expression:
        token = self.next
        if token.key not in ("-", "+"):
            return self.postfix()
        self.advance()
        if token.key == "-" and self.next.kind == "number":
            return self._number(-1, token.at)
        return Unary(token.key, self.expression(_SIGN), at=token.at)

    def postfix(self, labels: bool = True) -> Expression:
        subject = self._atom()
        while True:
            at = self.next.at
            if self.take("."):
                subject = tree.Property(subject, self.name("a property's name"), at=at)
            elif self.take("["):
                subject = self._subscript(subject, at)
            elif labels and self.sees(":"):
                return self._label_test(subject, alternatives=False)
            else:
                return subject

    def _subscript(self, subject: Expression, at: int) -> Expression:
        start = None if self.sees("..") else self.expression()
        if start is not None and not self.sees(".."):
            self.expect("]")
            return tree.Subscript(subject, start, at=at)
        self.expect("..")
        stop = None if self.sees("]") else self.expression()
        self.expect("]")
        return tree.Slice(subject, start, stop, at=at)

    def _label_test(self, subject: Expression, alternatives: bool) -> Expression:
        """In an expression, a bar may begin the result of a comprehension instead."""

        def one() -> Expression:
            at, negated = self.next.at, self.take("!")
            test = tree.HasLabel(subject, self.name("a label"), at=at)
            return Unary("NOT", test, at=at) if negated else test

        def all_of() -> Expression:
            tests = [one()]
            while self.take(":") or self.take("&"):
                tests.append(one())
            return joined("AND", tests)

        self.expect(":")
        options = [all_of()]
        while self.sees("|") and (alternatives or not self._comprehensions):
            self.advance()
            self.take(":")
            options.append(all_of())
        return joined("OR", options)

    _comprehensions = 0  # that are open, and wait for their bar

    def _before_bar(self, parse: Callable[[], _Parsed]) -> _Parsed:
        self._comprehensions += 1
        try:
            return parse()
        finally:
            self._comprehensions -= 1

    def _atom(self) -> Expression:
        token = self.next
        if token.kind == "number":
            return self._number(1, token.at)
        if token.kind == "string" or token.key in _CONSTANTS:
            return Literal(_CONSTANTS.get(self.advance().key, token.value), at=token.at)
        if token.key == "$":
            return self._parameter()
        if token.key == "{":
            return self.map()
        if token.key == "[":
            return self._bracketed()
        if token.key == "(":
            if (pattern := self._attempt(self._linked_path)) is not None:
                return tree.PatternPredicate(pattern, at=token.at)
            self.advance()
            inner = self.expression()
            self.expect(")")
            return inner
        if not self.sees_name() or token.key in _NO_VARIABLES:
            self.unexpected("an expression")
        return self._worded()

    def _worded(self) -> Expression:
        token, following = self.next, self.ahead(1).key
        if self.take("CASE"):
            return self._case(token.at)
        if token.key in ("EXISTS", "COUNT", "COLLECT") and following == "{":
            self.place += 2
            query = self.subquery()
            self.expect("}")
            return tree.Subquery(token.key.lower(), query, at=token.at)
        if token.key in _QUANTIFIERS and following == "(" and self.ahead(3).key == "IN":
            self.place += 2
            variable, source = self.binding()
            quantifier = token.key.lower(), variable, source, self.where(), None
            self.expect(")")
            return tree.Comprehension(*quantifier, at=token.at)
        if token.key == "REDUCE" and following == "(":
            return self._reduce()
        if token.key in _SHORTEST and following == "(":
            return self._shortest_paths()
        length = 1
        while self.ahead(length).key == "." and self.sees_name(length + 1) and length < 16:
            length += 2
        if self.ahead(length).key == "(":
            return self._call()
        variable_ = Variable(self.name(), at=token.at)
        return self._map_projection(variable_) if self.sees("{") else variable_

    def _number(self, sign: int, at: int) -> Literal:
        if (number := self.next.value) is None:
            self.fail("this is no number", "InvalidNumberLiteral")
        if isinstance(number, int) and not -(2**63) <= sign * number < 2**63:
            self.fail("this integer does not fit 64 bits", "IntegerOverflow")
        if isinstance(number, float) and math.isinf(number):
            self.fail("this number is too large for a float", "FloatingPointOverflow")
        self.advance()
        return Literal(sign * number, at=at)

    def _parameter(self) -> tree.Parameter:
        at = self.advance().at
        if type(self.next.value) is int:
            return tree.Parameter(str(self.advance().value), at=at)
        return tree.Parameter(self.name("a parameter's name"), at=at)

    def map(self) -> tree.MapOf:
        def entry() -> tuple[str, Expression]:
            name = self.name("a key")
            self.expect(":")
            return name, self.expression()

        at = self.next.at
        self.expect("{")
        entries = dict(self.until("}", entry))
        return tree.MapOf(tuple(entries), tuple(entries.values()), at=at)

    def _map_projection(self, subject: Variable) -> Expression:
        def entry() -> tuple[str | None, Expression]:
            at = self.next.at
            if self.take(".", "*"):
                return None, subject
            if self.take("."):
                name = self.name("a property's name")
                return name, tree.Property(subject, name, at=at)
            name = self.name("a key")
            return name, self.expression() if self.take(":") else Variable(name, at=at)

        self.expect("{")
        entries = dict(self.until("}", entry))
        named = {name: value for name, value in entries.items() if name is not None}
        listed = tree.MapOf(tuple(named), tuple(named.values()), at=subject.at)
        return tree.MapProjection(subject, listed, None in entries, at=subject.at)

    def _bracketed(self) -> Expression:
        at = self.advance().at
        found: Expression | None = None
        if self.sees_name() and self.next.key not in _CONSTANTS and self.ahead(1).key == "IN":
            found = self._attempt(self._list_comprehension)
        elif self.sees("(") or (self.ahead(1).key, self.ahead(2).key) == ("=", "("):
            start = self._attempt(self._pattern_before_bar)
            found = start and tree.PatternComprehension(*start, self.expression(), at=at)
        if found is None:
            return tree.ListOf(self.until("]", self.expression), at=at)
        self.expect("]")
        return replace(found, at=at)

    def _list_comprehension(self) -> Expression | None:
        variable, source = self._before_bar(self.binding)
        if self.sees(","):
            return None
        where = self._before_bar(self.where)
        result = self.expression() if self.take("|") else None
        return tree.Comprehension("list", variable, source, where, result)

    def _pattern_before_bar(self) -> tuple[tree.PathPattern, Expression | None] | None:
        variable = self.name() if self.sees_name() else None
        if variable is not None:
            self.expect("=")
        if (pattern := self._attempt(self._linked_path)) is None:
            return None
        where = self._before_bar(self.where)
        return (replace(pattern, variable=variable), where) if self.take("|") else None

    def binding(self) -> tuple[str, Expression]:
        variable = self.name("a variable")
        self.expect("IN")
        return variable, self.expression()

    def _reduce(self) -> Expression:
        at = self.advance().at
        self.expect("(")
        accumulator = self.name("a variable")
        self.expect("=")
        initial = self.expression()
        self.expect(",")
        variable, source = self._before_bar(self.binding)
        self.expect("|")
        step = self.expression()
        self.expect(")")
        return tree.Reduce(accumulator, initial, variable, source, step, at=at)

    def _shortest_paths(self) -> Expression:
        """As an expression, it is a comprehension of the paths."""
        at, name = self.next.at, self.hidden_name()
        pattern = replace(self.path(), variable=name)
        paths = tree.PatternComprehension(pattern, None, Variable(name, at=at), at=at)
        return paths if pattern.shortest == "all" else tree.Call("head", (paths,), at=at)

    def _case(self, at: int) -> Expression:
        subject = None if self.sees("WHEN") else self.expression()
        tests, results = list[Expression](), list[Expression]()
        while not tests or self.sees("WHEN"):
            self.expect("WHEN")
            alternatives = self.several(self.expression)
            self.expect("THEN")
            tests += alternatives
            results += [self.expression()] * len(alternatives)
        otherwise = self.expression() if self.take("ELSE") else None
        self.expect("END")
        return tree.Case(subject, tuple(tests), tuple(results), otherwise, at=at)

    def _call(self) -> Expression:
        at, name = self.next.at, ".".join(self.several(self.name, ".")).lower()
        self.expect("(")
        if name == "count" and self.take("*", ")"):
            return tree.Call(name, (), star=True, at=at)
        distinct = self.take("DISTINCT")
        return tree.Call(name, self.until(")", self.expression), distinct, at=at)

    def _attempt(self, parse: Callable[[], _Parsed | None]) -> _Parsed | None:
        """Parses, or with None leaves the place as it was. No place is tried twice."""
        start, key = self.place, (parse.__name__, self.place)
        if key not in self._tried:
            found = parse()
            self._tried[key] = None if found is None else (found, self.place)
        found, self.place = self._tried[key] or (None, start)  # type: ignore[assignment]
        return found

    # ---- Patterns

    def hidden_name(self) -> str:
        """A variable that `*` passes over."""
        return f"{HIDDEN}{self.next.at}"

    def path(self) -> tree.PathPattern:
        at, variable = self.next.at, None
        if self.sees_name() and self.ahead(1).key == "=":
            variable = self.name()
            self.advance()
        shortest = _SHORTEST.get(self.next.key, "")
        if shortest or (self.sees("(") and self.ahead(1).key == "("):
            self.place += bool(shortest)
            self.expect("(")
            with self.nested():
                inner = self.path()
            self.expect(")")
            return replace(inner, variable=variable, shortest=shortest or inner.shortest, at=at)
        return replace(self._chain(self._node()), variable=variable, at=at)

    def _linked_path(self) -> tree.PathPattern | None:
        """A path with a relationship. `(a)` and `(a) - 1` are no patterns."""
        simple = self.ahead(1).key in (")", ":", "{") or (
            self.sees_name(1) and self.ahead(2).key in (")", ":", "{", "WHERE")
        )
        try:
            first = self._node() if simple else None
        except QueryError:
            return None
        keys = "".join(self.ahead(count).key or " " for count in range(5)).removeprefix("<")
        linked = keys.startswith(("-[", "--(", "-->"))
        return self._chain(first) if first is not None and linked else None

    def _chain(self, first: tree.NodePattern) -> tree.PathPattern:
        nodes, relationships = [first], []
        while (self.sees("-") and self.ahead(1).key in ("-", "[")) or self.sees("<", "-"):
            relationships.append(self._relationship())
            nodes.append(self._node())
        return tree.PathPattern(None, tuple(nodes), tuple(relationships), at=first.at)

    def _node(self) -> tree.NodePattern:
        at, hidden = self.next.at, self.hidden_name()
        self.expect("(")
        variable = self.name() if self.sees_name() else None
        labels, tests = dict[str, None](), []
        if self.sees(":"):
            test = self._label_test(Variable(variable or hidden, at=at), alternatives=True)
            for part in conjuncts(test):
                if isinstance(part, tree.HasLabel):
                    labels[part.label] = None
                else:
                    tests.append(part)
                    variable = variable or hidden
        properties = self._properties()
        tests += filter(None, [self.where()])
        self.expect(")")
        where = joined("AND", tests) if tests else None
        return tree.NodePattern(variable, tuple(labels), properties, where, at=at)

    def _relationship(self) -> tree.RelationshipPattern:
        at, backward = self.next.at, self.take("<")
        self.expect("-")
        found = self._details() if self.take("[") else tree.RelationshipPattern(None, "")
        self.expect("-")
        forward = self.take(">")
        direction = "both" if forward == backward else "out" if forward else "in"
        return replace(found, direction=direction, at=at)

    def _details(self) -> tree.RelationshipPattern:
        def type_() -> str:
            self.take(":")
            return self.name("a relationship's type")

        variable = self.name() if self.sees_name() else None
        types = tuple(dict.fromkeys(self.several(type_, "|"))) if self.sees(":") else ()
        length = self._length() if self.take("*") else None
        if self.sees("..") or self.sees("-"):
            self.fail(
                "a length is written *, *2, *1..3, *..3 or *1..", "InvalidRelationshipPattern"
            )
        found = tree.RelationshipPattern(
            variable, "", types, self._properties(), length, self.where()
        )
        self.expect("]")
        return found

    def _length(self) -> tuple[int, int | None]:
        def bound() -> int | None:
            return min(self.advance().value, 2**31) if type(self.next.value) is int else None

        least = bound()
        most = bound() if self.take("..") else least
        return 1 if least is None else least, most

    def _properties(self) -> tree.MapOf | tree.Parameter | None:
        return self.map() if self.sees("{") else self._parameter() if self.sees("$") else None


HIDDEN = "\0"  # begins a name that the parser made up


def conjuncts(expression: Expression | None) -> list[Expression]:
    if isinstance(expression, Binary) and expression.operator == "AND":
        return conjuncts(expression.left) + conjuncts(expression.right)
    return [] if expression is None else [expression]
