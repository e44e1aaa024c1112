"""The tree of a statement. Parts are equal if they say the same, wherever they stand."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar

_Part = TypeVar("_Part", bound="Part")

HIDDEN = "\0"  # begins a name that the parser or the planner made up


@dataclass(frozen=True)
class Part:
    at: int = field(default=0, compare=False, repr=False, kw_only=True)  # its offset in the text


class Expression(Part):
    pass


class Clause(Part):
    pass


# ---- Expressions


@dataclass(frozen=True, eq=False)
class Literal(Expression):
    value: bool | int | float | str | None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Literal) and repr(self.value) == repr(other.value)

    def __hash__(self) -> int:
        return hash(self.value)


@dataclass(frozen=True)
class Parameter(Expression):
    name: str


@dataclass(frozen=True)
class Variable(Expression):
    name: str


@dataclass(frozen=True)
class Property(Expression):
    subject: Expression
    name: str


@dataclass(frozen=True)
class Subscript(Expression):
    subject: Expression
    index: Expression


@dataclass(frozen=True)
class Slice(Expression):
    subject: Expression
    start: Expression | None
    stop: Expression | None


@dataclass(frozen=True)
class HasLabel(Expression):
    subject: Expression
    label: str


@dataclass(frozen=True)
class ListOf(Expression):
    items: tuple[Expression, ...]


@dataclass(frozen=True)
class MapOf(Expression):
    names: tuple[str, ...]
    values: tuple[Expression, ...]


@dataclass(frozen=True)
class MapProjection(Expression):
    """`n {.name, x, y: 1, .*}`. The first three forms are all in `entries`."""

    subject: Expression
    entries: MapOf
    whole: bool


@dataclass(frozen=True)
class Unary(Expression):
    operator: str  # -, +, NOT, IS NULL or IS NOT NULL
    operand: Expression


@dataclass(frozen=True)
class Binary(Expression):
    operator: str  # a symbol, or AND, OR, XOR, IN, STARTS WITH, ENDS WITH or CONTAINS
    left: Expression
    right: Expression


@dataclass(frozen=True)
class Call(Expression):
    """The name is in lower case. `count(*)` is `count` with `star`."""

    name: str
    arguments: tuple[Expression, ...]
    distinct: bool = False
    star: bool = False


@dataclass(frozen=True)
class Case(Expression):
    subject: Expression | None
    tests: tuple[Expression, ...]
    results: tuple[Expression, ...]
    otherwise: Expression | None


@dataclass(frozen=True)
class Comprehension(Expression):
    """`kind` is "list", or a quantifier: all, any, none or single."""

    kind: str
    variable: str
    source: Expression
    where: Expression | None
    result: Expression | None


@dataclass(frozen=True)
class Reduce(Expression):
    accumulator: str
    initial: Expression
    variable: str
    source: Expression
    step: Expression


@dataclass(frozen=True)
class PatternPredicate(Expression):
    pattern: "PathPattern"


@dataclass(frozen=True)
class PatternComprehension(Expression):
    pattern: "PathPattern"
    where: Expression | None
    result: Expression


@dataclass(frozen=True)
class Subquery(Expression):
    kind: str  # exists, count or collect
    query: "Query"


# ---- Patterns


@dataclass(frozen=True)
class NodePattern(Part):
    variable: str | None
    labels: tuple[str, ...] = ()
    properties: MapOf | Parameter | None = None
    where: Expression | None = None  # also of `:A|B`, for which the parser names the node


@dataclass(frozen=True)
class RelationshipPattern(Part):
    variable: str | None
    direction: str  # out, in or both
    types: tuple[str, ...] = ()
    properties: MapOf | Parameter | None = None
    length: tuple[int, int | None] | None = None  # with a star: the least and the most
    where: Expression | None = None


Element: TypeAlias = NodePattern | RelationshipPattern


@dataclass(frozen=True)
class PathPattern(Part):
    variable: str | None
    nodes: tuple[NodePattern, ...]
    relationships: tuple[RelationshipPattern, ...]
    shortest: str = ""  # one or all

    @property
    def elements(self) -> tuple[Element, ...]:
        return *self.nodes, *self.relationships


# ---- Clauses


@dataclass(frozen=True)
class Match(Clause):
    patterns: tuple[PathPattern, ...]
    where: Expression | None = None
    optional: bool = False


@dataclass(frozen=True)
class Unwind(Clause):
    source: Expression
    variable: str


@dataclass(frozen=True)
class Item(Part):
    """Without an alias, `name` is the expression as it was written."""

    expression: Expression
    name: str
    aliased: bool = True


@dataclass(frozen=True)
class SortItem(Part):
    expression: Expression
    descending: bool


@dataclass(frozen=True)
class Projection(Clause):
    """RETURN if it is `final`, and otherwise WITH."""

    final: bool
    items: tuple[Item, ...]
    star: bool = False
    distinct: bool = False
    order: tuple[SortItem, ...] = ()
    skip: Expression | None = None
    limit: Expression | None = None
    where: Expression | None = None


@dataclass(frozen=True)
class Create(Clause):
    patterns: tuple[PathPattern, ...]


@dataclass(frozen=True)
class SetProperty(Part):
    """REMOVE sets a null."""

    subject: Expression
    name: str
    value: Expression


@dataclass(frozen=True)
class SetProperties(Part):
    subject: Expression
    value: Expression
    replace: bool  # = rather than +=


@dataclass(frozen=True)
class SetLabels(Part):
    subject: Expression
    labels: tuple[str, ...]
    remove: bool


SetItem: TypeAlias = SetProperty | SetProperties | SetLabels


@dataclass(frozen=True)
class Set(Clause):
    """SET or REMOVE."""

    items: tuple[SetItem, ...]


@dataclass(frozen=True)
class Merge(Clause):
    pattern: PathPattern
    on_create: tuple[SetItem, ...]
    on_match: tuple[SetItem, ...]


@dataclass(frozen=True)
class Delete(Clause):
    targets: tuple[Expression, ...]
    detach: bool


@dataclass(frozen=True)
class Foreach(Clause):
    variable: str
    source: Expression
    clauses: tuple[Clause, ...]


@dataclass(frozen=True)
class Yield(Part):
    column: str
    variable: str


@dataclass(frozen=True)
class CallProcedure(Clause):
    """With no parentheses, the arguments are the parameters of their names."""

    name: str
    arguments: tuple[Expression, ...] | None
    yields: tuple[Yield, ...] | None = None
    star: bool = False
    where: Expression | None = None


@dataclass(frozen=True)
class CallSubquery(Clause):
    """`imports` are those of `CALL (a, b) { }`, or ("*",). Without any, a leading WITH has them."""

    query: "Query"
    imports: tuple[str, ...] | None = None


@dataclass(frozen=True)
class Query(Part):
    """Several branches make a UNION."""

    branches: tuple[tuple[Clause, ...], ...]
    distinct: bool = False


@dataclass(frozen=True)
class Statement(Part):
    query: Query
    mode: str = ""  # explain or profile


UPDATES = Create, Merge, Set, Delete


def begins_with_with(clauses: Sequence[Clause]) -> bool:
    return isinstance(clauses[0], Projection) and not clauses[0].final


# ---- Walking


def field_names(kind: type[Part]) -> tuple[str, ...]:
    return kind.__match_args__


def children(part: Part) -> Iterator[Part]:
    pending = [getattr(part, name) for name in reversed(field_names(type(part)))]
    while pending:
        if isinstance(value := pending.pop(), Part):
            yield value
        elif isinstance(value, tuple):
            pending += reversed(value)


def walk(part: Part) -> Iterator[Part]:
    """The part and all within it, in the order of the text."""
    pending = [part]
    while pending:
        yield (found := pending.pop())
        pending += reversed(list(children(found)))


def mapped(part: _Part, change: Callable[[Any], Any]) -> _Part:
    """The same part with each of its children changed."""

    def changed(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(changed, value))
        return change(value) if isinstance(value, Part) else value

    return type(part)(*(changed(getattr(part, n)) for n in field_names(type(part))), at=part.at)
