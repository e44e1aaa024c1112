"""What each document format gives, however it was saved."""

import doctest
import io

import networkx as nx
import pytest

from tests.formats.documents.samples import GML, GRAPHML, HIF, PAJEK, SAMPLES, part_of, read
from ultrashard import FormatError
from ultrashard.formats.documents import assembly, attributes, decoding


def test_examples():
    failed, attempted = doctest.testmod(attributes)
    assert attempted and not failed


def test_graphml():
    graph = read("graphml", GRAPHML)
    assert graph.vertices == {
        "José": ("A & B", {"age": 31}),
        "007": (None, {"staff": True}),
        7: (None, {"age": 18}),
    }
    assert graph.edges == [
        (("José",), ("007",), 2.5, False, None, {"tags": [1]}),
        ((7,), ("José",), 1, True, None, {"id": "back"}),
        ((7, "007"), (), 1, False, None, {}),
        ((7,), (8, 9), 1, True, None, {}),
    ]


def test_graphml_of_yed_has_labels_and_nested_graphs():
    graph = read(
        "graphml",
        """<!DOCTYPE graphml SYSTEM "graphml.dtd"><graphml xmlns:y="y"><key id="d" for="node"/>
        <graph><node id="group"><graph edgedefault="undirected">
          <node id="a"><data key="d"><y:Shape><y:NodeLabel>Ann<y:Model/> </y:NodeLabel></y:Shape>
          </data></node><edge source="a" target="b"/>
        </graph></node><edge source="a" target="b"/></graph></graphml>""",
    )
    assert (graph.keys, graph.vertices) == ({"group", "a", "b"}, {"a": ("Ann", {})})
    assert [edge[3] for edge in graph.edges] == [False, True]


def test_gml():
    graph = read("gml", GML)
    assert graph.vertices == {
        1: ("José & Zoe &c", {"graphics": {"x": 1.5, "y": -20}}),
        "007": (None, {"tag": ["a", "b"], "one": [5]}),
    }
    assert graph.edges == [
        ((1,), ("007",), 2.5, True, None, {"note": "two\nlines # ["}),
        ((1,), (1,), 1, True, None, {"value": 3}),
    ]


def test_pajek():
    graph = read("pajek", PAJEK)
    assert graph.keys == {1, 2, 3, 4}
    assert graph.vertices == {
        1: ("José Luis", {"x": 0.1, "y": 0.2, "shape": "box", "ic": "Red"}),
        2: ("bob", {}),
    }
    assert graph.edges == [
        ((1,), (2,), 2.5, True, "knows", {"c": "Blue"}),
        ((2,), (3,), 1, False, "near by", {"time": "[1-5]"}),
        ((3,), (1,), 1, True, None, {}),
        ((3,), (2,), 1, True, None, {}),
        ((3,), (1,), 7, True, None, {}),
    ]


def test_pajek_matrix_of_two_modes():
    edges = read("pajek", "*Vertices 3 1\n*Matrix\n0 4\n").edges
    assert [edge[:3] for edge in edges] == [((1,), (3,), 4)]


def test_hif():
    graph = read("hif", HIF)
    incidences = [{"node": "José", "direction": "tail", "weight": 2}]
    assert graph.vertices == {"José": ("Sugar", {"mass": None, "weight": 0.5})}
    assert graph.edges == [
        (("José", 7), ("007",), 2.5, True, None, {"id": "PFK", "incidences": incidences}),
        ((7,), (), 1, False, None, {"direction": "head"}),
        ((7, "12345678901234567890"), (), 4, False, "set", {}),
    ]


def test_hif_warns_of_an_edge_without_members(caplog):
    assert read("hif", '{"incidences": [], "edges": [{"edge": 3}]}').edges == []
    assert "edges with no incidences were left out: 1" in caplog.text


@pytest.mark.parametrize("format", ["graphml", "gml", "pajek"])
def test_files_of_networkx(format):
    theirs, file = nx.les_miserables_graph(), io.BytesIO()
    getattr(nx, f"write_{format}")(theirs, file)
    graph = read(format, file.getvalue())
    names = {key: graph.vertices.get(key, [key])[0] for key in graph.keys}
    assert not graph.directed
    assert {(frozenset([names[u], names[v]]), w) for (u,), (v,), w, *_ in graph.edges} == {
        (frozenset([u, v]), w) for u, v, w in theirs.edges(data="weight")
    }


def test_direction_can_be_overridden():
    assert [edge[3] for edge in read("graphml", GRAPHML, True).edges] == [True, True, False, True]
    graph = read("graphml", GRAPHML, False)
    assert not graph.directed and graph.edges[-1][:2] == ((7, 8, 9), ())


def test_weight_can_be_named():
    first, second = read("gml", GML, weight="value").edges
    assert (first[2], first[5]["weight"], second[2], second[5]) == (1, 2.5, 3, {})
    with pytest.raises(FormatError, match="no edge has the attribute 'km'"):
        read("gml", GML, weight="km")


def test_text_too_long_for_a_label_is_a_property():
    graph = read("gml", f'graph [ node [ id 1 label "{"x" * 256}" ] ]')
    assert graph.vertices == {1: (None, {"label": "x" * 256})}


@pytest.mark.parametrize("format", SAMPLES)
def test_edges_come_first_and_fragments_may_be_small(format, monkeypatch):
    whole = read(format, SAMPLES[format])
    monkeypatch.setattr(assembly, "CHUNK_BYTES", 1)
    assert read(format, SAMPLES[format]) == whole
    document = part_of(format, SAMPLES[format])
    sizes = [len(fragment.edges) for fragment in document.fragments]
    assert sizes[: len(whole.edges)] == [1] * len(whole.edges)


@pytest.mark.parametrize("format", SAMPLES)
def test_encodings_and_line_ends_give_the_same_graph(format, monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 199)
    clean = read(format, SAMPLES[format])
    for encoding in ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        for start, line_end in ("", "\r"), ("\ufeff", "\r\n"), ("\n", "\n"):
            text = start + SAMPLES[format].replace("\n", line_end)
            assert read(format, text.encode(encoding)) == clean, (encoding, start)


@pytest.mark.parametrize(
    ("declared", "actual"),
    [
        ("ISO-8859-1", "latin-1"),
        ("GB18030", "gb18030"),
        ("utf-16", "utf-8"),
        ("latin1", "utf-8-sig"),
    ],
)
def test_declared_encoding_holds_unless_the_bytes_show_another(declared, actual):
    content = GRAPHML.replace("UTF-8", declared).encode(actual)
    assert read("graphml", content) == read("graphml", GRAPHML)
