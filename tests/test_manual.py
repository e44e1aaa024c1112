"""The examples that open the pages on properties and transactions."""

import doctest
import re
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize("page", ["properties.md", "transactions.md"])
def test_the_example_prints_what_the_page_shows(page):
    (block,) = re.findall(r"```pycon\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)
    example = doctest.DocTestParser().get_doctest(block, {}, page, None, 0)
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed
