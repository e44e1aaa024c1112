"""Headers that declare types and roles: Gephi's, Neo4j's, Gremlin's and those of an export."""

import pytest


def test_gephi(load):
    text = "Source,Target,Type,Id,Label,Weight\na,b,Undirected,0,x,2\nb,c,Directed,1,,1\n"
    graph = load(text)
    assert (graph.directions, graph.directed, graph.labels) == ([False, True], None, ["x", None])
    assert load(text, directed=True).directions == [True, True]
    graph = load("Source,Target,Type\na,b,Undirected\n")
    assert (graph.directed, graph.labels, graph.properties) == (False, [None], [{}])


def test_a_column_named_directed_may_be_data(load):
    assert load("source,target,directed\na,b,Jaws\n").properties == [{"directed": "Jaws"}]


def test_neo4j_keeps_id_spaces_apart(read, write):
    graph = read(
        [
            write("name:ID(Actor),born:int,:LABEL,x:IGNORE\n1,+0042,Actor,?\n", "a.csv"),
            write(":ID(Film),tags:string[],ranks:int[]\n1,x;y,1;2\n", "b.csv"),
            write("type,:END_ID(Film),:START_ID(Actor),:TYPE\nlead,1,1,IN\n", "c.csv"),
        ]
    )
    assert (graph.pairs, graph.labels) == ([("Actor:1", "Film:1")], ["IN"])
    assert graph.properties == [{"type": "lead"}]
    assert graph.vertices == {
        "Actor:1": ("Actor", {"name": 1, "born": 42}),
        "Film:1": (None, {"tags": ["x", "y"], "ranks": [1, 2]}),
    }


def test_gremlin(load):
    graph = load(
        "~id,~from,~to,~label,dist:Int\n9,1,2,route,809\n",
        vertices="~id,type:String(single),~label,code:string\n1,big,airport,7\n",
        weight="dist",
    )
    assert (graph.pairs, graph.weights, graph.labels) == ([(1, 2)], [809], ["route"])
    assert graph.vertices == {1: ("airport", {"type": "big", "code": "7"})}


def test_a_later_column_with_the_name_of_a_role_is_a_property(load):
    header = "source,target,weight,label,weight:string,source:json,a:b:boolean,dc:title,x:double"
    graph = load(f'{header}\n1,2,3,x,4,"[null, {{}}]",TRUE,t,2\n1,2,3,x,,null,,,\n')
    assert repr(graph.properties) == repr(
        [
            {"weight": "4", "source": [None, {}], "a:b": True, "dc:title": "t", "x": 2.0},
            {"source": None},
        ]
    )


def test_hyperedges(load, any_blocks):
    rows = ['"[1,""1"",""a""]",[3],true', '"[1,2]",[],', '"""""",7,false', '"[1,2]",[3],false']
    graph = load("source:json,target:json,directed\n" + "\n".join(rows))
    assert graph.pairs == [([1, "a"], [3]), ([1, 2], []), ("", 7), ([1, 2, 3], [])]
    assert graph.directions == [True, False, False, False]


def test_the_guard_of_a_formula_is_taken_off(load, any_blocks):
    graph = load("source,target,label,'=x\n'=1,''@a,'+b,'-5\n'tis,'-7,',\n")
    assert (graph.pairs, graph.labels) == ([("=1", "'@a"), ("'tis", -7)], ["+b", "'"])
    assert graph.properties == [{"=x": "-5"}, {}]


@pytest.mark.parametrize(
    ("header", "row", "cause"),
    [
        ("source,target,n:int", "1,2,1.5", "the n value '1.5' is not an integer"),
        ("source,target,n:double", "1,2,inf", "the n value 'inf' is not a finite number"),
        ("source,target,n:boolean", "1,2,1", "the n value '1' is not true or false"),
        ("source,target,n:int[]", "1,2,1;x", "the n value '1;x' cannot be read"),
        ("source,target,n:json", "1,2,{", "it is not JSON"),
        ("source,target,n:json", "1,2,NaN", "JSON cannot hold"),
        ("source,target,n:json", "1,2," + "[" * 99 + "]" * 99, "deeper than 64"),
        ("source,target,n:json", "1,2," + "[" * 99_999, "nests too deeply"),
        ("source:json,target:json", "[],[1]", "the source is empty"),
        ("source:json,target:json", "[1],", "the target is empty"),
        ("source:json,target:json", "[1.5],[1]", "a key is an integer or a string"),
    ],
    ids=lambda value: value[-16:],
)
def test_a_cell_that_is_not_of_its_type(refusal, header, row, cause):
    message = refusal(f"{header}\n{row}\n")
    assert message.startswith("edges.csv, line 2: ")
    assert cause in message
