"""PackStream against the driver's own, and a fuzzer for the decoder."""

import random

import pytest
from neo4j._codec.packstream.v1 import PackableBuffer
from neo4j._codec.packstream.v1 import Packer as DriversPacker

from ultrashard import limits
from ultrashard.bolt.packstream import Packer, ProtocolError, structure, unpack_message
from ultrashard.bolt.structures import ValuePacker, revive
from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.errors import InvalidArgumentError, LimitError

EDGES = [sign * 2**bits + by for bits in (4, 7, 8, 15, 31) for sign in (1, -1) for by in (-1, 0)]
SIZES = 0, 1, 15, 16, 255, 256, 65_535, 65_536
TEMPORAL = [
    Date(-40_000, 2, 29),
    Time(1, 2, 3, 4),
    Time(1, 2, 3, 4, -3600),
    Duration(1, -2, 3, 4),
    *map(
        DateTime.fromisoformat,
        ["1901-01-01T00:00:00.000000001", "2020-01-01T00:00+05:30", "2020-06-01T12:00+02:00[CET]"],
    ),
]


def decoded(data):
    return unpack_message(structure(0, data), revive)[1][0]


def test_every_width_is_packed_as_the_driver_packs_it():
    values = [None, True, False, -0.0, float("inf"), "é😀", 2**63 - 1, -(2**63), *EDGES]
    for size in SIZES:
        values += "x" * size, bytes(size)
    for size in SIZES[:-2]:
        values += [1] * size, dict.fromkeys(map(str, range(size)))
    for value in values:
        DriversPacker(buffer := PackableBuffer()).pack(value)
        assert Packer().pack(value) == buffer.data
        assert repr(decoded(bytes(buffer.data))) == repr(value)


@pytest.mark.parametrize("utc", [False, True])
def test_temporal_values_come_back(utc):
    assert decoded(ValuePacker(False, utc).pack(TEMPORAL)) == TEMPORAL


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("d6 ffffffff", "ends within"),
        ("da 7fffffff 00", "ends within"),
        ("d2 ffffffff 61", "ends within"),
        ("c9 01", "ends within"),
        ("82 c328", "UTF-8"),
        ("a1 01 01", "keys of a map"),
        ("c4", "0xc4"),
        ("01 01", "goes on"),
        ("b1 44 81 61", "no structure"),
    ],
)
def test_malformed_values_are_named(data, cause):
    with pytest.raises(ProtocolError, match=cause):
        decoded(bytes.fromhex(data))


def test_depth_and_values_are_limited(monkeypatch):
    with pytest.raises(LimitError, match="72 levels"):
        decoded(b"\x91" * 100_000 + b"\x01")
    monkeypatch.setattr(limits, "MAX_BOLT_VALUES", 100)
    with pytest.raises(LimitError, match="100 values"):
        decoded(Packer().pack([[1] * 10] * 10))


@pytest.mark.parametrize("rounds", [3000, pytest.param(100_000, marks=pytest.mark.long)])
def test_any_bytes_give_a_value_or_a_stated_error(rounds):
    chance, packer = random.Random(rounds), ValuePacker(True, True)
    seeds = [*map(packer.pack, [*TEMPORAL, {"a": [1.5, "é", b"x", {"b": EDGES}]}])]
    extremes = [0, -1, 86_400, 2**31, 2**55, 2**63 - 1, -(2**63), "CET", "../x", "", "A/B"]
    accepted = 0
    for _ in range(rounds):
        data = bytearray(chance.choice(seeds))
        if chance.random() < 0.3:
            fields = chance.choices(extremes, k=chance.randint(1, 4))
            data[:] = structure(chance.choice(b"DTtdEIiFf"), *map(packer.pack, fields))
        else:
            for _ in range(chance.randint(1, 3)):
                at = chance.randrange(len(data) + 1)
                data[at : at + chance.randint(0, 2)] = chance.randbytes(chance.randint(0, 2))
        try:
            value = decoded(bytes(data))
        except (ProtocolError, LimitError, InvalidArgumentError):
            continue
        accepted += 1
        assert repr(decoded(packer.pack(value))) == repr(value)
    assert rounds / 20 < accepted < rounds / 2
