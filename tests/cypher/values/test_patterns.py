"""The shell and the console spell a value alike."""

from ultrashard.client.results import texts
from ultrashard.client.results.statements import _python_value
from ultrashard.cypher.values.entities import Path, WholeNode, WholeRelationship
from ultrashard.dashboard.cells import cell


def test_a_path_has_one_spelling():
    a, b = WholeNode(1, "a", ["A", "b c"], {"x": ["\x1b"]}), WholeNode(2, 7, [], {})
    edges = (
        WholeRelationship(1, 1, 2, ["a"], [7], 2.0, True, "R", {"y": 1}),
        WholeRelationship(2, 1, 2, ["a"], [7], 1.0, True, None, {}),
        WholeRelationship(3, 1, 2, ["a"], [7], 1.0, False, "S", {}),
    )
    path, first, second = (
        Path((a, b, a, b), edges),
        r"(:A:`b c` {_key: 'a', x: ['\u001b']})",
        "({_key: 7})",
    )
    expected = f"{first}-[:R {{_weight: 2.0, y: 1}}]->{second}<-[]-{first}-[:S]-{second}"
    assert cell(path)["text"] == texts.cell_text(_python_value(path)) == expected
    assert texts.printable("\x1b\n") == r"\u001b\n"
