"""Batches through the wire, and tables of parameters that no honest client sends."""

import contextlib
import random

import grpc
import numpy as np
import pytest
from google.protobuf.message import DecodeError

from tests.cypher.values.samples import random_column
from ultrashard import InvalidArgumentError, LimitError, connect, limits
from ultrashard.cypher.values.parameters import as_parameters, check_parameters
from ultrashard.cypher.values.vectors import FLOAT, INTEGER, Batch, Vector
from ultrashard.v1.columns_pb2 import Table
from ultrashard.v1.store_pb2 import Statement
from ultrashard.wire.tables import pack_table, unpack_table


def packed(batch):
    pack_table(batch, message := Table())
    return Table.FromString(message.SerializeToString())


def contents(batch):
    return batch.count, {name: (c.kind, repr(c.to_list())) for name, c in batch.columns.items()}


def numbers(*values, **more):
    return {"data": np.array(values, "<i8").tobytes(), **more}


def written(text, **more):
    return {"kind": "object", "texts": {"sizes": numbers(len(text)), "data": text.encode()}, **more}


def nested(depth):
    value = 1
    for _ in range(depth):
        value = [value]
    return value


def test_any_batch_comes_back_as_it_was():
    rng = random.Random(0)
    for _ in range(200):
        count = rng.choice([0, 1, 5, 40])
        batch = Batch(
            count, {name: random_column(rng, count) for name in "ab\0"[: rng.randrange(4)]}
        )
        assert contents(unpack_table(packed(batch))) == contents(batch)


def test_constant_columns_too_long_to_be_repeated_are_sent_in_full():
    count = limits.MAX_REPEATED_CELLS // 2 + 1
    columns = {"a": Vector(INTEGER, np.full(count, 7)), "b": Vector(FLOAT, np.full(count, 0.5))}
    for name, column in unpack_table(packed(Batch(count, columns))).columns.items():
        assert np.array_equal(column.data, columns[name].data)


def test_a_value_too_deep_to_send_is_a_limit():
    with pytest.raises(LimitError):
        packed(Batch(1, {"a": Vector.objects([nested(100_000)])}))


FORGED = {
    "a node": {"kind": "node", "numbers": numbers(1)},
    "a relationship": {"kind": "relationship", "numbers": numbers(1, 2, 3), "shape": [3]},
    "a trail": {"kind": "trail", "shape": [0, 3]},
    "an unknown kind": {"kind": "point", "numbers": numbers(1)},
    "no kind": {"numbers": numbers(1)},
    "a shape": {"kind": "integer", "numbers": numbers(1), "shape": [1]},
    "a negative shape": {"kind": "relationship", "numbers": numbers(1), "shape": [-1]},
    "no value": {"kind": "float"},
    "two values": {"kind": "integer", "numbers": numbers(1, 2)},
    "an odd width": {"kind": "integer", "numbers": numbers(1, width=3)},
    "a long valid": {"kind": "integer", "numbers": numbers(1), "valid": {"data": b"\1\1"}},
    "valid objects": written("1", valid={"data": b"\0"}),
    "a huge repeat": {"kind": "integer", "numbers": numbers(1, repeat=2**27)},
    "many empty texts": {"kind": "text", "texts": {"sizes": numbers(0, repeat=2**27)}},
    "a text past its end": {"kind": "text", "texts": {"sizes": numbers(9), "data": b"a"}},
    "bad UTF-8": {"kind": "text", "texts": {"sizes": numbers(1), "data": b"\xff"}},
    "a null for JSON": {"kind": "object", "texts": {"sizes": numbers(-1)}},
    "a place past the end": written("1", numbers=numbers(1)),
    "a negative place": written("1", numbers=numbers(-1)),
    **{
        text[:40]: written(text)
        for text in (
            *("", "[", "[" * 100_000, "9" * 5000, str(2**63), '"\\ud800"', '{"\\ud800":1}'),
            *('{"$":1}', '{"$":[]}', '{"$":["set"]}', '{"$":["map",[1,2]]}', '{"$":["date",1]}'),
            *('{"$":["date","2023-02-29"]}', '{"$":["bytes","a"]}', '{"$":["path",[],[]]}'),
            *('[{"$":["node reference",1]}]', '{"a":{"$":["relationship reference",1,2,3]}}'),
            '{"$":["node",1,"ann",[],{}]}',
        )
    },
}


@pytest.mark.parametrize("case", FORGED)
def test_a_forged_parameter_is_refused(case):
    with pytest.raises(InvalidArgumentError):
        check_parameters(unpack_table(Table(count=1, columns=[{"name": "a", **FORGED[case]}])))


@pytest.mark.long
def test_a_server_refuses_forged_parameters(cluster):
    options = [("grpc.enable_http_proxy", 0)]
    with connect(cluster.url) as db, grpc.insecure_channel(cluster.address, options) as channel:

        def status(column):
            table = Table(count=1, columns=[{"name": "a", **column}])
            message = Statement(scope={"graph": "forged"}, text="RETURN $a", parameters=table)
            call = channel.unary_stream("/ultrashard.v1.Store/Query")(message.SerializeToString())
            with contextlib.suppress(grpc.RpcError):
                list(call)
            return call.code()

        db.graph("forged")
        assert status(written("1")) == grpc.StatusCode.OK
        assert set(map(status, FORGED.values())) == {grpc.StatusCode.INVALID_ARGUMENT}
        db.drop_graph("forged")


@pytest.mark.parametrize(("count", "columns"), [(-1, 0), (2**62, 0), (2**62, 1), (0, 1), (1, 2)])
def test_forged_counts_and_names_are_refused(count, columns):
    with pytest.raises(InvalidArgumentError):
        check_parameters(unpack_table(Table(count=count, columns=[written("1")] * columns)))


def test_a_null_cannot_carry_a_value():
    column = {"name": "a", "kind": "boolean", "numbers": numbers(1), "valid": {"data": b"\0"}}
    assert unpack_table(Table(count=1, columns=[column]))["a"].data.tolist() == [False]


def test_parameters_nest_as_deeply_as_the_limit_says():
    check_parameters(as_parameters({"a": nested(limits.MAX_PROPERTIES_DEPTH)}))
    with pytest.raises(LimitError):
        check_parameters(Batch(1, {"a": Vector.of([nested(limits.MAX_PROPERTIES_DEPTH + 1)])}))


@pytest.mark.parametrize("value", ["é" * 51, b"x" * 101, [0] * 13, {"n" * 101: 1}])
def test_every_type_counts_towards_the_size_of_parameters(monkeypatch, value):
    monkeypatch.setattr(limits, "MAX_PARAMETERS_BYTES", 100)
    with pytest.raises(LimitError):
        check_parameters(as_parameters({"a": value}))


@pytest.mark.parametrize("rounds", [500, pytest.param(10_000, marks=pytest.mark.long)])
def test_damaged_bytes_give_parameters_or_a_refusal(rounds):
    rng, refused = random.Random(rounds), 0
    for _ in range(rounds):
        data = bytearray(packed(Batch(1, {"a": random_column(rng, 1)})).SerializeToString())
        data[rng.randrange(len(data))] = rng.randrange(128)
        try:
            check_parameters(batch := unpack_table(Table.FromString(bytes(data))))
        except (InvalidArgumentError, DecodeError):
            refused += 1
        else:
            assert all(len(column.to_list()) == 1 for column in batch.columns.values())
    assert 0 < refused < rounds
