"""Properties read back as they were given, or are refused."""

import numpy as np
import pytest

from ultrashard.columns.values import decode_properties, encode_properties
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.limits import MAX_PROPERTIES_BYTES, MAX_PROPERTIES_DEPTH


def test_json_values_come_back_with_their_types():
    properties = {"": None, "é\n": [1, 1.0, True, -0.0, 0.1, 10**30], "nested": {"a": ['"', {}]}}
    assert repr(decode_properties(encode_properties(properties))) == repr(properties)


def test_numpy_scalars_and_tuples_become_plain():
    assert encode_properties({"a": (np.int8(1), np.float32(0.5), np.True_)}) == '{"a":[1,0.5,true]}'


def test_no_properties_are_stored_as_nothing():
    assert [encode_properties(None), encode_properties({})] == [None, None]
    assert decode_properties(None) == {}


@pytest.mark.parametrize(
    ("properties", "message"),
    [
        ([1], "a dict, not list"),
        ({1: 2}, "names must be strings"),
        ({"a": [0, 1j]}, r"properties\['a'\]\[1\] is a complex"),
        ({"a": {"b": {1}}}, r"properties\['a'\]\['b'\] is a set"),
        ({"a": "\ud800"}, "not valid Unicode"),
    ],
)
def test_what_cannot_be_stored_is_named(properties, message):
    with pytest.raises(InvalidArgumentError, match=message):
        encode_properties(properties)


def test_the_depth_has_a_limit():
    properties = 1
    for _ in range(MAX_PROPERTIES_DEPTH):
        properties = {"a": properties}
    assert decode_properties(encode_properties(properties)) == properties
    with pytest.raises(LimitError, match="nest"):
        encode_properties({"a": properties})


def test_the_size_has_a_limit():
    text = "x" * (MAX_PROPERTIES_BYTES - len('{"a":""}'))
    assert len(encode_properties({"a": text})) == MAX_PROPERTIES_BYTES
    with pytest.raises(LimitError, match="bytes"):
        encode_properties({"a": text + "x"})
