"""Parses expressions and patterns, which hold each other.

What a bracket opens is decided by looking ahead, so no token is parsed twice.
"""

import abc
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.tokens import Tokens
from ultrashard.cypher.syntax.tree import HIDDEN, Binary, Expression, Literal, Unary, Variable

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
_AFTER_A_VARIABLE = {",", ".", ")", "]", "}", ";", "=", "AS"}
_OPERATOR_WORDS = [key for key in _LEVELS if key.isalpha()]
_BEFORE_A_NAME = {".", ":", "$"}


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
        self._bars: set[int] = set()  # the places of those that may end a comprehension's WHERE

    @abc.abstractmethod
    def subquery(self) -> tree.Query:
        """What stands between the braces of EXISTS, COUNT or COLLECT."""

    def expression(self, level: int = _OR) -> Expression:
        """All that binds at least as tightly as the level."""
        with self.nested():
            at = self.next.at
            if level <= _NOT and self.keyword("NOT"):
                left: Expression = Unary("NOT", self.expression(_NOT), at=at)
            else:
                left = self._signed()
            while (found := _LEVELS.get(self.next.key, -1)) >= level:
                left = self._operation(left, found)
            self.could_be(*_OPERATOR_WORDS)
            return left

    def keyword(self, word: str) -> bool:
        """Takes it, unless it is a variable of that name."""
        following = self.ahead(1)
        ends = following.kind == "end" or following.key in _AFTER_A_VARIABLE
        return not (ends and self._is_variable(0)) and self.take(word)

    def _is_variable(self, count: int) -> bool:
        """Whether a variable of this name seems to have been declared."""
        declared = self._declared.get(self.ahead(count).value, math.inf)
        return self.sees_name(count) and declared < self.place + count

    @cached_property
    def _declared(self) -> dict[str, int]:
        return self.names_declared()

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
                return self._label_test(subject)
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

    def _label_test(self, subject: Expression) -> Expression:
        def one() -> Expression:
            with self.nested():
                at = self.next.at
                if self.take("!"):
                    return Unary("NOT", one(), at=at)
                if not self.take("("):
                    return tree.HasLabel(subject, self.name("a label"), at=at)
                inner = any_of()
                self.expect(")")
                return inner

        def all_of() -> Expression:
            tests = [one()]
            while self.take(":") or self.take("&"):
                tests.append(one())
            return joined("AND", tests)

        def any_of() -> Expression:
            options = [all_of()]
            while self.sees("|") and not self._begins_result():
                self.advance()
                self.take(":")
                options.append(all_of())
            return joined("OR", options)

        self.expect(":")
        return any_of()

    def _begins_result(self) -> bool:
        """Whether the bar after a label is a comprehension's, as in `[x IN xs WHERE x:A | x]`."""
        first, second = self.ahead(1).key, self.ahead(2).key
        if self.place not in self._bars or first in (":", "!"):
            return False
        if not self.sees_name(1) or first in (*_CONSTANTS, "CASE", "NOT"):
            return True
        return second in (".", "(", "{", "[") or (self._is_variable(1) and second != "|")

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
            if self._sees_pattern(0):
                return tree.PatternPredicate(self.path(), at=token.at)
            self.advance()
            inner = self.expression()
            self.expect(")")
            return inner
        if not self.sees_name() or (token.key in _NO_VARIABLES and not self._is_variable(0)):
            self.unexpected("an expression")
        return self._worded()

    def _worded(self) -> Expression:
        token, following, third = self.next, self.ahead(1).key, self.ahead(2).key
        if token.key == "CASE" and self.keyword("CASE"):
            return self._case(token.at)
        if token.key in ("EXISTS", "COUNT", "COLLECT") and following == "{" and third != ".":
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
        at, second = self.advance().at, self.ahead(1).key
        named = self.sees_name() and self.next.key not in _CONSTANTS
        found: Expression
        if named and second == "IN" and self._divider() != ",":
            variable, source = self.binding()
            where = self.where()
            result = self.expression() if self.take("|") else None
            found = tree.Comprehension("list", variable, source, where, result, at=at)
        elif self._sees_pattern(2 * (named and second == "=")) and self._divider() == "|":
            pattern, where = self.path(), self.where()
            self.expect("|")
            found = tree.PatternComprehension(pattern, where, self.expression(), at=at)
        else:
            return tree.ListOf(self.until("]", self.expression), at=at)
        self.expect("]")
        return found

    def _divider(self) -> str:
        """Whether a comma or a bar first divides the bracket that is open. It notes its bars."""
        count, first, alternatives = 0, "", False
        while (token := self.ahead(count)).kind != "end" and token.key not in (")", "]", "}"):
            if token.key in ("WHEN", "THEN") and self.ahead(count - 1).key not in _BEFORE_A_NAME:
                alternatives = token.key == "WHEN"
            elif token.key == "|":
                self._bars.add(self.place + count)
            if token.key == "|" or (token.key == "," and not alternatives):
                first = first or token.key
            count = self.past(count)
        return first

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
        variable, source = self.binding()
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
        distinct = self.keyword("DISTINCT")
        return tree.Call(name, self.until(")", self.expression), distinct, at=at)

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
            variable = inner.variable if variable is None else variable
            return replace(inner, variable=variable, shortest=shortest or inner.shortest, at=at)
        return replace(self._chain(self._node()), variable=variable, at=at)

    def _sees_pattern(self, count: int) -> bool:
        """Whether a path with a relationship begins there. `(a)` and `(a) - [1][0]` are none."""

        def key(offset: int) -> str:
            return self.ahead(offset).key

        inside = count + 1 + self.sees_name(count + 1)
        simple = key(inside) in (")", ":", "{", "$") or "WHERE" in (key(count + 1), key(inside))
        if key(count) != "(" or not simple:
            return False
        dash = self.past(count)
        dash += key(dash) == "<"
        second = self.past(dash + 1) if key(dash + 1) == "[" else dash + 1
        return key(dash) == key(second) == "-" and key(second + 1) in ("(", ">")

    def _chain(self, first: tree.NodePattern) -> tree.PathPattern:
        nodes, relationships = [first], []
        while (self.sees("-") and self.ahead(1).key in ("-", "[")) or self.sees("<", "-"):
            relationships.append(self._relationship())
            if self.next.key in ("{", "+", "*"):
                self.fail("write the length within the brackets, as in -[:KNOWS*1..3]->")
            nodes.append(self._node())
        return tree.PathPattern(None, tuple(nodes), tuple(relationships), at=first.at)

    def _node(self) -> tree.NodePattern:
        at, hidden = self.next.at, self.hidden_name()
        self.expect("(")
        variable = self._element_name()
        name = hidden if variable is None else variable
        labels, tests = dict[str, None](), []
        if self.sees(":"):
            test = self._label_test(Variable(name, at=at))
            for part in conjuncts(test):
                if isinstance(part, tree.HasLabel):
                    labels[part.label] = None
                else:
                    tests.append(part)
                    variable = name
        properties = self._properties()
        tests += filter(None, [self.where()])
        self.expect(")")
        where = joined("AND", tests) if tests else None
        return tree.NodePattern(variable, tuple(labels), properties, where, at=at)

    def _element_name(self) -> str | None:
        condition = self.next.key == "WHERE" and self.ahead(1).key not in (")", "]", ":", "{", "*")
        return self.name() if self.sees_name() and not condition else None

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

        variable = self._element_name()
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


def conjuncts(expression: Expression | None) -> list[Expression]:
    if isinstance(expression, Binary) and expression.operator == "AND":
        return conjuncts(expression.left) + conjuncts(expression.right)
    return [] if expression is None else [expression]
