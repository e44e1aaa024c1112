"""Counting joins on awkward random graphs: with the rules, without them, and in plain Python."""

import itertools
import math
import random

import pytest

import ultrashard
from ultrashard.cypher.operators import collapsing, hops, steps, thinning
from ultrashard.cypher.planning import pruning, shapes, subtracting
from ultrashard.storage_node import hubs
from ultrashard.storage_node.queries import arcs, end_labels, expansion, intersection

VERTICES = 14
SHAPES = {
    "chain": ["ab", "bc"],
    "long chain": ["ab", "bc", "cd"],
    "star": ["ba", "bc", "bd"],
    "triangle": ["ab", "bc", "ca"],
    "fork": ["ab", "bc", "bd", "de"],
    "triangle with a tail": ["ab", "bc", "ca", "cd"],
    "square": ["ab", "bc", "cd", "da"],
    "pair": ["ab", "ab"],
}
TURNED = {"out": "in", "in": "out", "both": "both"}


class Model:
    """Edges of type T end only at vertices with the label A."""

    def __init__(self, seed):
        rng = random.Random(seed)
        self.labels = {
            v: rng.choice([["A"], ["A"], ["A", "B"], ["B"], []]) for v in range(VERTICES)
        }
        self.edges = []
        for _ in range(30):
            name = rng.choice("TTU")
            pool = [v for v in self.labels if name == "U" or "A" in self.labels[v]]
            ends, kind = rng.choices(pool, k=2), rng.random() if seed % 4 else 1
            if kind < 0.06:
                self.edges.append((rng.sample(pool, 2), rng.sample(pool, 2), True, name))
            elif kind < 0.1:
                self.edges.append((rng.sample(pool, 3), [], False, name))
            else:
                self.edges.append((ends[:1], ends[1:], kind > 0.25, name))

    def load(self, g):
        with g.batch() as batch:
            for vertex, labels in self.labels.items():
                batch.add_vertex(vertex, labels=labels, properties={"n": vertex % 3})
            for number, (sources, targets, directed, name) in enumerate(self.edges):
                given = {"label": name, "weight": 2.0 if number % 3 else 1.0}
                if len(sources) == 1:
                    batch.add_edge(sources[0], targets[0], directed=directed, **given)
                else:
                    batch.add_hyperedge(sources, targets or None, **given)

    def arcs(self, direction, types):
        """Each edge's number, with the ends from and to which a hop can take it."""
        found = set()
        for number, (sources, targets, directed, name) in enumerate(self.edges):
            if not types or name in types:
                pairs = set(itertools.product(sources, targets)) or set(
                    itertools.permutations(sources, 2)
                )
                if direction != "in" or not directed:
                    found |= {(number, u, v) for u, v in pairs}
                if direction != "out" or not directed:
                    found |= {(number, v, u) for u, v in pairs}
        return found

    def matches(self, links, heavy):
        rows = [({}, ())]
        for link in links:
            (left, right), *way = link
            possible = [arc for arc in self.arcs(*way) if link is not heavy or arc[0] % 3]
            rows = [
                (nodes | {left: u, right: v}, (*used, edge))
                for nodes, used in rows
                for edge, u, v in possible
                if nodes.get(left, u) == u and nodes.get(right, v) == v and edge not in used
            ]
        return [nodes for nodes, _ in rows]

    def trails(self, way, least, most):
        """The start and the end of each."""
        possible, found = self.arcs(*way), []
        level = [(vertex, vertex, ()) for vertex in self.labels]
        for length in range(most + 1):
            found += [trail[:2] for trail in level if length >= least]
            level = [
                (start, v, (*used, edge))
                for start, end, used in level * (length < most)
                for edge, u, v in possible
                if u == end and edge not in used
            ]
        return found


def written(ends, direction, types, labels, heavy=False):
    left, right = (f"({node}{labels.get(node, '')})" for node in ends)
    body = f"-[{':' if types else ''}{'|'.join(types)}{' {_weight: 2}' * heavy}]-"
    return f"{left}{'<' * (direction == 'in')}{body}{'>' * (direction == 'out')}{right}"


def random_join(rng, model):
    """A statement, and its rows in order."""

    def way():
        return rng.choice(["out", "out", "in", "in", "both"]), rng.choice(["T", "T", "U", "TU", ""])

    links = [(ends, *way()) for ends in rng.choice(list(SHAPES.values()))]
    nodes = sorted({node for ends, *_ in links for node in ends})
    labels = {node: rng.choice([":A", ":A", ":B"]) for node in nodes if rng.random() < 0.25}
    heavy = rng.choice(links) if rng.random() < 0.25 else None
    rows = model.matches(links, heavy)
    rows = [r for r in rows if all(labels[n][1] in model.labels[r[n]] for n in labels)]
    rng.shuffle(links)
    text, tests = ", ".join(written(*link, labels, link is heavy) for link in links), []
    for _ in range(rng.choice([0, 0, 1, 1, 2])):
        (x, y), kind, absent = rng.sample(nodes, 2), rng.random(), rng.random() < 0.7
        if kind < 0.4:
            tests.append(f"{x} <> {y}")
            rows = [row for row in rows if row[x] != row[y]]
        elif kind < 0.85:
            test = way()
            pairs = {arc[1:] for arc in model.arcs(*test)}
            tests.append("NOT " * absent + written((x, y), *test, {}))
            rows = [row for row in rows if ((row[x], row[y]) in pairs) != absent]
        else:
            tests.append(f"{x}.n > 0")
            rows = [row for row in rows if row[x] % 3]
    text += " WHERE " * bool(tests) + " AND ".join(tests)
    if rng.random() < 0.25:
        node, (direction, types), label = rng.choice(nodes), way(), rng.choice(["", ":A"])
        text += " OPTIONAL MATCH " + written((node, "z"), direction, types, {"z": label})
        pairs = [
            a[1:] for a in model.arcs(direction, types) if label[1:] in ["", *model.labels[a[2]]]
        ]
        rows = [r | {"z": z} for r in rows for z in [v for u, v in pairs if u == r[node]] or [None]]
        nodes.append("z")
    node, kind = rng.choice(nodes), rng.random()
    values = [row[node] for row in rows if row[node] is not None]
    if kind < 0.6:
        return f"MATCH {text} RETURN count(*)", [(len(rows),)]
    if kind < 0.7:
        return f"MATCH {text} RETURN count({node})", [(len(values),)]
    if kind < 0.8:
        return f"MATCH {text} RETURN count(DISTINCT {node})", [(len(set(values)),)]
    groups = [(key, values.count(key)) for key in sorted(set(values))]
    groups += [(None, len(rows) - len(values))] * (len(values) < len(rows))
    return f"MATCH {text} RETURN {node}._key AS k, count(*) ORDER BY k", groups


def random_reach(rng, model):
    way = rng.choice(["out", "in", "both"]), rng.choice(["T", "U", "U"])
    least, most = rng.choice([0, 1, 1, 1, 2]), rng.choice([2, 3, 4])
    pattern = written("ab", *way, {}).replace("]", f"*{least}..{most}]")
    ends = model.trails(way, least, most)
    if rng.random() < 0.2:
        return f"MATCH {pattern} RETURN count(*)", [(len(ends),)]
    text = f"MATCH {pattern} WITH DISTINCT a, b RETURN a._key, b._key ORDER BY a._key, b._key"
    return text, sorted(set(ends))


def use_every_rule(monkeypatch):
    monkeypatch.setattr(shapes, "MANY_ROWS", 0)
    monkeypatch.setattr(subtracting, "_LEAST_GROWTH", 0)
    monkeypatch.setattr("ultrashard.storage_node.queries.local_ids.MANY_VERTICES", 3)
    monkeypatch.setattr(thinning, "_FEW_ROWS", 0)
    monkeypatch.setattr(hops, "_FEW_ROWS", 0)
    monkeypatch.setattr(collapsing, "_FEW_ROWS", 0)


def use_no_rule(monkeypatch):
    monkeypatch.setattr(pruning, "reach_instead", lambda steps: None)
    monkeypatch.setattr(pruning, "rewrite", lambda operators: None)
    monkeypatch.setattr(pruning, "count_instead", lambda steps: None)


def leave_little_room(monkeypatch):
    use_every_rule(monkeypatch)
    monkeypatch.setattr(hubs, "HUB_DEGREE", 5)
    monkeypatch.setattr(hubs, "SAMPLED_ONE_IN", 1)
    monkeypatch.setattr(arcs, "MOST_EDGES", 12)
    monkeypatch.setattr(expansion, "MOST_RESULTS", 9)
    monkeypatch.setattr(expansion, "_MANY_ROWS", 4)
    monkeypatch.setattr(expansion, "_EDGES_PER_ROW", 1)
    monkeypatch.setattr(intersection, "MOST_RESULTS", 3)
    monkeypatch.setattr(expansion, "_MOST_PLACES", 20)
    monkeypatch.setattr(end_labels, "_VERTICES_AT_ONCE", 3)
    monkeypatch.setattr(steps, "BATCH_ROWS", 40)
    monkeypatch.setattr(steps, "_MOST_ROWS_OUT", 100)


def check_random_joins(seed, count):
    model, rng = Model(seed), random.Random(seed)
    with ultrashard.connect(":memory:", shards=(3, 1, 4)[seed % 3]) as db:
        model.load(g := db.graph("joins", "hash"))
        if seed % 2:
            g.rebalance(progress=False)
        for _ in range(count):
            text, expected = (random_reach if rng.random() < 0.15 else random_join)(rng, model)
            assert [tuple(row) for row in g.query(text)] == expected, text


@pytest.mark.parametrize("setting", [use_every_rule, use_no_rule, leave_little_room])
def test_random_joins_agree_with_plain_python(monkeypatch, setting):
    setting(monkeypatch)
    check_random_joins(seed=2, count=10)


@pytest.mark.long
@pytest.mark.parametrize("setting", [use_every_rule, use_no_rule, leave_little_room])
@pytest.mark.parametrize("seed", [0, 1, 3, 5])
def test_many_random_joins_agree_with_plain_python(monkeypatch, setting, seed):
    setting(monkeypatch)
    check_random_joins(seed, count=100 if setting is use_every_rule else 20)


@pytest.fixture
def likes(monkeypatch):
    """Each of 6 people likes 3 of 4 posts."""
    use_every_rule(monkeypatch)
    with ultrashard.connect(":memory:", shards=3) as db:
        g = db.graph("likes", "hash")
        with g.batch() as batch:
            for key in range(10):
                batch.add_vertex(key, "Person" if key < 6 else "Post")
        g.add_edges([(a, 6 + (a + n) % 4) for a in range(6) for n in range(3)], label="LIKES")
        yield g


def liked(graph):
    return next(iter(graph.query("MATCH (:Person)-[:LIKES]->(:Post) RETURN count(*)")))[0]


def test_what_shards_remember_does_not_outlast_a_write(likes):
    with likes.snapshot() as before:
        assert liked(likes) == 18
        likes.add_edge(0, 9, label="LIKES")
        assert liked(likes) == 19
        likes.add_edge(0, 1, label="LIKES")
        likes.add_edge(6, 7, label="LIKES")
        assert liked(likes) == 19
        assert liked(before) == 18


@pytest.mark.parametrize(
    "write",
    ["MATCH (m {_key: 6}) REMOVE m:Post", "MATCH (a {_key: 0}) CREATE (a)-[:LIKES]->(:Post)"],
)
def test_a_count_from_memory_is_still_a_read_of_a_transaction(likes, write):
    assert liked(likes) == 18
    with pytest.raises(ultrashard.ConflictError), likes.transaction() as tx:
        tx.add_vertex("total", properties={"likes": liked(tx)})
        likes.query(write)


def test_a_count_beyond_64_bits_is_an_error():
    with ultrashard.connect(":memory:", shards=2) as db:
        (g := db.graph()).add_edges([(0, 1)] * 1000)
        star = "MATCH (a {_key: 0})" + ", (a)-->()" * 6
        assert [tuple(row) for row in g.query(f"{star} RETURN count(*)")] == [(math.perm(1000, 6),)]
        with pytest.raises(ultrashard.QueryError, match="64 bits"):
            list(g.query(f"{star}, (a)-->() RETURN count(*)"))


def test_a_hop_between_bound_nodes_reads_the_end_that_is_no_hub(monkeypatch):
    monkeypatch.setattr(hubs, "HUB_DEGREE", 100)
    monkeypatch.setattr(hubs, "SAMPLED_ONE_IN", 1)
    read, arcs_at = [], expansion.arcs_at
    monkeypatch.setattr(
        expansion, "arcs_at", lambda *given: read.append(arcs_at(*given)) or read[-1]
    )
    with ultrashard.connect(":memory:", shards=1) as db:
        g = db.graph()
        g.add_edges([(0, leaf) for leaf in range(2, 500)] + [(leaf, 1) for leaf in range(2, 500)])
        rows = g.query(
            "UNWIND [[0, 7], [7, 1], [1, 7], [7, 0]] AS pair "
            "MATCH (a {_key: pair[0]}), (b {_key: pair[1]}) WITH a, b "
            "MATCH (a)-[r]->(b) RETURN startNode(r)._key, endNode(r)._key"
        )
        assert [tuple(row) for row in rows] == [(0, 7), (7, 1)]
    assert 0 < sum(len(each.rows) for each in read) <= 4
