"""Types, labels, updates and searches, as a user meets them."""

import copy
import pickle
from dataclasses import asdict, astuple, replace
from datetime import date

import numpy as np
import pytest

from tests.support.values import VALUES
from ultrashard import InvalidArgumentError, LimitError, NotFoundError, Prefix, Range, Vertex


def test_every_type_returns_as_it_was_given(g):
    row = {str(len(VALUES) - number): value for number, value in enumerate(VALUES)}
    g.add_vertex("all", properties=row)
    edge = g.add_edge("all", "other", properties=row)
    assert repr(g.vertex("all").properties) == repr(g.edge(edge).properties) == repr(row)


def test_labels_and_properties_come_and_go(g):
    g.add_vertex("ann", "Person", {"age": 31, "nick": "A"}, labels=["Author", "Person"])
    assert g.vertex("ann").labels == ("Person", "Author")
    edge = g.add_edge("ann", "bob", properties={"since": 2019, "note": "?"})
    with g.batch() as batch:
        batch.update_vertex("ann", {"age": 32}, ["nick", "absent"], add_labels="Editor")
        batch.update_vertex("ann", {"nick": None}, remove_labels=["Person", "Unknown"])
        batch.update_edge(edge, {"since": 2020}, remove="note")
    ann = Vertex("ann", "Author", {"age": 32, "nick": None}, ("Author", "Editor"))
    assert [g.vertex("ann")] == list(g.vertices("Editor")) == [ann]
    assert list(g.vertices("Person")) == []
    assert g.edge(edge).properties == {"since": 2020}
    with pytest.raises(NotFoundError), g.batch() as batch:
        batch.update_vertex("ann", {"age": 0})
        batch.update_vertex("nobody", {"age": 0})
    assert g.vertex("ann") == ann


def test_ranges_and_prefixes_keep_to_their_type(g):
    values = [1, 2.5, True, "1", "12", b"1", date(2020, 1, 1), None, float("nan")]
    with g.batch() as batch:
        for key, value in enumerate(values):
            batch.add_vertex(key, "V", {"x": value})
    wanted = [1.0, Range(ge=1), Range(gt=1, lt=3), Prefix("1"), Range(lt=date.max), None, np.nan]
    for _ in ("scanned", "indexed"):
        found = [[vertex.key for vertex in g.vertices("V", {"x": each})] for each in wanted]
        assert found == [[0], [0, 1], [1], [3, 4], [6], [7], [8]]
        g.create_index("V", "x")


def test_bad_input_is_named(g):
    g.add_vertex(1)
    for complaint, call in {
        "needs a bound": lambda: g.vertices(where={"a": Range()}),
        "NaN is no bound": lambda: g.vertices(where={"a": Range(gt=float("nan"))}),
        "neither is NaT": lambda: g.vertices(where={"a": Range(gt=np.datetime64("NaT"))}),
        "different types": lambda: g.vertices(where={"a": Range(gt=1, lt="9")}),
        "bound is a set": lambda: g.vertices(where={"a": Range(gt={1})}),
        "a prefix is text or bytes": lambda: g.vertices(where={"a": Prefix(1)}),
        "where must be a dict": lambda: g.vertices(where=["a"]),
        "name must be a string": lambda: g.vertices(where={1: 1}),
        "label must be a string": lambda: g.add_vertex(1, labels=[1]),
        "both set and removed": lambda: g.update_vertex(1, {"a": 1}, ["a"]),
        "both added and removed": lambda: g.update_vertex(1, add_labels="A", remove_labels="A"),
        "direction must be one of": lambda: g.degree(1, "up"),
    }.items():
        with pytest.raises(InvalidArgumentError, match=complaint):
            call()
    with pytest.raises(LimitError, match="256 labels"):
        g.add_vertex(1, labels=map(str, range(257)))


def test_a_vertex_is_still_its_three_fields():
    ann = Vertex("ann", "Person", {"age": 31})
    assert astuple(ann) == ("ann", "Person", {"age": 31})
    assert Vertex(**asdict(ann)) == ann != Vertex("ann", None, {"age": 31})
    assert repr(ann) == "Vertex(key='ann', label='Person', properties={'age': 31})"
    assert replace(ann, label=None) == Vertex("ann", None, {"age": 31})
    assert replace(ann, label="Cat") == Vertex("ann", "Cat", {"age": 31})


@pytest.mark.parametrize(
    ("changes", "labels"),
    [
        ({"key": 2}, "AB"),
        ({"label": "X"}, "XB"),
        ({"label": "B"}, "BA"),
        ({"label": None}, ""),
        ({"labels": ("X", "A")}, "XA"),
        ({"labels": ()}, ""),
        ({"label": "X", "labels": ["Y", "Z"]}, "XYZ"),
    ],
)
def test_replace_changes_the_labels_that_it_is_asked_to(changes, labels):
    vertex = replace(Vertex(1, "A", {}, ("B",)), **changes)
    assert (vertex.label, vertex.labels) == (labels[:1] or None, tuple(labels))


def test_a_vertex_is_pickled_and_so_was_one_with_a_single_label():
    vertex = Vertex(1, None, {"a": 1}, ("A", "B"))
    assert repr(pickle.loads(pickle.dumps(vertex))) == repr(copy.deepcopy(vertex)) == repr(vertex)
    earlier = (
        b"\x80\x02cultrashard.client.results.records\nVertex\n)\x81](K\x01X\x01\x00\x00\x00A}eb."
    )
    assert pickle.loads(earlier) == Vertex(1, "A", {})
