"""Parquet tables."""

import datetime
import gzip

import pyarrow as pa
import pyarrow.parquet


def parquet(columns):
    sink = pa.BufferOutputStream()
    pyarrow.parquet.write_table(pa.table(columns), sink)
    return sink.getvalue().to_pybytes()


def test_native_types_are_honoured(load):
    content = parquet(
        {
            "src": pa.array([1, 2], pa.uint8()),
            "dst": pa.array(["007", "7"]).dictionary_encode(),
            "weight": pa.array([0.5, None], pa.float32()),
            "directed": [True, False],
            "code": ["12", ""],
            "size": [2.0, float("nan")],
            "day": [datetime.date(2024, 2, 1), None],
            "tags": [[{"a": 1}], []],
            "extra:json": ["[1]", None],
            "formula": ["'=1", None],
            "__index_level_0__": [5, 6],
        }
    )
    graph = load(gzip.compress(content), "g")
    assert (graph.format, graph.pairs, graph.weights) == ("parquet", [(1, "007"), (2, 7)], [0.5, 1])
    assert graph.directions == [True, False]
    first = {"code": "12", "size": 2.0, "day": "2024-02-01", "tags": [{"a": 1}], "extra": [1]}
    assert repr(graph.properties) == repr([first | {"formula": "'=1"}, {"code": "", "tags": []}])


def test_lists_of_keys_are_hyperedges(load):
    graph = load(parquet({"source": [[1, 2], [3]], "target": [[4], []]}))
    assert (graph.pairs, graph.directions) == ([([1, 2], [4]), ([3], [])], [True, False])


def test_the_vertex_file_beside_it_is_read(load, write):
    write(parquet({"id": [9], "label": ["Town"]}), "g.vertices.parquet")
    graph = load(parquet({"source": [1.0], "target": [2.0]}), "g.parquet")
    assert (graph.keys, graph.vertices) == ({1, 2, 9}, {9: ("Town", {})})


def test_a_fault_names_its_row(load, refusal, tmp_path):
    content = parquet({"source": [1, 2, 3.5], "target": [1, None, 3]})
    assert refusal(content, "g") == "g, row 2: the target key is empty"
    assert load(content, skip_bad_rows=True, rejected=tmp_path / "bad").pairs == [(1, 1)]
    assert "3.5 is not an exact integer" in (tmp_path / "bad").read_text()
    assert refusal(content[:-9], "g").startswith("g: cannot be read as Parquet")
