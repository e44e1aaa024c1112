"""The examples in the readers' docstrings are true."""

import doctest

import pytest

from ultrashard.formats import (
    cells,
    column_names,
    decimals,
    decoding,
    fields,
    integers,
    property_columns,
    tables,
)


@pytest.mark.parametrize(
    "module", [cells, column_names, decimals, decoding, fields, integers, property_columns, tables]
)
def test_examples(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed
