"""A result in a notebook."""

import io
from types import SimpleNamespace
from xml.etree import ElementTree

import pytest

import ultrashard


@pytest.fixture(scope="module")
def graph():
    with ultrashard.connect(":memory:", shards=1) as db:
        yield db.graph()


def plain(result):
    printed = io.StringIO()
    result._repr_pretty_(SimpleNamespace(text=printed.write), False)
    return printed.getvalue()


def texts(result, tag):
    return [each.text for each in ElementTree.fromstring(result._repr_html_()).iter(tag)]


def test_showing_uses_up_no_record(graph):
    result = graph.query("UNWIND range(1, 25) AS n RETURN n")
    assert texts(result, "td") == [str(n) for n in range(1, 21)]
    assert texts(result, "p") == ["the first 20 rows; there are more"]
    assert [next(result)[0] for _ in range(23)] == list(range(1, 24))
    assert plain(result) == plain(result) == "n\n--\n24\n25\n\n2 rows not yet read"
    assert result.to_arrow()["n"].to_pylist() == [24, 25]
    result.close()
    assert plain(result) == "The result is closed."


def test_an_endless_result_is_not_fetched(g):
    text = "UNWIND range(1, 999999) AS a UNWIND range(1, 999999) AS b RETURN b"
    with g.query(text) as result:
        assert len(texts(result, "td")) == 20
        assert next(result) == (1,)


def test_everything_is_escaped_and_long_cells_are_cut(graph):
    text = "EXPLAIN MATCH (n:`<i>`) RETURN n"
    assert "`<i>`" in texts(graph.query(text), "pre")[0]
    assert "<i>" in texts(graph.query(text), "p")[0] and not texts(graph.query(text), "table")
    values = {"a": "<script>&amp;", "b": "\x1b[2J", "c": "x" * 1000}
    result = graph.query("RETURN $a AS `<b>`, $b AS b, $c AS c", values)
    assert texts(result, "th") == ["<b>", "b", "c"]
    assert texts(result, "td") == ["<script>&amp;", '"\\u001b[2J"', "x" * 199 + "…"]


def test_a_write_shows_its_counters_and_a_profile_its_plan(graph):
    assert plain(graph.query("CREATE (:A)")) == "nodes created: 1, labels added: 1"
    assert plain(graph.query("MERGE (:A)")) == "no changes"
    shown = plain(graph.query("PROFILE MATCH (a:A) RETURN count(a) AS n"))
    assert shown.startswith("n\n-\n1\n\nOperator") and shown.endswith("\n\n1 row")


def test_an_error_that_showing_meets_is_still_raised_to_the_reader(graph):
    result = graph.query("""
        UNWIND range(1, 9) AS a UNWIND range(1, 99999) AS b
        WITH a, b WHERE b / (9 - a) >= 0 AND b = 1 RETURN a""")
    assert "\nerror: " in plain(result)
    assert next(result) == (1,)
    with pytest.raises(ultrashard.QueryError, match="zero"):
        list(result)
