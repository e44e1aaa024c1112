import doctest
from contextlib import closing
from dataclasses import dataclass

import grpc
import numpy as np
import pyarrow as pa
import pytest
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from ultrashard import BusyError, InvalidArgumentError, errors
from ultrashard.columns.keys import Keys
from ultrashard.hosting.node_server import node_server
from ultrashard.service.interface import SERVICE, Store
from ultrashard.service.placement import Gains
from ultrashard.v1 import columns_pb2, store_pb2
from ultrashard.wire import addresses
from ultrashard.wire.channel import Channel, is_healthy
from ultrashard.wire.codec import Codec, Empty
from ultrashard.wire.security import Credentials
from ultrashard.wire.server import Endpoint, Server

GAINS = Codec(Gains, store_pb2.Gains.DESCRIPTOR)


@pytest.mark.parametrize("extreme", [0, 127, 128, -128, -129, 2**15, 2**31, -(2**63), 2**63 - 1])
@pytest.mark.parametrize("length", [0, 1, 100])
def test_columns_survive_narrowing(extreme, length):
    texts = pa.array(["skipped", *[None, "ø", ""] * length], pa.large_string()).slice(1, length)
    for numbers in (np.full(length, extreme), np.arange(length) % 2 * extreme):
        floats = np.where(numbers, 0.0, -0.0)
        back = GAINS.decode(GAINS.encode(Gains(Keys(numbers, texts), floats)))
        assert back.keys.numbers.dtype == np.int64
        assert back.keys.numbers.tolist() == numbers.tolist()
        assert back.keys.texts == texts
        assert back.gains.tobytes() == floats.tobytes()


@pytest.mark.parametrize(
    "keys",
    [
        {"numbers": {"data": b"123", "width": 2}},
        {"numbers": {"data": b"123", "width": 3}},
        {"numbers": {"data": b"1", "width": 1, "repeat": 2**32 - 1}},
        {"texts": {"sizes": {"data": b"\x09", "width": 1}, "data": b"a"}},
        {"texts": {"sizes": {"data": b"\x01", "width": 1}, "data": b"\xff"}},
    ],
)
def test_a_malformed_column_is_refused(keys):
    with pytest.raises(InvalidArgumentError):
        GAINS.decode(store_pb2.Gains(keys=keys).SerializeToString())


def test_a_class_that_drifts_from_its_message_is_caught():
    @dataclass
    class Drifted:
        numbers: int

    with pytest.raises(TypeError, match="different fields"):
        Codec(Drifted, columns_pb2.Keys.DESCRIPTOR)


def test_servers_offer_standard_health_and_reflection(cluster):
    for address, service in (
        (cluster.address, "ultrashard.v1.Store"),
        (cluster.addresses[0], "ultrashard.bus.v1.IBus"),
    ):
        assert is_healthy(address)
        requests = [
            reflection_pb2.ServerReflectionRequest(list_services=""),
            reflection_pb2.ServerReflectionRequest(file_containing_symbol=service),
        ]
        with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
            stub = reflection_pb2_grpc.ServerReflectionStub(channel)
            listing, file = stub.ServerReflectionInfo(iter(requests))
        assert service in [entry.name for entry in listing.list_services_response.service]
        assert file.file_descriptor_response.file_descriptor_proto


def test_a_port_in_use_is_named(cluster, tmp_path):
    port = int(cluster.address.split(":")[1])
    with (
        pytest.raises(BusyError, match="port is in use"),
        node_server(tmp_path, Endpoint(port=port)),
    ):
        pass


def test_the_address_examples_run():
    assert doctest.testmod(addresses) == (0, 1)


@pytest.mark.parametrize("public", [errors.NotLeaderError, errors.UnsyncedWriteError])
def test_a_private_error_arrives_as_its_public_base_whatever_its_name(public):
    class Failing:
        def __getattr__(self, name):
            return self.fail

        def fail(self, request):
            raise type("ConflictError", (public,), {})("no")

    with (
        closing(Server(Failing(), Store, SERVICE, Endpoint())) as server,
        closing(Channel(Store, SERVICE, server.address, "it", Credentials())) as channel,
        pytest.raises(errors.Error, match="no") as raised,
    ):
        channel.describe(Empty())
    assert type(raised.value) is public
