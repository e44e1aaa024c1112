"""The examples of the docs, and their lists of what the code has."""

import doctest
import re
from pathlib import Path

import pytest

from ultrashard.coordinator.procedures import PROCEDURES
from ultrashard.cypher.values.aggregates import AGGREGATES
from ultrashard.cypher.values.functions import FUNCTIONS

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize("page", ["language.md", "properties.md", "transactions.md"])
def test_the_example_prints_what_the_page_shows(page):
    blocks = re.findall(r"```pycon\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    example = doctest.DocTestParser().get_doctest("\n".join(blocks), {}, page, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed


def test_the_guide_names_every_function_and_procedure():
    named = set(re.findall(r"`([\w.]+)", (DOCS / "language.md").read_text("utf-8").lower()))
    endings = "ornull", "list", ".truncate", ".realtime", ".statement", ".transaction"
    named |= {name + ending for name in named for ending in endings}
    assert {name for name in (*FUNCTIONS, *AGGREGATES, *PROCEDURES) if name.isprintable()} <= named
