"""The examples in the readers' docstrings are true."""

import doctest

import pytest

from ultrashard.formats.cells import batches, decimals, rows
from ultrashard.formats.inputs import text
from ultrashard.formats.tables import fields, properties, table


@pytest.mark.parametrize("module", [text, rows, batches, decimals, fields, table, properties])
def test_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed
