"""Each rule that rewrites a finished plan: the plan without it, and with it."""

import pytest

from ultrashard.cypher.planning import plan, pruning, rewriting
from ultrashard.cypher.planning.planner import plan_query
from ultrashard.cypher.planning.statistics import Statistics
from ultrashard.cypher.syntax.parser import parse

LARGE = Statistics(10**5, 10**6, {"P": 10**4, "M": 9 * 10**4}, {"K": 5 * 10**5, "L": 5 * 10**5})
SMALL = Statistics(10, 50, {"P": 10}, {"K": 50})
CHAIN = "MATCH (a)-[:K]->(b)-[:K]->(c)"
WITHOUT = {
    "counting": (pruning, "count_instead", lambda steps: None),
    "reaching": (pruning, "reach_instead", lambda steps: None),
    "centring": (rewriting, "centred", lambda fragment, labels: [fragment]),
    "leaves first": (rewriting, "put_leaves_first", lambda steps: None),
    "intersecting": (rewriting, "intersect_instead", lambda steps: None),
    "subtracting": (rewriting, "subtracted", lambda fragment: [(fragment, [])]),
    "optional hops": (rewriting, "fold_optional_hops", lambda operators: None),
    "implied labels": (rewriting, "without_labels", lambda operators: None),
}


def outline(operators):
    return " ".join(map(word, operators))


def word(operator):
    match operator:
        case plan.Fragment(inner) | plan.Apply(_, inner):
            return f"{type(operator).__name__}({outline(inner)})"
        case plan.Union(branches):
            return f"Union({' | '.join(map(outline, branches))})"
        case plan.Expand():
            far = operator.into.name if operator.into else operator.target
            ends = operator.source.name[0] + ("" if operator.mode == "shards" else far[0])
            return f"{ends}{'?' * operator.optional}:{'into' if operator.into else operator.mode}"
        case plan.Traverse():
            return "Reach" if operator.hop.plain else "Traverse"
    return type(operator).__name__


def planned(text, facts=LARGE):
    return outline(plan_query(parse(text).query, facts, {}).operators)


@pytest.mark.parametrize(
    ("rule", "text", "before", "after"),
    [
        (
            "counting",
            "MATCH (a {n: 1})-[:K]->(b)-[:K]->(c) RETURN count(*)",
            "Fragment(Seek ab:rows bc:rows Aggregate) Aggregate",
            "Fragment(Seek ab:merge bc:count Aggregate) Aggregate",
        ),
        (
            "counting",
            "MATCH (a {n: 1})-[:K]->(b), (a)-[:K]->(c), (a)-[:K]->(d) RETURN count(*)",
            "Fragment(Seek ab:rows ac:rows ad:rows Aggregate) Aggregate",
            "Fragment(Seek ab:count ac:count ad:count Aggregate) Aggregate",
        ),
        (
            "centring",
            f"{CHAIN} RETURN count(*)",
            "Fragment(Seek ab:merge bc:count Aggregate) Aggregate",
            "Fragment(Seek ba:count bc:count Aggregate) Aggregate",
        ),
        (
            "leaves first",
            "MATCH (b {n: 1})-[:K]->(c)-[:L]->(d {m: 1}), (a)-[:K]->(b) RETURN count(*)",
            "Fragment(Seek bc:rows cd:rows Read Filter ba:count Aggregate) Aggregate",
            "Fragment(Seek ba:count bc:merge cd:merge Read Filter Aggregate) Aggregate",
        ),
        (
            "intersecting",
            f"{CHAIN}-[:K]->(a) RETURN a, b, c",
            "Fragment(Seek ab:rows bc:rows ca:into)",
            "Fragment(Seek ab:rows a:shards Intersect)",
        ),
        (
            "subtracting",
            f"{CHAIN} WHERE a <> c RETURN count(*)",
            "Fragment(Seek ab:rows bc:rows Filter Aggregate) Aggregate",
            "Union(Fragment(Seek ba:count bc:count Aggregate)"
            " | Fragment(Seek a:shards Intersect Aggregate) Compute) Aggregate",
        ),
        (
            "optional hops",
            "MATCH (a:P) OPTIONAL MATCH (a)-[:K]->(b) RETURN count(*)",
            "Fragment(Seek) Apply(Fragment(ab:rows)) Aggregate Aggregate",
            "Fragment(Seek ab?:count Aggregate) Aggregate",
        ),
        (
            "implied labels",
            "MATCH (a:P)-[:L]->(b:M) RETURN count(*)",
            "Fragment(Seek ab:merge Read Filter Aggregate) Aggregate",
            "Compute Union(Filter Fragment(Seek ab:count Aggregate)"
            " | Filter Fragment(Seek ab:merge Read Filter Aggregate)) Aggregate",
        ),
        (
            "reaching",
            "MATCH (a {n: 1})-[*1..3]-(b) RETURN DISTINCT b",
            "Fragment(Seek Traverse Aggregate) Distinct",
            "Fragment(Seek Reach Aggregate) Distinct",
        ),
    ],
)
def test_a_rule_changes_the_plan(monkeypatch, rule, text, before, after):
    assert planned(text) == after
    monkeypatch.setattr(*WITHOUT[rule])
    assert planned(text) == before


@pytest.mark.parametrize(
    ("rule", "text", "facts"),
    [
        ("counting", f"{CHAIN} WHERE rand() < 0.5 RETURN count(*)", LARGE),
        (
            "leaves first",
            "MATCH (b {n: 1})-[:K]->(c {n: 1})-[:L]->({n: 1}), ()-[r:K]->(b) RETURN max(r.w)",
            LARGE,
        ),
        ("reaching", "MATCH (a)-[*2..3]-(b) RETURN DISTINCT b", LARGE),
        ("reaching", "MATCH (a)-[*1..3]-(b) RETURN count(b)", LARGE),
        ("reaching", "MATCH (a {n: 1})-[*1..3]-(b)--(c) RETURN DISTINCT c", LARGE),
        ("subtracting", f"{CHAIN} WHERE a <> c AND a.n < c.n RETURN count(*)", LARGE),
        ("subtracting", f"{CHAIN} WHERE a <> c RETURN count(*)", SMALL),
        ("intersecting", f"{CHAIN}-[:K]->(a) RETURN a", SMALL),
        ("implied labels", "MATCH (a:P)-[:K]->(b:P) RETURN count(*)", SMALL),
    ],
)
def test_a_rule_holds_back(monkeypatch, rule, text, facts):
    with_it = planned(text, facts)
    monkeypatch.setattr(*WITHOUT[rule])
    assert planned(text, facts) == with_it
