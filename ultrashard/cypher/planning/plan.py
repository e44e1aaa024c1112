"""A plan: operators that run on the coordinator, and the steps of fragments, which run on nodes.

Columns are named by slots, and no two operators fill the same one. An operator reads slots through
`Variable`s, and names those that it fills with plain strings.
"""

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.tree import Expression, Variable

WEIGHT = "@weight"  # how many rows a row stands for, where only their number matters
KEY, EDGE_WEIGHT, ID = "_key", "_weight", "\0id"  # read like properties, though they are none

TURNED = {"out": "in", "in": "out", "both": "both"}

# ---- What planning makes of expressions


@dataclass(frozen=True)
class LabelTest(Expression):
    """Of a column of label numbers."""

    numbers: Variable
    label: str


@dataclass(frozen=True)
class PathOf(Expression):
    start: Variable
    hops: tuple[Variable, ...]  # relationships, or lists of them


@dataclass(frozen=True, eq=False)
class Subplan(Expression):
    """Whether there are rows, or how many, or the list of their `result`."""

    kind: str  # exists, count or collect
    uses: tuple[Variable, ...]
    apply: "Apply"
    result: str | None = None
    shortcut: "Expand | None" = None  # a step with the same answer

    __eq__, __hash__ = object.__eq__, object.__hash__


# ---- Both operators and steps


@dataclass(eq=False)
class Operator:
    keep: frozenset[str] = field(default=frozenset(), kw_only=True)  # the slots needed after it
    estimate: float = field(default=1.0, kw_only=True)  # of its rows


@dataclass(eq=False)
class Filter(Operator):
    predicate: Expression


@dataclass(eq=False)
class Compute(Operator):
    slot: str
    expression: Expression


class Wanted(NamedTuple):
    """`what` is property, properties or labels; or for a node edges, and for an edge members."""

    slot: str
    what: str
    name: str = ""


@dataclass(eq=False)
class Read(Operator):
    """As a step that is not `routed`, it reads what the step before has just met on its shard."""

    subject: Variable
    wanted: list[Wanted]
    routed: bool = True


class Aggregation(NamedTuple):
    slot: str
    name: str
    arguments: tuple[Variable, ...]
    distinct: bool = False


@dataclass(eq=False)
class Aggregate(Operator):
    """As a step it does its share, and so makes no row of no rows. Keys keep their slots."""

    keys: tuple[Variable, ...]
    aggregations: tuple[Aggregation, ...]


@dataclass(eq=False)
class Sort(Operator):
    """With a limit, it keeps only the rows up to that one."""

    keys: tuple[Variable, ...]
    descending: tuple[bool, ...]
    skip: Expression | None = None
    limit: Expression | None = None


# ---- Steps

PLAIN = "@plain"


class Test(NamedTuple):
    name: str
    operator: str  # =, <, <=, >, >= or STARTS WITH
    value: Expression  # only that of an equality may differ from row to row


@dataclass(eq=False)
class Seek(Operator):
    """Pairs each row with the nodes that pass; or `of_edges`, with the members of such edges.

    It is the first step of a fragment, and every shard that may have such nodes gets every row.
    """

    slot: str
    label: str | None
    tests: tuple[Test, ...] = ()
    of_edges: bool = False
    index: tuple[str, ...] = ()  # the properties of the one that the nodes will use


@dataclass(eq=False)
class Expand(Operator):
    """`mark` is the relationship's reference, which is cheaper to carry than `edge`, the whole.

    In the mode "count" it multiplies each row's weight. In "exists" it fills `target` with a flag.
    In "merge" it may make one row of those that reach a node. In "shards" it makes a row for each
    shard that it reaches, and `target` serves only to send the row there.

    A plain edge is directed and has two ends, which differ. With `anonymous_at`, the mark of such
    an edge says only whether it leaves that node or enters it.
    """

    source: Variable
    direction: str
    types: tuple[str, ...]
    target: str
    into: Variable | None = None  # the target, if it is bound
    mark: str = ""
    edge: str = ""
    unlike: tuple[Variable, ...] = ()  # the marks of relationships that it must not repeat
    mode: str = "rows"
    optional: bool = False  # a row that has no edge stays, with nulls
    anonymous_at: str = ""
    plain: str = ""  # a slot for whether the edge is plain


@dataclass(eq=False)
class Traverse(Operator):
    """Repeats a hop and its checks. Here `mark` and `edge` are lists.

    If the hop fills PLAIN, it need only reach every end, by any number of trails.
    """

    source: Variable
    hop: Expand  # from `target` to `target`
    checks: list[Operator]
    least: int
    most: int | None
    mark: str
    edge: str
    backwards: bool  # it runs against the order of the pattern


@dataclass(eq=False)
class Collapse(Operator):
    """Makes one row of equal ones, with the sum of their weights."""


@dataclass(eq=False)
class Intersect(Operator):
    """Two hops to one target, which lives on the shard of `guide`.

    A hop in the mode "exists" makes one row where there are parallel edges.
    """

    first: Expand
    second: Expand
    guide: Variable


@dataclass(eq=False)
class Retrace(Operator):
    """Each way that `hop` could take the edge that the step before has met, from `start`."""

    edge: Variable
    plain: Variable
    hop: Expand
    start: str


@dataclass(eq=False, kw_only=True)
class Strays(Seek):
    """Passes its rows unless the shard is sure that `hop` ends only at nodes with the label."""

    hop: Expand
    most_edges: int  # that a shard may read to find out


# ---- Operators


@dataclass(eq=False)
class Fragment(Operator):
    """With a `tag`, its rows leave in the order of those that they came from."""

    steps: list[Operator]
    tag: str | None = None


@dataclass(eq=False)
class FindKey(Operator):
    slot: str
    key: Expression


@dataclass(eq=False)
class Unwind(Operator):
    slot: str
    source: Expression


@dataclass(eq=False)
class Distinct(Operator):
    keys: tuple[Variable, ...]


@dataclass(eq=False)
class Slice(Operator):
    skip: Expression | None
    limit: Expression | None


@dataclass(eq=False)
class Apply(Operator):
    """Runs a plan for the rows that come in, which `tag` numbers.

    A "join" gives the plan's rows, and an "optional" one also nulls where there are none. An
    "effect" passes on the rows that came in. With `singly` it runs for one row at a time.
    """

    kind: str
    operators: list[Operator]
    tag: str
    outputs: tuple[str, ...] = ()
    singly: bool = False


@dataclass(eq=False)
class Union(Operator):
    """Each branch gets the rows that come in, and ends by filling the same slots."""

    branches: list[list[Operator]]


class Search(NamedTuple):
    """A hop leads from the slot `near` to `far` by the relationship `hop`, and keeps the `tag`."""

    near: str
    far: str
    hop: str
    tag: str
    least: int
    most: int | None
    every: bool


@dataclass(eq=False)
class ShortestPaths(Operator):
    """Fills `edge` with lists of relationships. It has a plan for one hop from each end."""

    start: Variable
    end: Variable
    edge: str
    forward: list[Operator]
    backward: list[Operator]
    tests: list[Operator]  # that a whole path must pass
    search: Search


@dataclass(eq=False)
class Procedure(Operator):
    name: str
    arguments: tuple[Expression, ...]
    outputs: tuple[tuple[str, str], ...]  # a slot, and the column that fills it
    writes: bool = False


class NewNode(NamedTuple):
    slot: str
    labels: tuple[str, ...]
    properties: Expression | None


class NewRelationship(NamedTuple):
    slot: str
    source: Variable
    target: Variable
    type: str
    properties: Expression | None


@dataclass(eq=False)
class Create(Operator):
    nodes: list[NewNode]
    relationships: list[NewRelationship]


@dataclass(eq=False)
class SetProperties(Operator):
    """If it `rereads`, rows with the same subject each see what the one before has set."""

    subject: Expression
    values: Expression
    replace: bool
    rereads: bool


@dataclass(eq=False)
class SetLabels(Operator):
    subject: Expression
    labels: tuple[str, ...]
    remove: bool


@dataclass(eq=False)
class Delete(Operator):
    targets: tuple[Expression, ...]
    detach: bool


@dataclass(eq=False)
class Merge(Operator):
    """Unless `singly`, rows with different signatures cannot match each other's creations."""

    match: list[Operator]
    create: list[Operator]
    on_match: list[Operator]
    tag: str
    ends: tuple[Variable, ...]  # with the properties, the signature
    properties: tuple[Expression, ...]
    symmetric: bool  # the two ends may change places
    singly: bool


@dataclass(eq=False)
class Plan:
    operators: list[Operator]
    columns: tuple[str, ...]
    slots: tuple[str, ...]


WRITING = Create, SetProperties, SetLabels, Delete, Merge


def parts_of(value: Any) -> Iterator[Expression | Operator]:
    """The expressions and operators that an operator holds directly, or a list of them."""
    if isinstance(value, Operator):
        value = [getattr(value, each.name) for each in dataclasses.fields(value)]
    for item in value if isinstance(value, list | tuple) else ():
        if isinstance(item, Expression | Operator):
            yield item
        else:
            yield from parts_of(item)


def everything_in(operators: Any) -> Iterator[tree.Part | Operator]:
    for part in parts_of(operators):
        if isinstance(part, Operator):
            yield part
            yield from everything_in(part)
            continue
        for inner in tree.walk(part):
            yield inner
            if isinstance(inner, Subplan):
                yield from everything_in([inner.apply])


def slots_in(*expressions: Expression) -> set[str]:
    """Those that they read, but not the variables of their own comprehensions."""
    read, own = set[str](), set[str]()
    for part in (part for expression in expressions for part in tree.walk(expression)):
        if isinstance(part, Variable):
            read.add(part.name)
        elif isinstance(part, tree.Comprehension):
            own.add(part.variable)
        elif isinstance(part, tree.Reduce):
            own |= {part.variable, part.accumulator}
    return read - own


def writes(operator: Operator) -> bool:
    if isinstance(operator, Apply | Union):
        return any(isinstance(part, Operator) and writes(part) for part in parts_of(operator))
    return isinstance(operator, WRITING) or (isinstance(operator, Procedure) and operator.writes)
