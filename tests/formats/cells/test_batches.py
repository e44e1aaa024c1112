"""Cutting text into rows and cells."""

import random
import re

import pytest

from ultrashard.columns.keys import canonical_key
from ultrashard.formats.cells import quotes
from ultrashard.formats.inputs import sources


def test_every_row_is_an_edge(load, any_blocks):
    graph = load("1,1\n1,2\n\n# no\n % nor this\n,\n1,2\n2,1")
    assert (graph.pairs, graph.weights) == ([(1, 1), (1, 2), (1, 2), (2, 1)], [1] * 4)


def test_integers_of_every_length(load, any_blocks):
    generator = random.Random(1)
    keys = [generator.randrange(10**n, 9 * 10**n) for n in range(19)]
    keys += [0, 10**8, 10**8 - 1, 10**16, 10**18 - 1, 2**63 - 1, -1, -(2**63)]
    assert load("".join(f"{key},7\n" for key in keys)).pairs == [(key, 7) for key in keys]


def test_quoted_and_padded_cells(load, any_blocks):
    text = (
        '" a " , "b,c"\n# it\'s 5" long\n5" pipe,"say ""hi"""\n"#x","two\r\n# lines"\n"7",\xa08\n'
    )
    assert load(text).pairs == [
        (" a ", "b,c"),
        ('5" pipe', 'say "hi"'),
        ("#x", "two\n# lines"),
        (7, 8),
    ]


def test_empty_cells_beyond_the_header_are_nothing(load):
    assert load("source,target\n1,2,\n3,4,,\n").pairs == [(1, 2), (3, 4)]


def test_a_short_first_row_is_the_one_at_fault(refusal):
    assert refusal("1,2\n1,2,3\n2,3,4\n").startswith("edges.csv, line 1: the row has 2 cells")


def test_an_open_quote_does_not_swallow_a_large_file(refusal, monkeypatch):
    monkeypatch.setattr(quotes, "MAX_QUOTED_ROW_BYTES", 1000)
    message = refusal('1,2\n1,"2\n' + "1,2\n" * 1000)
    assert message == "edges.csv, line 2: a quote is not closed within 1,000 bytes"


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("format", "delimiter"), [("csv", ","), ("tsv", "\t"), ("snap", " ")])
def test_any_spelling_of_random_rows_reads_back(load, monkeypatch, seed, format, delimiter):
    generator = random.Random(seed)
    monkeypatch.setattr(sources, "SAMPLE_BYTES", 16)
    monkeypatch.setattr(sources, "READ_BLOCK_BYTES", generator.choice([20, 100, 10_000]))
    oddness = generator.choice([0.02, 0.5])

    def key():
        if generator.random() > oddness:
            return str(generator.randrange(10 ** generator.randint(1, 12)))
        return "".join(generator.choices('01a-é#%" ,\t\n', k=generator.randint(1, 4)))

    def spell(cell):
        if re.search(r'^["#%]|[ ,\t\n]', cell) or generator.random() < oddness:
            cell = '"' + cell.replace('"', '""') + '"'
        return f" {cell}  " if generator.random() < oddness else cell

    rows = [(key(), key()) for _ in range(100)]
    lines = [delimiter.join(map(spell, row)) for row in [("source", "target"), *rows]]
    for _ in range(5):
        lines.insert(generator.randrange(len(lines)), generator.choice(["", " ", '# a,"b', "%"]))
    pairs = load("\n".join(lines), format=format).pairs
    assert pairs == [(canonical_key(first), canonical_key(second)) for first, second in rows]
