"""Telling formats apart, and refusing those that are not read."""

import gzip
import random

import pytest

from ultrashard.errors import InvalidArgumentError


@pytest.mark.parametrize(
    ("name", "content", "format", "pairs"),
    [
        ("g", "1,2\n", "csv", [(1, 2)]),
        ("g", "1, 2\n", "csv", [(1, 2)]),
        ("g", "1 \t 2\n 3  4 \n", "snap", [(1, 2), (3, 4)]),
        ("g", "a\t\tb\n", "snap", [("a", "b")]),
        ("g", "1 2\t3\n", "snap", [(1, 2)]),
        ("g", '"a, b" "c"\n', "snap", [("a, b", "c")]),
        ("g", "New York\tLos Angeles\n", "tsv", [("New York", "Los Angeles")]),
        ("g", "Doe, J\tRoe, R\n", "tsv", [("Doe, J", "Roe, R")]),
        ("g", "New York,Los Angeles\n", "csv", [("New York", "Los Angeles")]),
        ("g.csv", "a;b\nc,d;e\n", "csv", [("a", "b"), ("c,d", "e")]),
        ("g.csv", "Doe, J;Roe, R\n", "csv", [("Doe, J", "Roe, R")]),
        ("g.csv", "1,2,x;y;z;w\n", "csv", [(1, 2)]),
        ("g", "1,\t2\n", "csv", [(1, 2)]),
        ("g.csv", "a|b\n", "csv", [("a", "b")]),
        ("g.csv", "1 2\n", "snap", [(1, 2)]),
        ("g.TSV.gz", "a,b,c\td\n", "tsv", [("a,b,c", "d")]),
        ("g.graph", "# SNAP\n1 2\n", "snap", [(1, 2)]),
        ("g.txt", "3 2\n2\n1 3\n2\n", "metis", [(1, 2), (2, 3)]),
        ("g.txt", "3 3\n2 3\n1 3\n1 2\n", "metis", [(1, 2), (1, 3), (2, 3)]),
        ("g.txt", "3 3\n2 3\n1 3\n1 1\n", "snap", [(3, 3), (2, 3), (1, 3), (1, 1)]),
        ("g.txt", "1 0\n\n", "snap", [(1, 0)]),
        ("g.txt", "c d\np q\n", "snap", [("c", "d"), ("p", "q")]),
        ("g.txt", "graph theory\n", "snap", [("graph", "theory")]),
        ("g.csv", "[a],{b}\n", "csv", [("[a]", "{b}")]),
        ("g.csv", "PAR1,PAR2\nPAR2,PAR3\n", "csv", [("PAR1", "PAR2"), ("PAR2", "PAR3")]),
    ],
)
def test_format_from_name_and_content(load, name, content, format, pairs):
    graph = load(content, name)
    assert (graph.format, graph.pairs) == (format, pairs)


def test_a_named_format_overrules_the_name_and_the_guess(load):
    assert load("a,b c,d\n", "g.csv", format="snap").pairs == [("a,b", "c,d")]
    assert load("3 3\n2 3\n1 3\n1 2\n", "g.graph", format="snap").pairs[0] == (3, 3)
    assert load("1,2\n", "g.json", format="csv").pairs == [(1, 2)]
    assert load("2 1\n2\n1\n", "g.csv", format="metis").pairs == [(1, 2)]


def test_an_unknown_format_lists_the_known_ones(load):
    with pytest.raises(InvalidArgumentError, match=r"'xls'.*csv, tsv, snap, .*metis"):
        load("1,2\n", format="xls")


@pytest.mark.parametrize(
    ("comments", "directed"),
    [
        ("", True),
        ("# Undirected graph: ../../data/output/amazon.ungraph.txt\n", False),
        ("# Directed graph (each unordered pair is saved once)\n# undirected graph\n", True),
        ("% sym unweighted\n", False),
        ("% asym unweighted\n", True),
    ],
)
def test_direction_from_the_first_comment_unless_the_caller_says(load, comments, directed):
    assert load(comments + "1 2\n", "g.txt").directed is directed
    assert load(comments + "1 2\n", "g.txt", directed=not directed).directed is not directed


READ = {
    "graphml": '<?xml version="1.0"?>\n<!-- a b -->\n<graphml><graph edgedefault="directed">'
    '<node id="1"/><node id="2"/><edge source="1" target="2"/></graph></graphml>\n',
    "gml": 'Creator "me"\ngraph\n[\n node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ]\n]\n',
    "pajek": "% a\n*Vertices 2\n*Arcs\n1 2\n",
    "hif": '{"incidences": [{"edge": 1, "node": 1}, {"edge": 1, "node": 2}]}',
    "mtx": "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 2 3\n",
    "dimacs": "c roads\nc\np sp 2 1\na 1 2 5\n",
    "hmetis": "% nets\n3 2\n1 2\n2\n1\n",
    "konect": "% asym unweighted\n1 2\n",
}


@pytest.mark.parametrize("format", READ)
def test_content_alone_tells_the_format(load, format):
    for content in READ[format], gzip.compress(READ[format].encode("utf-8-sig")):
        graph = load(content, "g.txt")
        assert (graph.format, graph.keys) == (format, {1, 2})


FOREIGN = {
    "XML or HTML": b"<!DOCTYPE html>\n<title>Not Found</title>\n",
    "RDF in Turtle": b"@prefix a: <http://example.org/> .\n",
    "binary data": random.Random(1).randbytes(4000),
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_other_formats_are_refused_by_name(refusal, kind):
    for content in FOREIGN[kind], gzip.compress(FOREIGN[kind]):
        assert refusal(content, "g.txt").startswith(f"g.txt: the file looks like {kind}")


def test_a_signature_overrules_a_named_format(refusal):
    assert refusal(READ["mtx"], format="snap") == "edges.csv: the file's format is mtx, not snap"


def test_a_hypergraph_of_pairs_is_never_taken_for_an_edge_list(load, refusal):
    text = "9000 9001\n" + "".join(f"{n} {n + 1}\n" for n in range(1, 9001))
    assert refusal(text, "g.txt").endswith("--format snap or --format hmetis")
    assert load(text, "g.hgr").pairs[0] == ([1, 2], [])
    assert load(text, "g.txt", format="snap").pairs[0] == (9000, 9001)
    assert load(text + "1 3\n", "g.txt").format == "snap"


def test_the_caller_names_the_delimiter(load):
    assert load("a,b:c\n", delimiter=":").pairs == [("a,b", "c")]
    assert load("a,b c\n", delimiter=" ").pairs == [("a,b", "c")]


@pytest.mark.parametrize(
    "option", [{"delimiter": '"'}, {"decimal": ";"}, {"encoding": "hex"}, {"header": 1}]
)
def test_a_wrong_option_is_named(load, option):
    with pytest.raises(InvalidArgumentError, match=f"^{next(iter(option))} is "):
        load("1,2\n", **option)


@pytest.mark.parametrize("name", ["g.csv", "g.tsv", "g.txt", "g.graph", "g.hgr", "g.gr", "g.lad"])
@pytest.mark.parametrize(
    "content", [b"", b"\n \n", b"% a\n", b"\xef\xbb\xbf", gzip.compress(b"", mtime=0)]
)
def test_an_empty_file_is_an_empty_graph(load, name, content):
    assert load(content, name).keys == set()
