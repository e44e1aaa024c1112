"""Which row is a header, and which column is what."""

import pytest

from ultrashard.errors import InvalidArgumentError


@pytest.mark.parametrize(
    "header",
    [
        *("source,target", "SRC,DST", "From,To", "FromNodeId,ToNodeId", ":START_ID,:END_ID"),
        *("id_1,id_2", "node1,node2", "userId,movieId", "follower,followee", "src_ip,dst_ip"),
        *("character1,character2", '"source", "target"', "id,parent"),
    ],
)
def test_a_header_is_not_an_edge(load, header):
    assert load(f"{header}\n1,2\n").pairs == [(1, 2)]
    assert load(f"{header}\nann,bob\n").pairs == [("ann", "bob")]


@pytest.mark.parametrize(
    "text",
    [
        *("a,b\n", "a,b\nb,d\n", "a1,a2\nb1,b2\n", "ann,bob\ncy,di\n", "NA,007\n1,2\n"),
        *("node1,node2\nnode3,node4\n", "start,end\nend,exit\n", "source,a\na,sink\n"),
        *("hub,1\n1,2\n", "src_eu,dst_eu\nsrc_us,dst_us\n"),
    ],
)
def test_a_first_edge_is_not_a_header(load, text):
    assert [f"{first},{second}" for first, second in load(text).pairs] == text.split()


def test_a_doubtful_first_row_is_never_dropped_in_silence(load, refusal, caplog):
    assert refusal("gen,mal\n1,2\n").startswith("edges.csv, line 1: 'gen, mal' may be a header")
    assert "may be a header" in refusal("node1,node2\n")
    assert "may be a header" in refusal("a,b,oops\nc,d,1\n")
    assert load("u,v\n1,2\n").pairs == [(1, 2)]
    assert not caplog.messages
    assert load("gen,mal\n" + "1,2\n" * 10).pairs == [(1, 2)] * 10
    assert load("parent,child\nann,bob\n").pairs == [("ann", "bob")]
    assert ["as the header" in message for message in caplog.messages] == [True, True]


def test_a_first_edge_that_may_be_a_header_is_pointed_out(load):
    text = "eltern,kind\nann,bob\n"
    assert load(text).warnings == [
        "edges.csv, line 1: took 'eltern, kind' as an edge; if it names columns, pass --header"
    ]
    assert (load(text, header=True).pairs, load(text, header=False).warnings) == (
        [("ann", "bob")],
        [],
    )
    assert load("from,to\n", header=False).pairs == [("from", "to")]


@pytest.mark.parametrize("header", ["source;target;weight", "user1;user2;weight"])
@pytest.mark.parametrize("title", ["Roads", "Roads, 2024;;\n;;\nDraft", "sep=;", '"Two\nlines"'])
def test_a_title_above_the_header(load, any_blocks, title, header):
    graph = load(f"{title}\n{header}\na;b;2\nb;c;3\nc;d;4\n")
    assert (graph.pairs, graph.weights) == ([("a", "b"), ("b", "c"), ("c", "d")], [2, 3, 4])


def test_the_caller_names_every_column(load):
    graph = load(
        "how,wohin,woher,km,x\nrail,b,a,5,1\n", source="Woher", target=1, weight="km", label="how"
    )
    assert (graph.pairs, graph.weights, graph.labels) == ([("a", "b")], [5], ["rail"])
    assert graph.properties == [{"x": 1}]
    assert load("source,target\n1,2\n", source="target").pairs == [(2, 1)]
    assert load("1,2,3\n", source=2, target=0).pairs == [(3, 1)]
    with pytest.raises(InvalidArgumentError, match="cannot be both the source and the target"):
        load("1,2\n", source=0, target=0)


def test_keys_written_as_floats_are_pointed_out(load, caplog):
    assert load("1.0,2.0\n").pairs == [("1.0", "2.0")]
    assert caplog.messages == ["edges.csv: keys such as '1.0' are read as text, not numbers"]


@pytest.mark.parametrize(
    ("text", "properties"),
    [
        ("Label,WEIGHT,Target,Source\nx,2.5,b,a\n", {}),
        ("weight,type,left,right\n2.5,x,a,b\n", {}),
        ("target,user,weight,type\nb,a,2.5,x\n", {}),
        (",source,target,weight,label\n0,a,b,2.5,x\n", {"column_0": 0}),
        ("source,target,weight,type,label,\na,b,2.5,t,x,\n", {"type": "t"}),
        ("from,to,source,weight,label\na,b,web,2.5,x\n", {"source": "web"}),
        ("user1,user2,from,to,weight,label\na,b,3,4,2.5,x\n", {"from": 3, "to": 4}),
        ("id,user_a,user_b,weight,label\n9,a,b,2.5,x\n", {"id": 9}),
    ],
)
def test_columns_in_any_order(load, text, properties):
    graph = load(text)
    assert (graph.pairs, graph.weights, graph.labels) == ([("a", "b")], [2.5], ["x"])
    assert graph.properties == [properties]


def test_columns_without_a_header(load):
    graph = load("a,b,2.5,1999\n")
    assert (graph.weights, graph.properties) == ([2.5], [{"column_3": 1999}])
    graph = load("a,b,knows\n")
    assert (graph.weights, graph.properties) == ([1], [{"column_2": "knows"}])


def test_a_named_third_column_is_not_a_weight(load):
    graph = load("source,target,year\n1,2,1999\n")
    assert (graph.weights, graph.properties) == ([1], [{"year": 1999}])


@pytest.mark.parametrize("weight", ["Miles", "miles", 3, "3"])
def test_the_caller_names_the_weight(load, weight):
    graph = load("source,target,weight,Miles\na,b,2,809\n", weight=weight)
    assert (graph.weights, graph.properties) == ([809], [{"weight": 2}])


def test_a_weight_before_the_keys(load):
    graph = load("0.5,a,b\n", weight=0)
    assert (graph.pairs, graph.weights) == ([("a", "b")], [0.5])


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        ("cost", "no column 'cost' for the weight; its columns are source, target, miles"),
        (3, "no column 3"),
        (-1, "no column -1"),
        ("source", "holds keys"),
        (True, "name or index"),
    ],
)
def test_a_wrong_weight_column(load, weight, message):
    with pytest.raises(InvalidArgumentError, match=message):
        load("source,target,miles\n1,2,3\n", weight=weight)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("source,target,x,x\n1,2,3,4\n", "line 1: 2 columns are named 'x'"),
        ("My,graph\n\nsource,target\n1,2\n", "line 1: text stands above the header on line 3"),
        ("source,target\n1,2\nsource,target\n", "line 3: the header is repeated"),
        ("id,parent,age\n1,2,3\n", "line 1: cannot tell which columns are the ends"),
        ("source,weight\n1,2\n", "line 1: cannot tell which columns are the ends"),
        ("1\n2\n", "line 1: the row has 1 cell, but an edge has a source and a target"),
        ("1," * 5000 + "1\n", "line 1: the row has 5,001 cells; the limit is 4,096"),
        ("source,target," + "x" * 256, "line 1: a column's name is longer than 255 bytes"),
    ],
    ids=lambda value: value[:30],
)
def test_headers_that_make_no_sense(refusal, text, message):
    assert refusal(text).startswith(f"edges.csv, {message}")
