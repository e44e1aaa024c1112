"""A bad document is refused with its name, the line and the cause."""

import pytest

from tests.formats.documents.samples import DOT, GEXF, GML, GRAPHML, HIF, PAJEK, read
from ultrashard import FormatError
from ultrashard.formats.documents import decoding, markup

ENTITY = '<!DOCTYPE graphml [\n<!ENTITY a {}>]><graphml><graph><node id="&a;"/></graph></graphml>'

REFUSALS = [
    ("graphml", "", "1: the XML is malformed: no element found"),
    ("graphml", GRAPHML[:-11], "19: the XML is malformed: no element found"),
    ("graphml", "<gexf/>", "1: the root element is <gexf>"),
    ("graphml", "<graphml/>", "1: there is no <graph>"),
    ("graphml", "<graphml><graph/>\n<graph/></graphml>", "2: a second <graph>"),
    ("graphml", "<graphml><node id='1'/></graphml>", "1: <node> cannot be inside <graphml>"),
    ("graphml", GRAPHML.replace("<edge id", "<Edge id"), "13: <Edge> is not an element"),
    ("graphml", GRAPHML.replace('source="7"', ""), "13: <edge> has no source"),
    ("graphml", GRAPHML.replace('"true"', '"maybe"'), "13: directed is 'maybe', not true or"),
    ("graphml", GRAPHML.replace("2.5", "2,5"), "12: 'weight' is declared double, but its value"),
    ("graphml", GRAPHML.replace("2.5", "INF"), "12: the weight inf is not a finite number"),
    ("graphml", GRAPHML.replace('key="s"', 'key="z"'), "10: no <key> declares 'z'"),
    ("graphml", GRAPHML.replace("UTF-8", "klingon"), "1: the encoding 'klingon' is not known"),
    ("graphml", GRAPHML.encode("cp1252"), "9: the byte 0xE9 is not valid UTF-8"),
    ("graphml", ENTITY.format('"text"'), "2: the entity 'a' is declared"),
    ("graphml", ENTITY.format('SYSTEM "other.xml"'), "2: the entity 'a' is declared"),
    (
        "graphml",
        '<!DOCTYPE graphml SYSTEM "graphml.dtd"><graphml><graph><node id="&a;"/>',
        "1: the XML is malformed: undefined entity",
    ),
    ("graphml", "<graphml><data>" + "<a>" * 99, "1: elements nest deeper than the limit of 64"),
    ("gml", "", "1: there is no `graph"),
    ("gml", GML[:-2], "2: the `[` here is never closed"),
    ("gml", 'graph [\nnode [ label "x ] ]', "2: the quote here is never closed"),
    ("gml", GML.replace("id 1", ""), "3: the node has no `id`"),
    ("gml", GML.replace("target 1", "target 1.5"), "7: a key is an integer or a string"),
    ("gml", GML.replace("2.5", "2,5"), "5: '2,5' is neither a number nor a quoted string"),
    ("gml", GML.replace("directed 1", "directed 2"), "8: `directed` is 0 or 1"),
    ("gml", GML + GML, "11: a second graph"),
    ("gml", "a [ " * 9999, "1: lists nest deeper than the limit of 64"),
    ("pajek", "1 2\n", "1: expected *Vertices"),
    ("pajek", "*Vertices many", "1: *Vertices must be followed by their number"),
    ("pajek", "*Vertices 99999999999", "1: more vertices are declared than the limit"),
    ("pajek", PAJEK.replace("3 1 2", "3 1 5"), "12: '5' is not a vertex from 1 to 4"),
    ("pajek", PAJEK.replace("2.5", "2,5"), "8: the weight '2,5' is not a finite number"),
    ("pajek", PAJEK.replace("bob", "bob smith"), "5: 'smith' has no value"),
    ("pajek", PAJEK.replace("7 0 0 0", "7"), "18: the matrix ends before its row 4 is whole"),
    ("gexf", "<gexf/>", "1: there is no <graph>"),
    ("gexf", GEXF.replace('"31"', '"old"'), "12: 'age' is declared integer, but its value"),
    ("gexf", GEXF.replace('for="1"', 'for="9"'), "12: no <attribute> declares '9'"),
    ("gexf", GEXF.replace("<edge id", "<Edge id"), "21: <Edge> is not an element of GEXF"),
    ("gexf", GEXF.replace("mutual", "both"), "25: type is 'both', not directed or"),
    ("gexf", ENTITY.format('"x"').replace("graphml", "gexf"), "2: the entity 'a' is declared"),
    ("dot", DOT[:-2], "10: expected `}`, not the end of the file"),
    ("dot", DOT + DOT, "11: a second graph"),
    ("dot", DOT.replace("y -> x", "y -- x"), "8: expected `->`, not '--'"),
    ("dot", DOT.replace("2.5", "2,5"), "6: the weight '2,5' is not a finite number"),
    ("dot", "graph { 2nd -- 3rd }", "1: '2nd' is not a name; put it in quotes"),
    ("dot", 'graph {\n"a }', "2: the quote here is never closed"),
    ("dot", "graph " + "{" * 999, "1: subgraphs nest deeper than the limit of 64"),
    ("hif", "[]", "1: a HIF document is a JSON object"),
    ("hif", HIF[:-2], "14: the JSON ends too soon"),
    ("hif", HIF + "{}", "15: there is more after the end"),
    ("hif", HIF.replace('"node": 7,', "node: 7,"), "4: the JSON is malformed at column 21"),
    ("hif", HIF.replace("7.0", "true"), "7: 'node' must be a string or an integer, not True"),
    ("hif", HIF.replace('"007", "direction": "head"', "1"), "11: some incidences of the edge"),
    ("hif", HIF.replace("Sugar", r"\ud800"), "10: label '\\ud800' is not valid Unicode"),
    ("hif", '{"metadata":' + "[" * 99999, "1: values nest deeper than 64"),
]


@pytest.mark.parametrize(("format", "content", "message"), REFUSALS, ids=[r[2] for r in REFUSALS])
def test_refusal(format, content, message):
    with pytest.raises(FormatError) as raised:
        read(format, content)
    assert str(raised.value).startswith(f"sample, line {message}")


def test_sizes_are_limited(monkeypatch):
    monkeypatch.setattr(decoding, "_BLOCK_BYTES", 64)
    monkeypatch.setattr(decoding, "MAX_DOCUMENT_CHARACTERS", 200)
    monkeypatch.setattr(markup, "MAX_MARKUP_CHARACTERS", 200)
    with pytest.raises(FormatError, match="the document is over the limit of 200"):
        read("hif", HIF)
    assert read("graphml", GRAPHML).edges
    with pytest.raises(FormatError, match="a tag or a value is over the limit of 200"):
        read("graphml", GRAPHML.replace("2.5", "2" * 300))
