"""A model of the query language that takes a row at a time, and imports nothing of the store.

A statement is built of the classes here. `str` gives its text, and `value` or `rows` its meaning.
Each clause finishes before the next begins. A row is a dict.
"""

import itertools
import operator
from collections import defaultdict
from dataclasses import dataclass

PARAMETERS = {"one": 1, "three": 3, "half": 1.5, "word": "ab", "none": None, "few": [0, 2, 5]}
GROUP, RANK = "the rows of the group", "the place in the order"  # no variable has these names
NO_BOUND = 10**6  # hops


class Undecided(Exception):
    """The language allows several answers, or this one would take too long."""


class Refused(Exception):
    """The statement must fail, and change nothing."""


@dataclass(eq=False)
class Node:
    key: object  # None if the statement made it
    labels: set
    properties: dict


@dataclass(eq=False)
class Edge:
    id: object
    sources: list
    targets: list  # none, in an undirected hyperedge
    directed: bool
    type: str | None
    properties: dict

    def arcs(self):
        if not self.targets:
            return list(itertools.permutations(self.sources, 2))
        pairs = list(itertools.product(self.sources, self.targets))
        return pairs if self.directed else pairs + [(b, a) for a, b in pairs if a is not b]


@dataclass(frozen=True)
class Path:
    nodes: tuple
    edges: tuple


class Bag(list):
    """A list whose order the language leaves open."""


class World:
    """The graph, and what one statement has done to it."""

    def __init__(self, nodes, edges):
        self.nodes, self.edges = list(nodes), []
        self.steps, self._most_steps = 0, 3000 + 80 * len(self.nodes)
        self.mixed_numbers = False  # whether 1 has stood for 1.0, or the other way round
        self.turn = 0  # of the write that is under way
        self.reads, self.writes = defaultdict(set), defaultdict(dict)  # by place, in this clause
        self._hops = defaultdict(list)
        for edge in edges:
            self.add_edge(edge)

    def add_edge(self, edge):
        self.edges.append(edge)
        arcs = edge.arcs()
        turned = [(target, source) for source, target in arcs]
        # Either way round, an edge leads to each far end once. So a loop matches once.
        for direction, pairs in (
            ("out", arcs),
            ("in", turned),
            ("both", dict.fromkeys(arcs + turned)),
        ):
            for near, far in pairs:
                self._hops[near, direction].append((edge, far))

    def hops(self, node, direction):
        return self._hops[node, direction]

    def step(self, count=1):
        self.steps += count
        if self.steps > self._most_steps:
            raise Undecided

    def end_clause(self):
        """Its outcome must not depend on the order of its rows."""
        for place, writes in self.writes.items():
            if len(set(writes.values())) > 1 or (
                self.reads[place] and len(self.reads[place] | set(writes)) > 1
            ):
                raise Undecided
        self.reads.clear()
        self.writes.clear()

    def grouped(self, rows, values):
        groups = {}
        for row in rows:
            self.step()
            first, members = groups.setdefault(identity(own := values(row)), (own, []))
            self.mixed_numbers |= identity(own, True) != identity(first, True)
            members.append(row)
        return [members for _, members in groups.values()]


# Values


def is_number(value):
    return type(value) in (int, float)


def identity(value, exact=False):
    """Equal for the values that DISTINCT takes for one."""
    if isinstance(value, list):
        return "list", *(identity(member, exact) for member in value)
    return "number" if is_number(value) and not exact else type(value), value


def rank(value):
    """Sorts as ORDER BY does."""
    if isinstance(value, list):
        return 0, list(map(rank, value))
    return (4,) if value is None else ({str: 1, bool: 2, int: 3, float: 3}[type(value)], value)


def every(truths):
    truths = list(truths)
    return False if False in truths else None if None in truths else True


def negation(truth):
    return None if truth is None else not truth


def some(truths):
    return negation(every(map(negation, truths)))


def equal(left, right):
    if left is None or right is None:
        return None
    if isinstance(left, list) and isinstance(right, list):
        return len(left) == len(right) and every(map(equal, left, right))
    return identity(left) == identity(right)


def comparison(test):
    def compare(left, right):
        if isinstance(left, list) and isinstance(right, list):
            for pair in zip(left, right, strict=False):
                if not equal(*pair):
                    return compare(*pair)
            return test(len(left), len(right))
        alike = left is not None and identity(left)[0] == identity(right)[0]
        return test(left, right) if alike else None

    return compare


def strict(function):
    return lambda *values: None if any(each is None for each in values) else function(*values)


def on_texts(function):
    return lambda *values: function(*values) if {*map(type, values)} == {str} else None


def member(value, values):
    return None if values is None else some(equal(value, each) for each in values)


def end(side):
    def only(edge):
        if not edge.directed or len(edge.sources) + len(edge.targets) > 2:
            raise Undecided
        return getattr(edge, side)[0]

    return strict(only)


def remainder(number):
    return number % 3 if number >= 0 else -(-number % 3)


OPERATIONS = {
    "({} = {})": equal,
    "({} <> {})": lambda left, right: negation(equal(left, right)),
    "({} < {})": comparison(operator.lt),
    "({} <= {})": comparison(operator.le),
    "({} > {})": comparison(operator.gt),
    "({} >= {})": comparison(operator.ge),
    "({} <= {} < {})": lambda a, b, c: every(
        [comparison(operator.le)(a, b), comparison(operator.lt)(b, c)]
    ),
    "({} AND {})": lambda *truths: every(truths),
    "({} OR {})": lambda *truths: some(truths),
    "({} XOR {})": strict(operator.ne),
    "(NOT {})": negation,
    "({} IS NULL)": lambda value: value is None,
    "({} IS NOT NULL)": lambda value: value is not None,
    "({} IN {})": member,
    "({} STARTS WITH {})": on_texts(str.startswith),
    "({} ENDS WITH {})": on_texts(str.endswith),
    "({} CONTAINS {})": on_texts(operator.contains),
    "({}:A)": strict(lambda node: "A" in node.labels),
    "({}:B:C)": strict(lambda node: {"B", "C"} <= node.labels),
    "({} + {})": strict(operator.add),
    "({} - {})": strict(operator.sub),
    "({} * {})": strict(operator.mul),
    "({} % 3)": strict(remainder),
    "({} / 2)": strict(lambda number: int(number / 2) if type(number) is int else number / 2),
    "abs({})": strict(abs),
    "toUpper({})": strict(str.upper),
    "coalesce({}, {})": lambda first, second: second if first is None else first,
    "CASE WHEN {} THEN {} ELSE {} END": lambda truth, yes, no: yes if truth else no,
    "[{}, {}]": lambda *values: list(values),
    "size({})": strict(len),
    "head({})": strict(lambda values: values[0] if values else None),
    "last({})": strict(lambda values: values[-1] if values else None),
    "labels({})": strict(lambda node: Bag(node.labels)),
    "keys({})": strict(lambda entity: Bag(entity.properties)),
    "type({})": strict(lambda edge: edge.type),
    "startNode({})": end("sources"),
    "endNode({})": end("targets"),
    "length({})": strict(lambda path: len(path.edges)),
    "nodes({})": strict(lambda path: list(path.nodes)),
    "relationships({})": strict(lambda path: list(path.edges)),
}
AGGREGATES = {
    "count": len,
    "sum": sum,
    "avg": lambda values: sum(values) / len(values) if values else None,
    "min": lambda values: min(values, key=rank, default=None),
    "max": lambda values: max(values, key=rank, default=None),
    "collect": Bag,
}


# Expressions


def joined(parts, separator=", "):
    return separator.join(map(str, parts))


def optional(word, part):
    return "" if part is None or part == "" else f"{word}{part}"


def braces(properties):
    entries = joined(f"{name}: {value}" for name, value in properties)
    return f" {{{entries}}}" if properties else ""


def holds(condition, row, world):
    return condition is None or condition.value(row, world) is True


class Expression:
    pass


@dataclass(frozen=True)
class Literal(Expression):
    constant: object

    def __str__(self):
        text = repr(self.constant)
        return text.replace("None", "null").replace("True", "true").replace("False", "false")

    def value(self, row, world):
        return self.constant


@dataclass(frozen=True)
class Name(Expression):
    name: str  # of a variable, or after `$` of a parameter

    def __str__(self):
        return self.name

    def value(self, row, world):
        return PARAMETERS[self.name[1:]] if self.name[0] == "$" else row[self.name]


@dataclass(frozen=True)
class Property(Expression):
    owner: Expression
    name: str

    def __str__(self):
        return f"{self.owner}.{self.name}"

    def value(self, row, world):
        return stored(self.owner.value(row, world), self.name, world)


def stored(entity, name, world):
    if entity is None:
        return None
    if name == "_key":
        if entity.key is None:
            raise Undecided
        return entity.key
    world.reads[entity, name].add(world.turn)
    return entity.properties.get(name)


@dataclass(frozen=True)
class Operation(Expression):
    template: str
    operands: tuple

    def __str__(self):
        return self.template.format(*self.operands)

    def value(self, row, world):
        return OPERATIONS[self.template](*(each.value(row, world) for each in self.operands))


@dataclass(frozen=True)
class Aggregate(Expression):
    function: str
    argument: Expression | None
    distinct: bool = False

    def __str__(self):
        return f"{self.function}({'DISTINCT ' * self.distinct}{self.argument or '*'})"

    def value(self, row, world):
        if self.argument is None:
            return len(row[GROUP])
        values = [self.argument.value(each, world) for each in row[GROUP]]
        values = [value for value in values if value is not None]
        if self.distinct or self.function in ("min", "max"):
            values = [same[0] for same in world.grouped(values, lambda value: value)]
        return AGGREGATES[self.function](values)


@dataclass(frozen=True)
class Quantifier(Expression):
    word: str  # all, any or none; or size, which counts those that pass
    name: str
    source: Expression
    condition: Expression

    def __str__(self):
        inside = f"{self.name} IN {self.source} WHERE {self.condition}"
        return f"size([{inside}])" if self.word == "size" else f"{self.word}({inside})"

    def value(self, row, world):
        if (members := self.source.value(row, world)) is None:
            return None
        truths = [self.condition.value({**row, self.name: each}, world) for each in members]
        found = {"all": every(truths), "any": some(truths), "none": negation(some(truths))}
        return truths.count(True) if self.word == "size" else found[self.word]


@dataclass(frozen=True)
class Search(Expression):
    """A pattern inside an expression."""

    word: str  # EXISTS or COUNT; nothing for a bare predicate; or `[` for a comprehension
    pattern: "Pattern"
    where: Expression | None = None
    result: Expression | None = None

    def __str__(self):
        inside = f"{self.pattern}{optional(' WHERE ', self.where)}"
        if self.word == "[":
            return f"[{inside} | {self.result}]"
        return f"{self.word} {{ {inside} }}" if self.word else inside

    def value(self, row, world):
        found = Match((self.pattern,), self.where).rows([row], world)
        if self.word == "[":
            return Bag(self.result.value(each, world) for each in found)
        return len(found) if self.word == "COUNT" else bool(found)


@dataclass(frozen=True)
class Nested(Expression):
    word: str  # EXISTS or COUNT
    query: "Query"

    def __str__(self):
        return f"{self.word} {{ {self.query} }}"

    def value(self, row, world):
        found = self.query.rows([row], world)
        return len(found) if self.word == "COUNT" else bool(found)


# Patterns


def fits(entity, properties, row, world):
    return all(
        equal(stored(entity, name, world), value.value(row, world)) for name, value in properties
    )


def bound(row, name, value):
    """The row with the name bound to the value, or None if it is bound to another."""
    if name in row:
        return row if row[name] == value else None
    return {**row, name: value} if name else row


def given(properties, row, world):
    values = {name: value.value(row, world) for name, value in properties}
    return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True)
class Place:
    name: str | None
    labels: tuple = ()
    properties: tuple = ()

    def __str__(self):
        labels = "".join(f":{label}" for label in self.labels)
        return f"({self.name or ''}{labels}{braces(self.properties)})"

    def matched(self, node, row, world):
        world.step()
        passes = node.labels.issuperset(self.labels) and fits(node, self.properties, row, world)
        return bound(row, self.name, node) if passes else None

    def created(self, row, world):
        if self.name not in row:
            world.nodes.append(Node(None, set(self.labels), given(self.properties, row, world)))
            return bound(row, self.name, world.nodes[-1]), world.nodes[-1]
        if row[self.name] is None:
            raise Refused
        return row, row[self.name]


@dataclass(frozen=True)
class Link:
    """A relationship, and the node after it."""

    name: str | None
    direction: str
    types: tuple
    properties: tuple
    lengths: range | None  # one that reaches NO_BOUND has no bound
    place: Place

    def __str__(self):
        inside = (self.name or "") + optional(":", joined(self.types, "|"))
        if self.lengths is not None:
            inside += (
                f"*{self.lengths[0]}..{self.lengths[-1] if NO_BOUND not in self.lengths else ''}"
            )
        before, after = "<" * (self.direction == "in"), ">" * (self.direction == "out")
        return f"{before}-[{inside}{braces(self.properties)}]-{after}{self.place}"

    def hops(self, node, row, world):
        for edge, far in world.hops(node, self.direction):
            world.step()
            if edge.type in (self.types or [edge.type]) and fits(edge, self.properties, row, world):
                yield edge, far

    def trails(self, node, row, used, world):
        lengths, level = self.lengths or range(1, 2), [Path((node,), ())]
        for length in range(lengths.stop):
            if length:
                level = [
                    Path((*path.nodes, far), (*path.edges, edge))
                    for path in level
                    for edge, far in self.hops(path.nodes[-1], row, world)
                    if edge not in used and edge not in path.edges
                ]
            if not level:
                return
            if length in lengths:
                yield from level

    def shortest_trails(self, node, row, world):
        """To each node. The way back to the start is only ever the empty one."""
        level, seen = [Path((node,), ())], {node}
        for length in range(self.lengths.stop):
            if not level:
                return
            if length in self.lengths:
                yield from level
            level = [
                Path((*path.nodes, far), (*path.edges, edge))
                for path in level
                for edge, far in self.hops(path.nodes[-1], row, world)
                if far not in seen
            ]
            if any(path.edges[-1] in path.edges[:-1] for path in level):
                raise Undecided  # a hyperedge twice: the shortest trail may visit a node twice
            seen |= {path.nodes[-1] for path in level}


@dataclass(frozen=True)
class Pattern:
    start: Place
    links: tuple = ()
    name: str | None = None
    shortest: str = ""  # the function's name

    def __str__(self):
        text = f"{self.start}{joined(self.links, '')}"
        text = f"{self.shortest}({text})" if self.shortest else text
        return f"{self.name} = {text}" if self.name else text

    def names(self):
        parts = [self, self.start, *self.links, *(link.place for link in self.links)]
        return [part.name for part in parts if part.name]

    def matches(self, row, used, world):
        """Each way to extend the row without the edges in `used`, and the edges used after it."""
        for node in [row[self.start.name]] if self.start.name in row else list(world.nodes):
            if node is not None and (first := self.start.matched(node, row, world)) is not None:
                for found, path in self._rest(first, Path((node,), ()), self.links, used, world):
                    yield bound(found, self.name, path), used + path.edges

    def _rest(self, row, path, links, used, world):
        if not links:
            yield row, path
            return
        link, node = links[0], path.nodes[-1]
        if self.shortest:
            world.step(
                4 * len(world.nodes) * (link.place.name not in row)
            )  # a store tries each end
            trails = list(link.shortest_trails(node, row, world))
            if self.shortest == "shortestPath":
                trails = {trail.nodes[-1]: trail for trail in trails}.values()
        else:
            trails = link.trails(node, row, used + path.edges, world)
        for trail in trails:
            found = bound(row, link.name, list(trail.edges) if link.lengths else trail.edges[0])
            if found is not None:
                found = link.place.matched(trail.nodes[-1], found, world)
            if found is not None:
                longer = Path(path.nodes + trail.nodes[1:], path.edges + trail.edges)
                yield from self._rest(found, longer, links[1:], used, world)

    def created(self, row, world):
        world.step()
        row, near = self.start.created(row, world)
        for link in self.links:
            row, far = link.place.created(row, world)
            ends = ([far], [near]) if link.direction == "in" else ([near], [far])
            (label,) = link.types
            world.add_edge(Edge(None, *ends, True, label, given(link.properties, row, world)))
            row, near = bound(row, link.name, world.edges[-1]), far
        return row


# Clauses that read


@dataclass(frozen=True)
class Match:
    patterns: tuple
    where: Expression | None = None
    is_optional: bool = False

    def __str__(self):
        word = "OPTIONAL MATCH" if self.is_optional else "MATCH"
        return f"{word} {joined(self.patterns)}{optional(' WHERE ', self.where)}"

    def rows(self, rows, world):
        nulls = dict.fromkeys(name for pattern in self.patterns for name in pattern.names())
        result = []
        for row in rows:
            ways = [(row, ())]
            for pattern in self.patterns:
                ways = [way for each in ways for way in pattern.matches(*each, world)]
            found = [each for each, _ in ways if holds(self.where, each, world)]
            result += found or [{**nulls, **row}] * self.is_optional
        return result


@dataclass(frozen=True)
class Unwind:
    source: Expression
    name: str

    def __str__(self):
        return f"UNWIND {self.source} AS {self.name}"

    def rows(self, rows, world):
        return [
            {**row, self.name: each} for row in rows for each in self.source.value(row, world) or ()
        ]


def aggregates(expression):
    operands = getattr(expression, "operands", ())
    return isinstance(expression, Aggregate) or any(map(aggregates, operands))


@dataclass(frozen=True)
class Projection:
    word: str  # WITH or RETURN
    items: tuple  # of a name and an expression
    distinct: bool = False
    order: tuple = ()  # of an expression, and whether it descends
    skip: int | None = None
    limit: int | None = None
    where: Expression | None = None

    def __str__(self):
        items = (
            name if value == Name(name) else f"{value} AS {name}" for name, value in self.items
        )
        order = joined(f"{key}{' DESC' * descends}" for key, descends in self.order)
        return (
            f"{self.word} {'DISTINCT ' * self.distinct}{joined(items)}"
            f"{optional(' ORDER BY ', order)}{optional(' SKIP ', self.skip)}"
            f"{optional(' LIMIT ', self.limit)}{optional(' WHERE ', self.where)}"
        )

    def rows(self, rows, world):
        keys = [value for _, value in self.items if not aggregates(value)]
        if len(keys) < len(self.items):
            groups = world.grouped(rows, lambda row: [key.value(row, world) for key in keys])
            rows = [{**group[0], GROUP: group} for group in groups] if keys else [{GROUP: rows}]
        rows = [{**row, **{name: e.value(row, world) for name, e in self.items}} for row in rows]
        if self.distinct:
            rows = [same[0] for same in world.grouped(rows, self._values)]
        for row in rows:
            row[RANK] = [rank(key.value(row, world)) for key, _ in self.order]
        for place, (_, descends) in reversed(list(enumerate(self.order))):
            rows.sort(key=lambda row, place=place: row[RANK][place], reverse=descends)
        start = self.skip or 0
        stop = len(rows) if self.limit is None else start + self.limit
        for cut in (start, stop):
            if 0 < cut < len(rows) and start < stop and rows[cut - 1][RANK] == rows[cut][RANK]:
                tied = (row for row in rows if row[RANK] == rows[cut][RANK])
                if len(world.grouped(tied, self._values)) > 1:
                    raise Undecided
        names = [*(name for name, _ in self.items), RANK]
        rows = [{name: row[name] for name in names} for row in rows[start:stop]]
        return [row for row in rows if holds(self.where, row, world)]

    def _values(self, row):
        return [row[name] for name, _ in self.items]


@dataclass(frozen=True)
class Query:
    clauses: tuple

    def __str__(self):
        return joined(self.clauses, " ")

    @property
    def columns(self):
        last = self.clauses[-1]
        return [name for name, _ in last.items] if isinstance(last, Projection) else []

    def rows(self, rows, world, outermost=False):
        for clause in self.clauses:
            rows = clause.rows(rows, world)
            if outermost:
                world.end_clause()
        return rows if self.columns else []


@dataclass(frozen=True)
class Union:
    queries: tuple
    distinct: bool

    def __str__(self):
        return joined(self.queries, " UNION " if self.distinct else " UNION ALL ")

    @property
    def columns(self):
        (columns,) = {tuple(query.columns) for query in self.queries}
        return list(columns)

    def rows(self, rows, world, outermost=False):
        found = [{**row, RANK: []} for query in self.queries for row in query.rows(rows, world)]
        if self.distinct and len(self.queries) > 1:
            groups = world.grouped(found, lambda row: [row[name] for name in self.columns])
            return [same[0] for same in groups]
        return found


@dataclass(frozen=True)
class Call:
    """The body sees the outer row through a WITH of its own."""

    body: Query | Union

    def __str__(self):
        return f"CALL {{ {self.body} }}"

    def rows(self, rows, world):
        found = [(row, self.body.rows([row], world)) for row in rows]
        return (
            [{**row, **each} for row, own in found for each in own] if self.body.columns else rows
        )


# Clauses that write


@dataclass(frozen=True)
class Create:
    patterns: tuple

    def __str__(self):
        return f"CREATE {joined(self.patterns)}"

    def rows(self, rows, world):
        for pattern in self.patterns:
            rows = [pattern.created(row, world) for row in rows]
        return rows


@dataclass(frozen=True)
class Change:
    """One item of SET or REMOVE. `form` is its text, with places for the fields."""

    form: str
    owner: str
    name: str = ""
    value: Expression | None = None

    ASSIGN, REMOVE = "{owner}.{name} = {value}", "{owner}.{name}"
    ADD_MAP, REPLACE = "{owner} += {{{name}: {value}}}", "{owner} = {{{name}: {value}}}"
    INCREMENT = "{owner}.{name} = coalesce({owner}.{name}, 0) + 1"
    LABEL = "{owner}:{name}"

    def __str__(self):
        return self.form.format(**vars(self))

    def apply(self, row, world, removes=False):
        world.turn += 1
        if (entity := row[self.owner]) is None:
            return
        if self.form == self.LABEL:
            world.writes[entity, self.name][world.turn] = removes
            (entity.labels.discard if removes else entity.labels.add)(self.name)
            return
        if self.form == self.INCREMENT:
            values = {self.name: entity.properties.get(self.name, 0) + 1}
        else:
            values = {self.name: self.value.value(row, world) if "value" in self.form else None}
        if self.form == self.REPLACE:
            values = {**dict.fromkeys(PROPERTY_KINDS), **values}
        for name, value in values.items():
            written = self.form if self.form == self.INCREMENT else identity(value, True)
            world.writes[entity, name][world.turn] = written  # increments commute
            entity.properties[name] = value
            if value is None:
                del entity.properties[name]


PROPERTY_KINDS = {
    "u": "int",
    "i": "int",
    "n": "int",
    "f": "float",
    "s": "text",
    "b": "truth",
    "m": "mixed",
}


@dataclass(frozen=True)
class Update:
    word: str  # SET or REMOVE
    changes: tuple

    def __str__(self):
        return f"{self.word} {joined(self.changes)}"

    def rows(self, rows, world):
        for row, change in itertools.product(rows, self.changes):
            change.apply(row, world, self.word == "REMOVE")
        return rows


@dataclass(frozen=True)
class Merge:
    pattern: Pattern
    on_create: Update | None = None
    on_match: Update | None = None

    def __str__(self):
        actions = optional(" ON CREATE ", self.on_create) + optional(" ON MATCH ", self.on_match)
        return f"MERGE {self.pattern}{actions}"

    def rows(self, rows, world):
        result, links = [], self.pattern.links
        for row in rows:
            parts = [self.pattern.start, *links, *(link.place for link in links)]
            if any(len(given(p.properties, row, world)) < len(p.properties) for p in parts):
                raise Refused
            found = Match((self.pattern,)).rows([row], world)
            action = self.on_match if found else self.on_create
            if not found:
                found = [self.pattern.created(row, world)]
            if links and links[0].direction == "both":  # the first row decides the direction
                ends = [found[0].get(place.name) for place in (self.pattern.start, links[0].place)]
                if found[0][links[0].name].id is None:
                    world.writes[frozenset(ends), "direction"][len(result)] = tuple(ends)
            result += action.rows(found, world) if action else found
        return result


@dataclass(frozen=True)
class Delete:
    """Nothing reads the graph after it."""

    names: tuple
    detach: bool

    def __str__(self):
        return f"{'DETACH ' * self.detach}DELETE {joined(self.names)}"

    def rows(self, rows, world):
        doomed = set()
        for value in (row[name] for row in rows for name in self.names):
            doomed.update(value.nodes + value.edges if isinstance(value, Path) else [value])
        world.nodes = [node for node in world.nodes if node not in doomed]
        edges, world.edges = [edge for edge in world.edges if edge not in doomed], []
        for edge in edges:  # a hyperedge only loses members, until a side is empty
            if not self.detach and not doomed.isdisjoint(edge.sources + edge.targets):
                raise Refused
            sides = [side for side in (edge.sources, edge.targets) if side]
            for side in sides:
                side[:] = [node for node in side if node not in doomed]
            world.edges += [edge] * all(sides)
        return rows


@dataclass(frozen=True)
class Foreach:
    name: str
    source: Expression
    body: Query

    def __str__(self):
        return f"FOREACH ({self.name} IN {self.source} | {self.body})"

    def rows(self, rows, world):
        for row in rows:
            world.turn += 1
            for inner in Unwind(self.source, self.name).rows([row], world):
                self.body.rows([inner], world)
        return rows
