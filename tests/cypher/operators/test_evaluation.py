"""An expression cannot outgrow the limit on memory, however few its rows."""

import pytest

import ultrashard

TEXT = "x" * 2**20


@pytest.fixture(scope="module")
def g():
    with ultrashard.connect(":memory:", shards=2) as db:
        yield db.graph()


@pytest.mark.parametrize(
    "statement",
    [
        "UNWIND range(1, 500) AS n RETURN size($text + toString(n))",
        "UNWIND range(1, 500) AS n RETURN size(substring($text, n))",
        "WITH range(1, 100000) AS all UNWIND range(1, 500) AS n RETURN size(all[n..])",
        "WITH range(1, 100000) AS all UNWIND range(1, 500) AS n RETURN size(all + n)",
        "WITH [1] AS a " + "WITH [a, a] AS a " * 60 + "RETURN a",
        "WITH {} AS a " + "WITH {left: a, right: a} AS a " * 60 + "RETURN a",
        "RETURN reduce(a = 'x', n IN range(1, 60) | a + a)",
    ],
    ids=range(7),
)
def test_values_that_grow_are_refused(g, statement):
    with pytest.raises(ultrashard.LimitError, match="memory_mib"):
        list(g.query(statement, {"text": TEXT}, memory_mib=64))


def test_a_value_that_rows_share_counts_once(g):
    statement = "UNWIND range(1, 500) AS n RETURN sum(size([$text, n]))"
    assert list(g.query(statement, {"text": TEXT}, memory_mib=64)) == [(1000,)]
