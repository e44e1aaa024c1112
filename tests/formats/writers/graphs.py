"""Seeded graphs full of awkward values, and a form in which two graphs can be compared."""

import json
import random

TEXTS = [
    *("007", "NA", "null", "true", "1.0", "1e3", "12345678901234567890", "-0", "+7", "0x1F"),
    *("=SUM(A1)", "'=quoted", "''+1", "-minus", "@at", "\ttab", "\rreturn", "'plain", "#hash"),
    *(" padded ", " ", "a,b", "a;b", 'say "hi"', '"', "two\nlines", "dos\r\nlines", "%percent"),
    *("<b>&amp;</b>", "]]>", "back\\slash", "naïve", "東京", "🙂", "\ufeffmark", "[1]", "\u2028"),
    *("source", "ann", "bob"),
]
KEYS = [*TEXTS, "", 0, 1, 7, -7, 2**63 - 1, -(2**63)]
NAMES = [
    *("age", "Age", "name", "type", "id", "key", "label", "Label", "labelV", "labelE", "weight"),
    *("source", "target", "directed", "undirected", "property.label", "a:int", "=sum", "x y"),
    *("größe", 'a,"b"', " padded ", "from", "~id", "7"),
]
WEIGHTS = [1.0, 0.0, -0.0, -2.5, 0.1, 1 / 3, 5e-324, 1.7976931348623157e308, 1e22, 3.0]
VALUES = [
    TEXTS,
    [0, -1, 2**53 + 1, -(2**63)],
    WEIGHTS,
    [True, False],
    [None, "", 2**70, 1, 1.0, "1", True, [], [1, ["a", None]], {"a": {"b": 1.5}}, "nul\0\uffff"],
]


def fill_at_random(graph, seed, *, hyperedges=True, directions=(True, False)):
    pick = random.Random(seed)
    keys = pick.sample(KEYS, 8) if seed % 3 else list(range(-2, 6))
    hyperedges = hyperedges and seed % 2
    values = {name: pick.choice(VALUES) for name in pick.sample(NAMES, pick.choice([0, 2, 5]))}

    def details():
        properties = {name: pick.choice(values[name]) for name in values if pick.random() < 0.6}
        return {"label": pick.choice([None, pick.choice(TEXTS)]), "properties": properties}

    with graph.batch() as batch:
        for key in pick.sample(keys, pick.randrange(6)):
            batch.add_vertex(key, **details())
        for _ in range(pick.randrange(10)):
            weight, directed = pick.choice(WEIGHTS), pick.choice(directions)
            if hyperedges and pick.random() < 0.5:
                sources, targets = (pick.sample(keys, pick.randint(1, 3)) for _ in range(2))
                batch.add_hyperedge(sources, targets if directed else None, weight, **details())
            else:
                batch.add_edge(*pick.choices(keys, k=2), weight, directed, **details())
    return graph


def contents(graph, *, ordered=True):
    """JSON texts tell 1 from 1.0 and true, and 0.0 from -0.0.

    Unless `ordered`, the order of the edges and of an undirected edge's ends is left out.
    """

    def text(*values):
        return json.dumps(values, sort_keys=True)

    def edge_text(edge):
        sides = [sorted(edge.sources, key=str), sorted(edge.targets, key=str)]
        sides = sides if ordered or edge.directed else sorted(sides, key=str)
        return text(*sides, edge.weight, edge.directed, edge.label, edge.properties)

    vertices = sorted(text(v.key, v.label, v.properties) for v in graph.vertices())
    edges = list(map(edge_text, graph.edges()))
    return vertices, edges if ordered else sorted(edges)
