"""Parses a statement, by recursive descent."""

import itertools
from collections.abc import Callable
from dataclasses import replace

from ultrashard import limits
from ultrashard.cypher.syntax import schema, tree
from ultrashard.cypher.syntax.expressions import ExpressionParser
from ultrashard.cypher.syntax.places import refusals_in, too_deep
from ultrashard.cypher.syntax.tree import Clause, Expression, Literal, Variable
from ultrashard.errors import LimitError

_PARTS_PER_CHARACTER, _FREE_PARTS = 2, 10_000
_ONE_TRANSACTION = "a statement is one transaction: send each batch as a statement"


def parse(text: str) -> tree.Statement:
    """Raises `QueryError` or `LimitError`, and nothing else.

    >>> parse("RETURN 1 AS one").query.branches[0][0].items
    (Item(expression=Literal(value=1), name='one', aliased=True),)
    """
    with refusals_in(text):
        statement = _Parser(text).statement()
    _check_size(statement, _FREE_PARTS + _PARTS_PER_CHARACTER * len(text))
    return statement


def _check_size(statement: tree.Statement, most_parts: int) -> None:
    """`a < b < c` holds b twice, so nesting it can double the tree at each level."""
    level: list[tree.Part] = [statement]
    for _ in range(limits.MAX_QUERY_DEPTH):
        below = (child for part in level for child in tree.children(part))
        if not (level := list(itertools.islice(below, most_parts + 1))):
            return
        if (most_parts := most_parts - len(level)) < 0:
            raise LimitError("the statement repeats too much of itself: name parts of it in a WITH")
    raise too_deep()


class _Parser(ExpressionParser):
    def statement(self) -> tree.Statement:
        mode = self.advance().key.lower() if self.sees("EXPLAIN") or self.sees("PROFILE") else ""
        at, command = self.next.at, self._command()
        query = tree.Query((command,), at=at) if command else self._query()
        if self.take(";") and self.next.kind != "end":
            self.fail("a query is one statement: send this one by itself")
        if self.next.key == "WHERE":
            self.fail("WHERE belongs to a MATCH, a WITH or a YIELD: put WITH * before it")
        if self.next.kind != "end":
            self.unexpected("a clause, or the end of the statement")
        return tree.Statement(query, mode)

    def _command(self) -> tuple[Clause, ...]:
        """The clauses that a command for the schema stands for, if one comes next."""
        at = self.next.at
        if (defined := schema.definition(self)) is not None:
            return (defined,)
        if (name := schema.listing(self)) is None:
            return ()
        if not self.take("YIELD"):
            return (tree.CallProcedure(name, (), None, True, self.where(), at=at),)
        yields = None if self.take("*") else self.several(self._yield)
        call = tree.CallProcedure(name, (), yields, yields is None, at=at)
        items = tuple(tree.Item(Variable(y.variable, at=y.at), y.variable) for y in yields or ())
        shown = self._narrowed(tree.Projection(False, items, call.star, at=at))
        at = self.next.at
        if self.take("RETURN"):
            return call, shown, replace(self._projection(final=True), at=at)
        if shown.order or shown.skip or shown.limit:
            return call, replace(shown, final=True)
        return (replace(call, where=shown.where),)

    def subquery(self) -> tree.Query:
        at = self.next.at
        if self.sees("(") or self.ahead(1).key == "=" or self.next.key.endswith(("PATH", "PATHS")):
            return tree.Query(((tree.Match(self.several(self.path), self.where(), at=at),),), at=at)
        return self._query()

    def _query(self) -> tree.Query:
        with self.nested():
            at, branches, kinds = self.next.at, [self._clauses()], set()
            while self.take("UNION"):
                kinds.add(not self.take("ALL") and (self.take("DISTINCT") or True))
                if len(kinds) > 1:
                    self.fail("UNION and UNION ALL cannot be mixed", "InvalidClauseComposition")
                branches.append(self._clauses())
            return tree.Query(tuple(branches), True in kinds, at=at)

    def _clauses(self) -> tuple[Clause, ...]:
        clauses: list[Clause] = []
        while (clause := self._clause()) is not None:
            clauses.append(clause)
        if not clauses:
            self.unexpected("a clause, such as MATCH, CREATE or RETURN")
        for clause in clauses if len(clauses) > 1 else ():
            if isinstance(clause, tree.CallProcedure) and clause.star:
                self.fail("among other clauses, YIELD must name its columns", at=clause.at)
        return tuple(clauses)

    def _clause(self) -> Clause | None:
        parsers: dict[str, Callable[[], Clause]] = {
            "MATCH": self._match,
            "OPTIONAL": self._optional_match,
            "UNWIND": self._unwind,
            "WITH": lambda: self._projection(final=False),
            "RETURN": lambda: self._projection(final=True),
            "CREATE": lambda: tree.Create(self.several(self.path)),
            "MERGE": self._merge,
            "SET": lambda: tree.Set(self.several(self._set_item)),
            "REMOVE": lambda: tree.Set(self.several(self._remove_item)),
            "DELETE": lambda: tree.Delete(self.several(self._deleted), detach=False),
            "DETACH": self._detach_delete,
            "FOREACH": self._foreach,
            "CALL": self._call_clause,
        }
        at = self.next.at
        if (self.next.key, self.ahead(1).key) == ("LOAD", "CSV"):
            self.fail("no statement reads a file: use `load`, or pass the rows as a parameter")
        if self.next.key == "USE":
            self.fail("there is no USE: name the graph in the session, as its database")
        return next((replace(p(), at=at) for word, p in parsers.items() if self.take(word)), None)

    def _match(self) -> tree.Match:
        return tree.Match(self.several(self.path), self.where())

    def _optional_match(self) -> Clause:
        self.expect("MATCH")
        return replace(self._match(), optional=True)

    def _unwind(self) -> Clause:
        source = self.expression()
        self.expect("AS")
        return tree.Unwind(source, self.name("a variable"))

    def _projection(self, final: bool) -> Clause:
        distinct, star = self.keyword("DISTINCT"), self.take("*")
        items = self.several(self._item) if not star or self.take(",") else ()
        return self._narrowed(tree.Projection(final, items, star, distinct))

    def _narrowed(self, clause: tree.Projection) -> tree.Projection:
        """With the ORDER BY, SKIP, LIMIT and WHERE that come next."""
        order: tuple[tree.SortItem, ...] = ()
        if self.take("ORDER"):
            self.expect("BY")
            order = self.several(self._sort_item)
        skip = self.expression() if self.take("SKIP") or self.take("OFFSET") else None
        limit = self.expression() if self.take("LIMIT") else None
        where = None if clause.final else self.where()
        return replace(clause, order=order, skip=skip, limit=limit, where=where)

    def _item(self) -> tree.Item:
        first, expression = self.next, self.expression()
        if self.take("AS"):
            return tree.Item(expression, self.name("a column's name"), at=first.at)
        bare = isinstance(expression, tree.Variable) and expression.name
        return tree.Item(expression, bare or self.written_since(first), False, at=first.at)

    def _sort_item(self) -> tree.SortItem:
        at, expression = self.next.at, self.expression()
        descending = self.take("DESC") or self.take("DESCENDING")
        if not descending and not self.take("ASC"):
            self.take("ASCENDING")
        return tree.SortItem(expression, descending, at=at)

    def _merge(self) -> Clause:
        pattern, on_create, on_match = self.path(), list[tree.SetItem](), list[tree.SetItem]()
        while self.take("ON"):
            items = on_match if self.take("MATCH") else on_create
            self.expect(*["CREATE"] * (items is on_create), "SET")
            items += self.several(self._set_item)
        return tree.Merge(pattern, tuple(on_create), tuple(on_match))

    def _set_item(self) -> tree.SetItem:
        at, subject = self.next.at, self.postfix(labels=False)
        if isinstance(subject, tree.Property):
            self.expect("=")
            return tree.SetProperty(subject.subject, subject.name, self.expression(), at=at)
        if not isinstance(subject, tree.Variable):
            self.fail("SET takes a variable, or one of its properties", at=at)
        if self.sees(":"):
            return tree.SetLabels(subject, self._labels(), remove=False, at=at)
        if not (adds := self.take("+=")):
            self.expect("=")
        return tree.SetProperties(subject, self.expression(), not adds, at=at)

    def _remove_item(self) -> tree.SetItem:
        at, subject = self.next.at, self.postfix(labels=False)
        if isinstance(subject, tree.Property):
            return tree.SetProperty(subject.subject, subject.name, Literal(None), at=at)
        if not isinstance(subject, tree.Variable) or not self.sees(":"):
            self.fail("REMOVE takes a property, or a variable and labels", at=at)
        return tree.SetLabels(subject, self._labels(), remove=True, at=at)

    def _labels(self) -> tuple[str, ...]:
        self.expect(":")
        return tuple(dict.fromkeys(self.several(lambda: self.name("a label"), ":")))

    def _deleted(self) -> Expression:
        target = self.expression()
        if isinstance(target, tree.HasLabel):
            self.fail("DELETE takes no label: use REMOVE", "InvalidDelete", target.at)
        return target

    def _detach_delete(self) -> Clause:
        self.expect("DELETE")
        return tree.Delete(self.several(self._deleted), detach=True)

    def _foreach(self) -> Clause:
        self.expect("(")
        variable, source = self.binding()
        self.expect("|")
        with self.nested():
            clauses = self._clauses()
        self.expect(")")
        return tree.Foreach(variable, source, clauses)

    def _call_clause(self) -> Clause:
        if self.sees("{") or self.sees("("):
            imports = None
            if self.take("("):
                imports = self.until(")", lambda: "*" if self.take("*") else self.name())
            self.expect("{")
            query = self._query()
            self.expect("}")
            if self.take("IN"):
                self._batching()
            return tree.CallSubquery(query if imports is not None else _aligned(query), imports)
        name = ".".join(self.several(lambda: self.name("a procedure's name"), "."))
        arguments = self.until(")", self.expression) if self.take("(") else None
        if not self.take("YIELD"):
            return tree.CallProcedure(name, arguments)
        if self.take("*"):
            return tree.CallProcedure(name, arguments, None, True, self.where())
        return tree.CallProcedure(name, arguments, self.several(self._yield), False, self.where())

    def _batching(self) -> None:
        """IN TRANSACTIONS changes nothing, so what depends on there being several is refused."""
        if not self.take("TRANSACTIONS"):
            self.fail(_ONE_TRANSACTION)
        if self.take("OF"):
            self.expression()
            if not self.take("ROW"):
                self.expect("ROWS")
        if self.next.key in ("ON", "REPORT"):
            self.fail(_ONE_TRANSACTION)

    def _yield(self) -> tree.Yield:
        at, column = self.next.at, self.name("a column's name")
        return tree.Yield(column, self.name("a variable") if self.take("AS") else column, at=at)


def _aligned(query: tree.Query) -> tree.Query:
    """If one branch imports by a leading WITH, the others get one that imports nothing."""
    if not any(map(tree.begins_with_with, query.branches)):
        return query
    nothing = tree.Projection(False, (tree.Item(Literal(None), tree.HIDDEN),), at=query.at)
    branches = (
        each if tree.begins_with_with(each) else (nothing, *each) for each in query.branches
    )
    return replace(query, branches=tuple(branches))
