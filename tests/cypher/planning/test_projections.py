"""What ORDER BY can see, and when a property is read."""

import pytest

import ultrashard


@pytest.fixture(scope="module")
def star():
    with ultrashard.connect(":memory:", shards=3) as db:
        g = db.graph(placement="hash")
        g.query("CREATE (a {x: 1})-[:R]->(b {x: 2}), (a)-[:R]->({x: 3}), (a)-[:R]->(b), ({x: 4})")
        yield g


@pytest.mark.parametrize("limit", ["", "LIMIT 4"])
def test_an_order_can_match_from_a_renamed_node(star, limit):
    statement = f"MATCH (a) WITH a AS b ORDER BY COUNT {{ (b)--() }} DESC {limit} RETURN b.x"
    assert list(star.query(statement)) == [(1,), (2,), (3,), (4,)]


def test_a_property_is_not_read_ahead_of_a_write(star):
    statement = "MATCH (a {x: 4}) WITH a ORDER BY a.x LIMIT 1 SET a.y = 5 WITH a RETURN a.y"
    assert list(star.query(statement)) == [(5,)]
