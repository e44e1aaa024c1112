"""Every way of making keys agrees with the rule as plain Python states it."""

import random

import numpy as np
import pyarrow as pa
import pytest

from ultrashard.columns.arrays import ints
from ultrashard.columns.keys import Keys, canonical_key, encode_keys
from ultrashard.errors import InvalidArgumentError, LimitError

SPELLINGS = [
    *("0", "7", "-7", "007", "-0", "+5", "--5", "-", "0x10", "1e3", "1.0", "1_0", " 7", "7\n"),
    *("", "NA", "é", "٣", "a\0b", "9" * 18, "9" * 19, "9" * 20, "1" + "0" * 18),
    *map(str, (2**63 - 1, 2**63, -(2**63), -(2**63) - 1)),
]


def expected_key(key):
    try:
        number = int(key)
    except ValueError:
        return key
    return number if str(number) == str(key) and -(2**63) <= number < 2**63 else key


def test_a_string_is_a_number_only_if_it_is_that_numbers_own_spelling():
    expected = list(map(expected_key, SPELLINGS))
    assert list(map(canonical_key, SPELLINGS)) == expected
    assert Keys.from_arrow(pa.array(SPELLINGS)).to_list() == expected
    assert Keys.from_arrow(pa.array(SPELLINGS)[5:]).to_list() == expected[5:]


def test_numpy_scalars_become_plain_keys():
    assert [type(canonical_key(key)) for key in (np.uint8(7), np.str_("a"))] == [int, str]


@pytest.mark.parametrize(
    "key", [True, 1.0, None, b"a", (1,), 2**63, -(2**63) - 1, "\ud800"], ids=ascii
)
def test_what_is_not_a_key(key):
    with pytest.raises(InvalidArgumentError):
        canonical_key(key)


def test_the_limit_counts_bytes():
    assert canonical_key("é" * 2048) == "é" * 2048
    with pytest.raises(LimitError, match="4,098 bytes"):
        canonical_key("é" * 2049)


@pytest.mark.parametrize("keys", [[], [1, -2], ["a", ""], [0, "007", 7, "a"]])
def test_round_trips(keys):
    column = Keys.from_list(keys)
    assert (column.to_list(), len(column)) == (keys, len(keys))
    assert Keys.from_arrow(column.to_arrow()).to_list() == keys
    rows = list(reversed(range(len(keys)))) * 2
    assert column.take(ints(rows)).to_list() == [keys[row] for row in rows]


def test_numbers_taken_from_a_mixed_column_are_an_integer_array():
    assert Keys.from_list(["a", 1]).take(ints([1])).to_arrow().type == pa.int64()


@pytest.mark.parametrize("seed", range(40))
def test_encoding_numbers_keys_by_first_appearance(seed):
    generator = random.Random(seed)

    def random_column():
        kind = generator.choice(
            [pa.int64(), pa.uint64(), pa.int8(), pa.string(), pa.large_string()]
        )
        pool = range(9) if pa.types.is_integer(kind) else SPELLINGS
        chunks = [generator.choices(pool, k=generator.choice([0, 1, 9])) for _ in range(3)]
        column = pa.chunked_array(chunks, kind)
        return column if generator.random() < 0.5 else column.combine_chunks()

    columns = [random_column() for _ in range(generator.randint(0, 3))]
    expected = [list(map(expected_key, column.to_pylist())) for column in columns]
    keys, rows = encode_keys(columns)
    assert keys.to_list() == list(dict.fromkeys(key for column in expected for key in column))
    assert [keys.take(column).to_list() for column in rows] == expected


def test_an_unsigned_key_that_does_not_fit_is_refused():
    with pytest.raises(InvalidArgumentError, match="64 signed bits"):
        encode_keys([pa.array([1, 2**63], pa.uint64())])


@pytest.mark.parametrize("numbers", [[9, -(2**63), 4], [9, 4, 9]])
def test_one_column_of_integers_keeps_its_order(numbers):
    keys, (rows,) = encode_keys([pa.chunked_array([numbers[:1], numbers[1:]])])
    assert keys.to_list() == list(dict.fromkeys(numbers))
    assert keys.take(rows).to_list() == numbers


@pytest.mark.parametrize("least", [-(2**63), -5, 2**63 - 10**6])
@pytest.mark.parametrize("span", [1, 30, 10**6])
@pytest.mark.parametrize("sizes", [(20,), (20, 0, 15)])
def test_close_and_far_numbers_are_encoded_in_order_of_appearance(least, span, sizes):
    draw = random.Random(span).randrange
    columns = [[least + draw(span) for _ in range(size)] for size in sizes]
    keys, rows = encode_keys([pa.array(column, pa.int64()) for column in columns])
    assert keys.to_list() == list(dict.fromkeys(key for column in columns for key in column))
    assert [keys.take(each).to_list() for each in rows] == columns
