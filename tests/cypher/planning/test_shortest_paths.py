"""A shortest path is the shortest of those that satisfy the WHERE."""

import itertools

import pytest

import ultrashard


@pytest.fixture(scope="module")
def roads():
    """From a to z there is one road of each length from 1 to 3, and a second of length 2."""
    with ultrashard.connect(":memory:", shards=3) as db:
        g = db.graph(placement="hash")
        for road in ("az", "abz", "acz", "adez"):
            for source, target in itertools.pairwise(road):
                g.add_edge(source, target, label="ROAD", properties={"toll": len(road) < 4})
        g.add_vertex("b", "Closed")
        yield g


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("true", ["az"]),
        ("none(r IN relationships(p) WHERE r.toll)", ["adez"]),
        ("all(r IN rs WHERE NOT r.toll)", ["adez"]),
        ("length(p) > 1", ["abz", "acz"]),
        ("length(p) > 1 AND none(n IN nodes(p) WHERE n:Closed)", ["acz"]),
        ("any(n IN nodes(p) WHERE n._key = 'e')", ["adez"]),
        ("all(n IN nodes(p) WHERE n._key <> 'a')", []),
        ("size(rs) > 9", []),
    ],
)
def test_the_where_guides_the_search(roads, where, expected):
    def found(function):
        rows = roads.query(
            f"MATCH p = {function}(({{_key: 'a'}})-[rs:ROAD*]->({{_key: 'z'}})) WHERE {where} "
            "RETURN reduce(s = '', n IN nodes(p) | s + n._key) AS road ORDER BY road"
        )
        return [row["road"] for row in rows]

    assert found("allShortestPaths") == expected
    assert found("shortestPath") in ([[road] for road in expected] or [[]])
