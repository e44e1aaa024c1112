"""A gRPC call that does nothing, to a process of its own: the least that a read could cost."""

import multiprocessing
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from multiprocessing.connection import Connection

import grpc

_SPAWN = multiprocessing.get_context("spawn")


@contextmanager
def empty_server() -> Iterator[str]:
    ours, theirs = _SPAWN.Pipe()
    server = _SPAWN.Process(target=_serve_nothing, args=(theirs,), daemon=True)
    server.start()
    yield f"127.0.0.1:{ours.recv()}"
    ours.send(None)
    server.join()


@contextmanager
def empty_call_to(address: str) -> Iterator[Callable[[], object]]:
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield partial(channel.unary_unary("/Empty/Call"), b"")


@contextmanager
def empty_call() -> Iterator[Callable[[], object]]:
    with empty_server() as address, empty_call_to(address) as call:
        yield call


def _serve_nothing(parent: Connection) -> None:
    server = grpc.server(ThreadPoolExecutor())
    handlers = {"Call": grpc.unary_unary_rpc_method_handler(lambda request, _: request)}
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler("Empty", handlers)])
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    parent.send(port)
    parent.recv()
