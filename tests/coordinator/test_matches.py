import itertools
import random
from collections import Counter

import networkx as nx
import pytest
from networkx.algorithms import isomorphism

import ultrashard
from benchmarks.flowcharts import flowchart, wave
from tests.support.model import random_graph, scatter
from ultrashard import LimitError, PatternError, QueryProfile


def images(matches, names):
    return Counter(tuple(match[name] for name in names) for match in matches)


def fits(demand, edge, image):
    sources, targets, directed, label = demand
    sides = frozenset(image[n] for n in sources), frozenset(image[n] for n in targets)
    plain, either_way = len(sources) == len(targets) == 1, not (directed and edge.directed)
    shapes = [sides, sides[::-1]] if plain and either_way else [sides]
    return (edge.sources, edge.targets) in shapes and label in (None, edge.label)


def brute_force(model, labels, demands, induced):
    for image in itertools.permutations(model.vertices, len(labels)):
        if any(
            label not in (None, model.vertices[key].label)
            for label, key in zip(labels, image, strict=True)
        ):
            continue
        inside = [
            edge for edge in model.edges.values() if edge.sources | edge.targets <= set(image)
        ]
        choices = [[edge.id for edge in inside if fits(demand, edge, image)] for demand in demands]
        one_each = any(len(set(ids)) == len(ids) for ids in itertools.product(*choices))
        if one_each and not (induced and len(inside) > len(demands)):
            yield image


def pattern_from(model, rng):
    """Some of the edges among a few vertices, with some of their labels and directions."""
    seed = rng.choice(list(model.edges.values()))
    keys = list(seed.sources | seed.targets | set(rng.sample(list(model.vertices), 2)))
    keys.sort(key=lambda key: (key not in seed.sources | seed.targets, str(key)))
    keys = keys[:4]
    labels = [rng.choice([None, model.vertices[key].label]) for key in keys]
    parts = [f"(n{n}{f':{label}' if label else ''})" for n, label in enumerate(labels)]
    demands = []
    for edge in model.edges.values():
        if not edge.sources | edge.targets <= set(keys) or rng.random() < 0.3 or len(demands) == 6:
            continue
        sides = [sorted(map(keys.index, side)) for side in (edge.sources, edge.targets)]
        plain, label = list(map(len, sides)) == [1, 1], rng.choice([None, edge.label])
        directed = bool(edge.targets) and (not plain or rng.random() < 0.7)
        tail, head = (
            ", ".join(f"(n{n})" for n in side).join("{}" if not plain else ("", ""))
            for side in sides
        )
        detail = f"[:{label}]" if label else "[]"
        parts.append(f"{tail}-{detail}-{'>' * directed}{head}" if edge.targets else tail + detail)
        demands.append((*sides, directed, label))
    return ", ".join(parts), labels, demands


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.long
def test_matches_agree_with_brute_force(new_graph, seed):
    rng, shards = random.Random(seed), 1 + seed % 4
    g = new_graph(shards)
    model = random_graph(
        g, rng, 6, rng.randint(6, 22), 0.4 * (seed % 3 > 0), (None, "x", "y"), shards
    )
    for _ in range(4):
        text, labels, demands = pattern_from(model, rng)
        names = [f"n{n}" for n in range(len(labels))]
        for induced, waves in itertools.product([False, True], ["always", "never"]):
            expected = Counter(brute_force(model, labels, demands, induced))
            assert induced or expected
            assert images(g.match(text, induced, waves=waves), names) == expected, text
            assert g.count_matches(text, induced, waves=waves) == len(expected)


def store(g, graph):
    with g.batch() as batch:
        for node, label in graph.nodes(data="label"):
            batch.add_vertex(node, label)
        batch.add_edges(graph.edges(), graph.is_directed())


@pytest.mark.parametrize("induced", [False, True])
@pytest.mark.long
def test_flowcharts_agree_with_networkx(g, induced):
    rng = random.Random(induced)
    graph = flowchart(150, 30, 2, rng)
    store(g, graph)
    scatter(g, rng, 3)
    for size in (3, 6, 25):
        pattern = wave(graph, size, rng)
        oracle = isomorphism.DiGraphMatcher(graph, pattern, lambda a, b: a == b)
        found = (
            oracle.subgraph_isomorphisms_iter() if induced else oracle.subgraph_monomorphisms_iter()
        )
        expected = images(({role: key for key, role in match.items()} for match in found), pattern)
        assert images(g.match(pattern, induced), pattern) == expected
        assert tuple(g.first_match(pattern, induced).values()) in expected


def test_a_search_that_fills_its_buffers_many_times_misses_nothing(new_graph):
    g = new_graph()
    g.add_edges(nx.complete_graph(22).edges, directed=False)
    assert g.count_matches(nx.cycle_graph(4), memory_mib=8) == 22 * 21 * 20 * 19
    assert len(images(g.match(nx.path_graph(3)), range(3))) == 22 * 21 * 20


def test_parallel_edges_are_shared_out_rather_than_taken_greedily(g):
    g.add_edge(1, 2, label="x")
    g.add_edge(1, 2, label="y")
    for first, second in itertools.permutations(["", ":x", ":y"], 2):
        assert g.count_matches(f"(a)-[{first}]->(b), (a)-[{second}]->(b)") == 1
    assert g.count_matches("(a)-[:x]->(b), (a)-[:x]->(b)") == 0


def test_properties_are_compared_as_json(g):
    g.add_vertex("ann", "Person", {"city": "Oslo", "age": 31, "admin": True, "tags": ["a"]})
    g.add_vertex("bob", "Person", {"city": "O\"slo's", "admin": 1})
    g.add_edge("ann", "bob", label="knows", properties={"since": 2020})
    g.add_edge("eve", "bob")
    text = '(a:Person {city: "Oslo"})-[:knows]->(b), (b)--(c)'
    assert list(g.match(text)) == [{"a": "ann", "b": "bob", "c": "eve"}]
    assert list(g.match("(a {admin: TRUE, age: 3.1e1, `tags`: ['a']})")) == [{"a": "ann"}]
    assert list(g.match("(a {admin: 1}), (a {'city': 'O\"slo\\'s'})")) == [{"a": "bob"}]
    assert list(g.match("(b)<-[k {since: 2020}]-()")) == [{"b": "bob"}]
    assert g.first_match("(a)-[{since: 1}]->(b)") is g.first_match("(a:Robot)") is None


def test_waves_spare_a_search_that_cannot_succeed(new_graph):
    """No small clique holds a long path, which only the whole wave can tell."""
    g, tried = new_graph(), {}
    g.add_edges(nx.disjoint_union_all([nx.complete_graph(7)] * 30).edges, directed=False)
    g.move({key: key // 7 % 3 for key in range(210)})
    for waves in ("never", "auto", "always"):
        profile = QueryProfile()
        assert g.count_matches(nx.path_graph(8), waves=waves, profile=profile) == 0
        assert (profile.wave_rejections > 0) == (waves != "never")
        tried[waves] = profile.candidates
    assert tried["always"] <= tried["auto"] < tried["never"] / 10


@pytest.mark.parametrize(
    ("text", "column", "cause"),
    [
        ("", 1, r"expected '\('"),
        ("(a)->(b)", 5, "expected '-'"),
        ("(a)--(b", 8, r"expected '\)'"),
        ("(a:)", 4, "expected a label"),
        ("(a) (b)", 5, "expected an edge"),
        ("(a {x: Oslo})", 8, "expected a quoted string"),
        ("(a {x: 1 y: 2})", 10, "expected ',' or '}'"),
        ("(a)<-->(b)", 4, "one arrowhead"),
        ("(a)-[*2]->(b)", 6, "variable length"),
        ("(a:X), (a:Y)", 8, "already has the label X"),
        ("{(a), (b)}--(c)", 11, "needs a direction"),
        ("(a),\n  (b]", 5, "line 2"),
    ],
)
def test_a_pattern_error_points_at_its_column(new_graph, text, column, cause):
    with pytest.raises(PatternError, match=cause) as caught:
        new_graph().match(text)
    assert caught.value.column == column
    assert str(caught.value).splitlines()[-1] == " " * (column + 1) + "^"


def test_mangled_patterns_raise_only_the_stores_errors(new_graph):
    g, rng, refused = new_graph(1), random.Random(0), 0
    text = "(a:P {x: [1, 'b'], y: null})-[:k {z: -2.5}]->(b)<--{(c), (d)}, {(a), (c)}[:t]"
    for _ in range(400):
        at = rng.randrange(len(text))
        try:
            g.count_matches(
                text[:at] + rng.choice(["", *text, "\\", "1e999", "\ud800"]) + text[at + 1 :]
            )
        except ultrashard.Error:
            refused += 1
    assert 100 < refused < 400


def test_the_largest_pattern_is_matched_and_a_larger_one_refused(new_graph):
    g = new_graph()
    g.add_edges([(n, n + 1) for n in range(1000)])
    g.add_vertex(0, "First")
    assert g.first_match("(:First)" + "-->()" * 998 + "-->(z)") == {"z": 999}
    for pattern in (nx.path_graph(1001), "()" + "-->()" * 1000):
        with pytest.raises(LimitError, match="1,000 vertices"):
            g.match(pattern)


def read_lad(path):
    lists = [list(map(int, line.split()))[1:] for line in path.read_text().splitlines()[1:]]
    return nx.Graph(dict(enumerate(lists)))


@pytest.mark.parametrize("shards", [1, 3])
def test_glasgow_references(new_graph, data_folder, shards):
    folder, g = data_folder / "subgraph", new_graph(shards)
    store(g, read_lad(folder / "large"))
    assert [g.count_matches(read_lad(folder / "small"), induced) for induced in (False, True)] == [
        6,
        0,
    ]
    for pattern, target, induced, count in (
        ("trident", "longtrident", False, 12),
        ("c3", "c3c2", True, 6),
    ):
        g = new_graph(shards)
        g.load(folder / f"{target}.csv", directed=False)
        assert g.count_matches(folder / f"{pattern}.csv", induced) == count
