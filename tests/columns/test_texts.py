"""Columns of optional strings against lists."""

import pytest

from ultrashard.columns.arrays import ints
from ultrashard.columns.texts import (
    concatenate_texts,
    has_text,
    take_texts,
    text_buffers,
    text_list,
    text_sizes,
    texts_from_buffers,
    texts_of,
)

COLUMNS = [[], [None, None], [""], ["a", None, "", "é😀", None]]


@pytest.mark.parametrize("values", COLUMNS)
def test_a_column_reads_like_its_list(values):
    texts, length = texts_of(values), len(values)
    assert text_list(texts, length) == values
    assert has_text(texts, length).tolist() == [value is not None for value in values]
    assert text_sizes(texts, length).tolist() == [len((value or "").encode()) for value in values]
    assert text_list(take_texts(texts, ints(range(length))[::-1]), length) == values[::-1]


def test_concatenation_fills_absent_columns_with_nulls():
    joined = concatenate_texts(list(map(texts_of, COLUMNS)), list(map(len, COLUMNS)))
    assert joined.to_pylist() == [value for values in COLUMNS for value in values]
    assert concatenate_texts([None, None], [1, 2]) is None


@pytest.mark.parametrize("start", range(6))
def test_buffers_of_a_slice_rebuild_it(start):
    texts = texts_of(COLUMNS[-1])[start:]
    rebuilt = texts_from_buffers(*text_buffers(texts), has_text(texts, len(texts)))
    rebuilt.validate(full=True)
    assert rebuilt.to_pylist() == COLUMNS[-1][start:]
