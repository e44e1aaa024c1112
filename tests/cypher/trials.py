"""Runs a statement on a store and on the naive model, and shrinks one on which they disagree."""

import dataclasses
import itertools
import math
import random
import re
from collections import Counter
from contextlib import contextmanager, suppress
from typing import NamedTuple

import ultrashard
from tests.cypher import naive
from tests.cypher.random_statements import CONSTANTS, LABELS, TYPES, Author

PLACEMENTS = {"one shard": 1, "hashed": 4, "rebalanced": 4}
TIMEOUT_S = 60
# Trails without a bound may be countless. A plan can meet them where the model, which matches from
# left to right, has no rows left.
UNBOUNDED, UNBOUNDED_TIMEOUT_S = re.compile(r"\*\d\.\.\D"), 2


class Contents(NamedTuple):
    vertices: list[ultrashard.Vertex]
    edges: list[ultrashard.Edge]
    indexes: list[tuple[str, str, bool]]  # a label, the properties' letters, and whether of edges

    def __str__(self):
        lines = [f"  {v.key!r} {':'.join(v.labels)} {dict(v.properties)}" for v in self.vertices]
        for e in self.edges:
            arrow = f"-[{e.label or ''} {dict(e.properties)}]-{'>' * e.directed}"
            lines.append(f"  {e.id}: {list(e.sources)} {arrow} {list(e.targets)}")
        return "\n".join([*lines[:40], f"  ({len(lines)} in all), indexes {self.indexes}"])


class Disagreement(NamedTuple):
    kind: str
    details: str


def random_contents(rng, size):
    def properties(number):
        values = {"u": number}
        for name, kind in naive.PROPERTY_KINDS.items():
            if name in shares and rng.random() < shares[name]:
                values[name] = rng.choice(CONSTANTS[kind])
        return values

    shares = {name: rng.choice([0.3, 0.8, 0.8, 1]) for name in "ifsbm"}
    keys = [rng.choice([number, f"k{number}"]) for number in range(size)]
    vertices = []
    for number, key in enumerate(keys):
        labels = tuple(rng.sample(LABELS, rng.choice([0, 1, 1, 1, 2, 2, 3])))
        vertices.append(
            ultrashard.Vertex(key, next(iter(labels), None), properties(number), labels)
        )
    undirected, hyper = rng.choice([(0, 0), (0, 0), (0.2, 0), (0.15, 0.1)])
    edges = []
    for number in range(int(size * rng.uniform(1.2, 2.5))):
        centre = rng.randrange(size)  # near ends make cycles, loops and parallel edges
        near = keys if rng.random() < 0.15 else keys[max(centre - 3, 0) : centre + 4]
        directed, sides = rng.random() >= undirected, ([keys[centre]], [rng.choice(near)])
        if rng.random() < hyper:
            sides = rng.sample(near, rng.choice([1, 2])), rng.sample(near, rng.choice([2, 3]))
            sides = sides if directed else (rng.sample(near, 3), [])
        label = rng.choices([*TYPES, None], [10, 5, 4, 1])[0]
        edges.append(
            ultrashard.Edge(number, *map(tuple, sides), 1.0, directed, label, properties(number))
        )
    indexes = [
        (label, names, label in TYPES)
        for label in LABELS + TYPES
        for names in ("u", "i", "f", "s", "m", "is")
        if rng.random() < 0.4
    ]
    return Contents(vertices, edges, indexes if rng.random() < 0.5 else [])


@contextmanager
def stored(contents, placement):
    with ultrashard.connect(":memory:", shards=PLACEMENTS[placement]) as db:
        g = db.graph()
        with g.batch() as batch:
            for vertex in contents.vertices:
                batch.add_vertex(vertex.key, labels=vertex.labels, properties=vertex.properties)
            for edge in contents.edges:
                rest = {"label": edge.label, "properties": edge.properties}
                if len(edge.sources) == len(edge.targets) == 1:
                    batch.add_edge(*edge.sources, *edge.targets, directed=edge.directed, **rest)
                else:
                    batch.add_hyperedge(edge.sources, edge.targets or None, **rest)
        for label, names, of_edges in contents.indexes:
            g.create_index(label, list(names), of_edges=of_edges)
        if placement == "rebalanced":
            g.rebalance(preset="fast")
            g.compact()
        yield g


def contents_of(g, indexes):
    return Contents(list(g.vertices()), list(g.edges()), indexes)


def world_of(contents):
    nodes = {v.key: naive.Node(v.key, set(v.labels), dict(v.properties)) for v in contents.vertices}
    edges = [
        naive.Edge(
            edge.id,
            *([nodes[key] for key in side] for side in (edge.sources, edge.targets)),
            edge.directed,
            edge.label,
            dict(edge.properties),
        )
        for edge in contents.edges
    ]
    return naive.World(nodes.values(), edges)


class Describer:
    """Gives equal text to equal values of either side. What is new has no key or id to go by."""

    def __init__(self, before, exact):
        self._keys = {vertex.key for vertex in before.vertices}
        self._ids = {edge.id for edge in before.edges}
        self._exact = exact

    def __call__(self, value, any_order=False):
        match value:
            case naive.Node() | ultrashard.Vertex():
                key = value.key if value.key in self._keys else "new"
                return f"({key} {':'.join(sorted(value.labels))} {self(value.properties)})"
            case naive.Edge() | ultrashard.Edge():
                label = value.type if isinstance(value, naive.Edge) else value.label
                number = value.id if value.id in self._ids else "new"
                return f"[{number} {label} {self(value.properties)}]"
            case naive.Path(nodes, edges) | ultrashard.Trail(nodes, edges):
                return f"<{self(list(nodes))} {self(list(edges))}>"
            case dict():
                return (
                    "{" + ", ".join(f"{name}: {self(value[name])}" for name in sorted(value)) + "}"
                )
            case list():
                members = list(map(self, value))
                return f"[{', '.join(sorted(members) if any_order else members)}]"
            case float():
                return repr(
                    int(value) if value.is_integer() and not self._exact else round(value, 9) + 0
                )
        return repr(value)

    def graph(self, world):
        edges = (
            f"{self(edge.sources, True)} {self(edge)} {self(edge.targets, True)}"
            for edge in world.edges
        )
        return [*map(self, world.nodes), *edges]


def difference(kind, expected, actual):
    missing, extra = Counter(expected) - Counter(actual), Counter(actual) - Counter(expected)
    if not missing and not extra:
        return None
    shown = (list(itertools.islice(each.elements(), 5)) for each in (missing, extra))
    details = "expected {}, got {}\n  missing {}\n  extra {}"
    return Disagreement(kind, details.format(len(expected), len(actual), *shown))


def compare(g, before, statement):
    """The disagreement if any, how many rows there should be, and the store's contents afterwards.

    If it raises `Undecided`, the store is unchanged.
    """
    world = world_of(before)
    try:
        expected = statement.rows([{}], world, outermost=True)
    except naive.Refused:
        expected, world = None, world_of(before)
    unbounded = UNBOUNDED.search(str(statement))
    try:
        timeout_s = UNBOUNDED_TIMEOUT_S if unbounded else TIMEOUT_S
        actual = list(g.query(str(statement), naive.PARAMETERS, timeout=timeout_s))
    except Exception as error:
        if unbounded and isinstance(error, ultrashard.QueryTimeoutError):
            raise naive.Undecided from error
        if expected is not None or not isinstance(error, ultrashard.Error):
            kind = f"{type(error).__name__}: {str(error)[:24]}"
            return Disagreement(kind, repr(error)), 0, before
    else:
        if expected is None:
            return Disagreement("no error", "it should have been refused"), 0, before
    describe, after = Describer(before, exact=not world.mixed_numbers), before
    if any(word in str(statement) for word in ("CREATE", "MERGE", "SET", "REMOVE", "DELETE")):
        after = contents_of(g, before.indexes)
        if found := difference("graph", describe.graph(world), describe.graph(world_of(after))):
            return found, 0, after
    if expected is None:
        return None, 0, after
    return compare_rows(statement.columns, expected, actual, describe), len(expected), after


def compare_rows(columns, expected, actual, describe):
    bags = {name for row in expected for name in columns if isinstance(row[name], naive.Bag)}
    wanted, got = (
        [" | ".join(describe(row[name], name in bags) for name in columns) for row in rows]
        for rows in (expected, actual)
    )
    if found := difference("rows", wanted, got):
        return found
    ranks = [row[naive.RANK] for row in expected]  # tied rows may come in any order
    return difference(
        "order",
        *(
            [f"{rank}: {row}" for rank, row in zip(loosely(ranks), rows, strict=True)]
            for rows in (wanted, got)
        ),
    )


def loosely(ranks):
    """Numbers the runs of equal ranks."""
    return [run for run, (_, same) in enumerate(itertools.groupby(ranks)) for _ in same]


def trial(seed, size, placement, statements):
    """Yields each statement that the model decides, the contents before it, and how it went."""
    rng = random.Random(seed)
    contents = random_contents(rng, size)
    author = Author(rng, [vertex.key for vertex in contents.vertices])
    while statements > 0:
        with stored(contents, placement) as g:
            now = contents_of(g, contents.indexes)
            while statements > 0 and 0.6 < weight(now) / weight(contents) < 2:
                with suppress(naive.Undecided):
                    statement = author.statement()
                    disagreement, rows, after = compare(g, now, statement)
                    yield statement, now, disagreement, rows
                    now, statements = (
                        contents_of(g, now.indexes) if disagreement else after,
                        statements - 1,
                    )
            g.check()


def weight(contents):
    return len(contents.vertices) + len(contents.edges)


def report(statement, contents, placement, disagreement):
    """The smallest statement and graph that can be found to disagree in the same way."""

    def retried(statement, contents, g=None):
        if g is None:
            with stored(contents, placement) as fresh:
                return retried(statement, contents_of(fresh, contents.indexes), fresh)
        try:
            found = compare(g, contents, statement)[0]
        except Exception:  # what is left may mean nothing to the model
            return None
        return found if found and found.kind == disagreement.kind else None

    if retried(statement, contents) is None:
        note = "only after the statements before it"
    else:
        note = "shrunk"
        for _ in range(2):
            contents = shrunk(
                contents, smaller_contents, lambda each, s=statement: retried(s, each)
            )
            statement = shrunk(statement, smaller_parts, lambda each, c=contents: retried(each, c))
        disagreement = retried(statement, contents) or disagreement
    return f"{statement}\n  {placement}, {note}: {': '.join(disagreement)}\n{contents}"


def shrunk(thing, smaller, fails, most_tries=150):
    tries = itertools.count()
    while True:
        candidates = itertools.takewhile(lambda _: next(tries) < most_tries, smaller(thing))
        if (found := next(filter(fails, candidates), None)) is None:
            return thing
        thing = found


def smaller_contents(contents):
    if contents.indexes:
        yield contents._replace(indexes=[])
    for pieces, field in itertools.product((2, 4, 8, 16), contents._fields):
        items = getattr(contents, field)
        length = math.ceil(len(items) / pieces)
        for start in range(0, len(items) * (pieces < 2 * len(items) or pieces == 2), length or 1):
            less = contents._replace(**{field: items[:start] + items[start + length :]})
            keys = {vertex.key for vertex in less.vertices}
            yield less._replace(edges=[e for e in less.edges if keys >= {*e.sources, *e.targets}])


def smaller_parts(part):
    """Each way to leave out one thing, at any depth."""
    if isinstance(part, tuple):
        yield from (part[:at] + part[at + 1 :] for at in range(len(part)))
        for at, member in enumerate(part):
            yield from ((*part[:at], less, *part[at + 1 :]) for less in smaller_parts(member))
    elif dataclasses.is_dataclass(part) and not isinstance(part, naive.Literal):
        yield from getattr(part, "operands", ())
        for name, member in vars(part).items():
            if member is True:
                yield dataclasses.replace(part, **{name: False})
            elif member is not None and name in (
                "where",
                "skip",
                "limit",
                "lengths",
                "on_create",
                "on_match",
            ):
                yield dataclasses.replace(part, **{name: None})
            yield from (dataclasses.replace(part, **{name: less}) for less in smaller_parts(member))
