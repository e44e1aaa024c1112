import weakref

import numpy as np
import pytest

from ultrashard.kernels import address_of, holding, step, words_at
from ultrashard.kernels.compiler import compiled


@step
def last_of_each(table):
    wide, narrow = words_at(table[0], table[2]), words_at(table[1], table[2], np.uint32)
    return wide[len(wide) - 1] + narrow[len(narrow) - 1]


def read(table):
    return last_of_each(table)


@pytest.mark.long
def test_a_step_reads_arrays_by_address_both_ways():
    wide, narrow = np.array([1, 2**63], np.uint64), np.array([5, 7], np.uint32)
    table = np.array([address_of(wide), address_of(narrow), 2])
    assert read(table) == compiled(read)(table) == 2**63 + 7


def test_a_view_cannot_be_written_and_a_strided_array_has_no_address():
    words = np.arange(4, dtype=np.uint64)
    assert not words_at(address_of(words), 4).flags.writeable
    with pytest.raises(ValueError, match="contiguous"):
        address_of(words[::2])


def test_a_table_holds_what_it_points_to_for_as_long_as_it_lives():
    words = np.arange(4, dtype=np.uint64)
    alive, table = weakref.ref(words), holding(np.array([address_of(words)]), words)
    del words
    assert alive() is not None and words_at(table[0], 4).tolist() == [0, 1, 2, 3]
    del table
    assert alive() is None
