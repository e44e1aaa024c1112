"""The service by which clients read from nodes. store.proto describes each field."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from ultrashard.v1 import store_pb2

READER_SERVICE = store_pb2.DESCRIPTOR.services_by_name["Reader"]

# The calls of `Store` that a node coordinates. The first kind usually fits one message.
FETCHED = frozenset(
    {"get_vertex", "get_edge", "list_incident_edges", "find", "get_degree", "list_edges_between"}
    | {"neighbors", "shortest_path", "query"}
)
STREAMED = frozenset(
    {"list_vertices", "list_edges", "dump_graph", "distances", "components", "page_rank"}
    | {"routes", "cycles", "match"}
)


@dataclass(frozen=True, slots=True)
class Read:
    store: str
    rpc: str = ""
    request: bytes = b""
    shards: tuple[int, ...] = ()


@dataclass(frozen=True, slots=True)
class Answer:
    replies: tuple[bytes, ...] = ()
    too_large: bool = False
    misrouted: bool = False


class Reader(Protocol):
    def fetch(self, request: Read) -> Answer: ...

    def stream(self, request: Read) -> Iterator[Answer]: ...


@dataclass(frozen=True, slots=True)
class ReaderAddress:
    shard: int
    address: str


@dataclass(frozen=True, slots=True)
class ReaderList:
    store: str
    readers: tuple[ReaderAddress, ...]


@dataclass(frozen=True, slots=True)
class RouteQuery:
    graph: str
    textual: bool
    word: int


@dataclass(frozen=True, slots=True)
class RoutePage:
    low: int
    high: int
    bits: int
    sizes: tuple[int, ...]
    slots: bytes
