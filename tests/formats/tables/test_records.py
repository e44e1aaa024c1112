"""Edge lists and vertex lists: keys, weights, properties and faults."""

import csv
import random

import pytest

from ultrashard.errors import Error

ODD_KEYS = ["007", "+5", "0x10", "1e3", "NA", "null", "-0", "00", "1_0", "٣", "9" * 20, str(2**63)]


@pytest.mark.parametrize("key", ODD_KEYS)
def test_odd_spellings_stay_text(load, any_blocks, key):
    assert load(f"1,2\n3,4\n{key},5\n6,{key}\n").pairs == [(1, 2), (3, 4), (key, 5), (6, key)]


def test_weights_are_what_float_makes_of_them(load, any_blocks):
    generator = random.Random(2)
    cells = ["0.1", "-0", "1e-320", "+5", "1_000", ".5", "5.", "007", "1E3", "9007199254740993"]
    cells += ["2.2250738585072011e-308", "1" + "0" * 30, "٣"]
    cells += [f"{generator.uniform(-9, 9):.25f}e{generator.randint(-99, 99)}" for _ in range(30)]
    weights = load("".join(f"1,2,{cell}\n" for cell in cells)).weights
    assert [weight.hex() for weight in weights] == [float(cell).hex() for cell in cells]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1", "", "-3"], [1, None, -3]),
        (["1", "2", ".5", "1e22"], [1.0, 2.0, 0.5, 1e22]),
        (["TRUE", "false"], [True, False]),
        (["90210", "10001", "02134"], ["90210", "10001", "02134"]),
        (["1", "2", "true"], ["1", "2", "true"]),
        (["1.5", "nan"], [1.5, None]),
        (["1.5", "1e999"], ["1.5", "1e999"]),
        (["0.5", "9007199254740993"], ["0.5", "9007199254740993"]),
        (['"a\\b\t""\n"', "é\x1b"], ['a\\b\t"\n', "é\x1b"]),
    ],
)
def test_a_property_has_one_type_in_the_whole_file(load, any_blocks, cells, values):
    graph = load('source,target,"p ""q"""\n' + "".join(f"1,2,{cell}\n" for cell in cells))
    expected = [{} if value is None else {'p "q"': value} for value in values]
    assert repr(graph.properties) == repr(expected)


def test_labels_are_text_and_may_be_missing(load, any_blocks):
    assert load("source,target,type\n1,2,a\n1,2,\n1,2,7\n1,2,a\n").labels == ["a", None, "7", "a"]


FAULTS = [
    ("1,2", "the row has 2 cells, but the header has 4"),
    ("1,2,3,4,5", "the row has 5 cells, but the header has 4"),
    (",2,3,4", "the source key is empty"),
    ('1,"",3,4', "the target key is empty"),
    ("1,2,nan,4", "the weight 'nan' is not a finite number"),
    ("1,2,1e999,4", "the weight '1e999' is not a finite number"),
    ("1,2,0x10,4", "the weight '0x10' is not a finite number"),
    ('1,2,"1,500",4', "the weight '1,500' is ambiguous; name the decimal mark with --decimal"),
    ("é" * 2049 + ",2,3,4", "the source key has 4,098 bytes; the limit is 4,096"),
    ("1,2,3," + "x" * 256, "the label has 256 bytes; the limit is 255"),
    ('1,2,3,"x', "a quote is never closed"),
    ('"1"x,2,3,4', "text follows the closing quote"),
    ("#python,#java,3,4", "'#python' may start a row or a comment"),
]


@pytest.mark.parametrize(("row", "cause"), FAULTS, ids=lambda value: value[:24])
def test_a_fault_names_its_physical_line(refusal, any_blocks, row, cause):
    text = f'# a\nsource,target,weight,label\n\n"x\n\ny",2,3,4\n% b\n1,2,3,4\n{row}\n1,2,3,4\n'
    assert refusal(text).startswith(f"edges.csv, line 9: {cause}")


@pytest.mark.parametrize("row", ["7", "7 8 9 10", "7 8 x", "7 8 inf"])
def test_a_fault_deep_in_a_large_file(refusal, row):
    rows = "123456 654321 1\r\n" * 30_000
    message = refusal(f'{rows}# c\r\n\r\n"a\r\nb" 2 1\r\n{rows}{row}\r\n{rows}', "g.txt")
    assert message.startswith("g.txt, line 60005: ")


@pytest.mark.parametrize("row", ["1;2;0,5", "1\t2\t0,5", "1 2 0,5", '1,2,"0,5"'])
def test_a_decimal_comma_is_not_taken_for_the_delimiter(load, row):
    assert load(f"{row}\n", "g.txt").weights == [0.5]


@pytest.mark.parametrize(
    ("cells", "decimal", "numbers"),
    [
        (["1,200", "0,5", "1.200", "-1.200,5", "1 200,5"], None, [1.2, 0.5, 1200, -1200.5, 1200.5]),
        (["1,200", "0.5", "1,200,300.5"], None, [1200, 0.5, 1200300.5]),
        (["1,200"], ",", [1.2]),
        (["1,200"], ".", [1200]),
    ],
)
def test_one_decimal_mark_holds_for_weights_and_properties(load, cells, decimal, numbers):
    rows = "".join(f"a;b;{cell};{cell}\n" for cell in cells)
    graph = load(f"source;target;weight;cost\n{rows}", decimal=decimal)
    assert graph.weights == [properties["cost"] for properties in graph.properties] == numbers


def test_a_late_decimal_comma_is_read_where_it_can_be_nothing_else(load):
    assert load("1;2;3\n" * 300 + "1;2;0,5\n1;2;1,200.5\n").weights[-2:] == [0.5, 1200.5]


def test_numbers_that_may_be_misread_are_pointed_out(load):
    assert load("source;target;n;x\n1;2;2.019;0,5\n").properties == [{"n": 2019, "x": 0.5}]
    (warning,) = load("1;2;1.200\n").warnings
    assert warning.startswith("edges.csv: took the point in '1.200' as a decimal one")
    (warning,) = load("source,target,n\n1,2,3\n1,2,(4)\n").warnings
    assert warning == "edges.csv: 'n' is read as text: '(4)' is not a number"


def test_an_empty_weight_is_one_and_is_pointed_out(load):
    graph = load("source,target,weight\n1,2,\n1,2,5\n")
    assert graph.weights == [1, 5]
    assert graph.warnings == ["edges.csv: rows without a weight weigh 1 (1 of them)"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [fault for fault in FAULTS if "never" not in fault[1]],
    ids=lambda value: value[:24],
)
def test_a_bad_row_can_be_set_aside(load, any_blocks, tmp_path, row, cause):
    text = f"source,target,weight,label\n1,2,3,a\n{row}\n5,6,7,b\n"
    graph = load(text, skip_bad_rows=True, rejected=tmp_path / "bad.csv")
    assert (graph.pairs, graph.weights, graph.labels) == ([(1, 2), (5, 6)], [3, 7], ["a", "b"])
    _, rejected = csv.reader((tmp_path / "bad.csv").read_text().splitlines())
    assert rejected[:2] == ["edges.csv", "3"]
    assert rejected[2].startswith(cause)


def test_rejected_rows_are_in_order_and_give_no_column_its_type(load, tmp_path):
    text = "source,target,weight,age\n1,2,=1+1,old\n3\n4,5,6,70\n"
    graph = load(text, skip_bad_rows=True, rejected=tmp_path / "bad.csv")
    assert graph.properties == [{"age": 70}]
    assert (tmp_path / "bad.csv").read_text().splitlines() == [
        "file,line,cause,cells",
        "edges.csv,2,the weight '=1+1' is not a finite number,1,2,'=1+1,old",
        'edges.csv,3,"the row has 1 cell, but the header has 4",3',
    ]


def test_rejected_rows_do_not_overwrite_the_input(load, tmp_path):
    with pytest.raises(Error, match="is being loaded"):
        load("1,2\n3\n", skip_bad_rows=True, rejected=tmp_path / "edges.csv")


def test_properties_have_a_limit(refusal):
    message = refusal("source,target,note\n1,2,a\n1,2," + "x" * 2**20)
    assert message.startswith("edges.csv, line 3: the set of properties has")


@pytest.mark.parametrize(
    ("text", "vertices"),
    [
        ("id,label,age\nann,Person,31\n7,,\n", {"ann": ("Person", {"age": 31})}),
        ("age,Type,Key\n31,Person,ann\n,,7\n", {"ann": ("Person", {"age": 31})}),
        ("name,town\nann,Oslo\n7,\n", {"ann": (None, {"town": "Oslo"})}),
        ("id,2020\nann,1\n7,\n", {"ann": (None, {"2020": 1})}),
        ("7,\nann,Person\n", {"ann": ("Person", {})}),
        ("ann\t31\n7\t\n", {"ann": (None, {"column_1": 31})}),
        ("id\nann\n7\n", {}),
        ("7\nann\n", {}),
    ],
)
def test_a_vertex_file(load, any_blocks, text, vertices):
    graph = load("1,7\n", vertices=text)
    assert (graph.keys, graph.vertices) == ({1, 7, "ann"}, vertices)


def test_a_vertex_file_of_keys_with_blanks(load):
    assert load("", vertices="New York\nLos Angeles\n").keys == {"New York", "Los Angeles"}


def test_a_fault_in_the_vertex_file_names_that_file(refusal):
    assert (
        refusal("1,2\n", vertices="id,age\n1,2\n,3\n") == "vertices.csv, line 3: the key is empty"
    )
