"""Pairs a service in protos/ with the Python protocol that has the same methods."""

import functools
import re
import typing
from dataclasses import dataclass
from typing import Any

from google.protobuf.descriptor import ServiceDescriptor
from google.protobuf.descriptor_pb2 import MethodOptions

from ultrashard import errors
from ultrashard.wire.codec import Codec

ERROR_TRAILER = "ultrashard-error"
# A narrower class, which a client that does not know it can pass over.
SUBCLASS_TRAILER = "ultrashard-error-subclass"
# Of a QueryError, as JSON: its kind, detail, phase, line and column.
CAUSE_TRAILER = "ultrashard-error-cause"


@dataclass(frozen=True, slots=True)
class Method:
    name: str  # as in Python: ask_who_has
    rpc_name: str  # as on the wire: AskWhoHas
    request: Codec[Any]
    reply: Codec[Any]
    streams_requests: bool
    streams_replies: bool
    writes: bool  # unless it is declared free of side effects


@functools.cache
def methods_of(protocol: type, service: ServiceDescriptor) -> tuple[Method, ...]:
    """Every RPC of the service. A streamed argument or result is an iterable in the protocol."""
    methods = []
    for rpc in service.methods:
        name = re.sub(r"(?<!^)(?=[A-Z])", "_", rpc.name).lower()
        request, reply = typing.get_type_hints(getattr(protocol, name)).values()
        if rpc.client_streaming:
            request = typing.get_args(request)[0]
        if rpc.server_streaming:
            reply = typing.get_args(reply)[0]
        codecs = Codec(request, rpc.input_type), Codec(reply, rpc.output_type)
        writes = rpc.GetOptions().idempotency_level != MethodOptions.NO_SIDE_EFFECTS
        methods.append(
            Method(name, rpc.name, *codecs, rpc.client_streaming, rpc.server_streaming, writes)
        )
    return tuple(methods)


def public_name(error: BaseException) -> str:
    """Of its nearest class in `errors`, from which another process makes it again."""
    kinds = (kind for kind in type(error).__mro__ if kind.__module__ == errors.__name__)
    return next(kinds, errors.Error).__name__
