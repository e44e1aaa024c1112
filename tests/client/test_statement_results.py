"""Records, and results as tables."""

import datetime
import pickle
import zoneinfo

import pyarrow as pa
import pytest

import ultrashard
from ultrashard import Duration, InvalidArgumentError

DAY, NOON = datetime.date(2024, 2, 1), datetime.datetime(2024, 2, 1, 12)
OSLO = NOON.replace(tzinfo=zoneinfo.ZoneInfo("Europe/Oslo"))
EAST = NOON.replace(tzinfo=datetime.timezone(datetime.timedelta(hours=3)))
TEXT = pa.large_string()


@pytest.fixture(scope="module")
def graph():
    with ultrashard.connect(":memory:", shards=2) as db:
        g = db.graph()
        g.query("CREATE (:A {_key: 'a', x: 1})-[:R {_weight: 2}]->({_key: 'b'})")
        yield g


def result_of(graph, values):
    return graph.query("UNWIND $values AS v RETURN v", {"values": values})


def test_a_record_is_a_tuple_with_names(graph):
    record = graph.query("RETURN 1 AS a, 'x' AS b").single()
    assert record == (1, "x") and record == dict(record) == {"a": 1, "b": "x"}
    assert (record["b"], record[0], record.get("c")) == ("x", 1, None)
    assert pickle.loads(pickle.dumps(record))["a"] == 1
    with pytest.raises(InvalidArgumentError, match="several records"):
        result_of(graph, [1, 2]).single()


@pytest.mark.parametrize(
    ("values", "kind"),
    [
        ([1, None], pa.int64()),
        ([1, 2.5, None], pa.float64()),
        ([True, None], pa.bool_()),
        (["a", None], TEXT),
        ([b"a", None], pa.large_binary()),
        ([None], pa.null()),
        ([DAY, None], pa.date32()),
        ([datetime.time(0), None], pa.time64("us")),
        ([NOON, None], pa.timestamp("us")),
        ([OSLO, None], pa.timestamp("us", "Europe/Oslo")),
        ([EAST, None], pa.timestamp("us", "+03:00")),
        ([OSLO, EAST], pa.timestamp("us", "UTC")),
        ([datetime.timedelta(0), datetime.timedelta(1, 2), None], pa.duration("us")),
        ([[1], [], None], pa.large_list(pa.int64())),
        ([{"a": DAY}, None], pa.struct({"a": pa.date32()})),
        ([{}, None], pa.struct([])),
    ],
)
def test_a_column_takes_the_type_of_its_values(graph, values, kind):
    column = result_of(graph, values).to_arrow()["v"]
    assert (column.type, column.to_pylist()) == (kind, values)
    assert result_of(graph, values).to_polars()["v"].to_list() == values
    assert result_of(graph, values).to_pandas()["v"].isna().tolist() == [v is None for v in values]


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([1, "a", [True, "b"], DAY, None], ["1", "a", "[true, 'b']", "2024-02-01", None]),
        ([2**60 + 1, 0.5], [str(2**60 + 1), "0.5"]),
        ([Duration(months=1)], ["P1M"]),
        ([NOON, EAST], ["2024-02-01T12:00:00", "2024-02-01T12:00:00+03:00"]),
    ],
)
def test_what_no_one_type_holds_is_text_but_in_pandas_stays_itself(graph, values, texts):
    assert result_of(graph, values).to_arrow()["v"].to_pylist() == texts
    assert result_of(graph, values).to_pandas()["v"].tolist() == values


def test_entities_are_structs_and_in_pandas_objects(graph):
    text = "MATCH p = (a)-[r]->() OPTIONAL MATCH (none:None) RETURN a, r, p, none"
    (row,) = graph.query(text).to_arrow().to_pylist()
    assert row["a"] == {"key": "a", "labels": ["A"], "properties": {"x": 1}}
    assert (row["r"]["sources"], row["r"]["weight"], row["r"]["label"]) == (["a"], 2, "R")
    assert [vertex["key"] for vertex in row["p"]["vertices"]] == ["a", "b"]
    assert graph.query(text).to_polars().to_dicts() == [row]
    assert graph.query(text).to_pandas()["a"][0] == graph.vertex("a")


def test_a_table_has_the_records_not_yet_read(g):
    result = g.query("UNWIND range(1, 3000) AS n RETURN n")
    assert next(result) == (1,)
    assert result.to_arrow()["n"].to_pylist() == list(range(2, 3001))
    assert list(result) == []
    assert result.to_pandas().shape == result.to_polars().shape == (0, 1)
