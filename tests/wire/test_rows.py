"""A fragment's batches come back as they were sent, in the form for few rows and that for many."""

import numpy as np
import pytest

from ultrashard.bus.fragments import Parcel
from ultrashard.columns.temporal import Date
from ultrashard.cypher.values.vectors import NODE, RELATIONSHIP, TRAIL, Batch, Vector
from ultrashard.errors import InvalidArgumentError
from ultrashard.v1 import bus_pb2
from ultrashard.wire.codec import Codec

CODEC = Codec(Parcel, bus_pb2.Parcel.DESCRIPTOR)
VALUES = {
    "booleans": [True, None, False],
    "integers": [-(2**63), None, 2**63 - 1],
    "floats": [-0.0, float("nan"), float("inf")],
    "texts": ["", None, 'é"$"\0'],
    "scalars": [1, 1.0, True, float("-inf"), "1"],
    "nested": [[1, [None]], {"$": ["date", "x"]}, Date(1990, 4, 1), b"\xff", None],
}


def batch_of(count):
    columns = {
        name: Vector.of(values).take(np.arange(count) % len(values))
        for name, values in VALUES.items()
    }
    cells = np.arange(count * 12).reshape(count, 4, 3)
    columns["node"] = Vector(NODE, cells[:, 1, 1])
    columns["edge"] = Vector(RELATIONSHIP, cells[:, 2])
    columns["trail"] = Vector(TRAIL, cells[:, ::2])
    columns["no trail"] = Vector(TRAIL, cells[:, :0])
    return Batch(count, columns)


def described(batch):
    return batch.count, [
        (name, v.kind, v.data.shape, repr(v.data.tolist()), v.valid is None or v.valid.tolist())
        for name, v in batch.columns.items()
    ]


@pytest.mark.parametrize("count", [0, 1, 7, 512, 513])
def test_every_kind_survives(count):
    for batch in (batch_of(count), Batch(count, {})):
        assert described(CODEC.decode(CODEC.encode(Parcel(1, 2, batch))).rows) == described(batch)


@pytest.mark.parametrize(
    "damage",
    [{"count": 8}, {"count": -1}, {"cells": b"1"}, {"objects": "[]"}, {"layout": '[["a"]]'}],
)
def test_damage_is_named(damage):
    message = bus_pb2.Parcel.FromString(CODEC.encode(Parcel(1, 2, batch_of(7))))
    message.rows.MergeFrom(bus_pb2.Rows(**damage))
    with pytest.raises(InvalidArgumentError, match="malformed"):
        CODEC.decode(message.SerializeToString())
