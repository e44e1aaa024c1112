"""A master as a gRPC server, which serves for the length of a `with` block."""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import cast

from ultrashard.bus.interface import DEFAULT_NODE_PORT
from ultrashard.bus.membership import Access
from ultrashard.bus.over_grpc import GrpcTransport
from ultrashard.errors import InvalidArgumentError
from ultrashard.hosting.layout import master_folder, replicas_in
from ultrashard.hosting.processes import ProcessTransport
from ultrashard.master.journals.addresses import check_urls
from ultrashard.master.journals.interface import Journal
from ultrashard.master.master import Master
from ultrashard.master.writes.arrivals import load_kernels
from ultrashard.persistence.folder import Folder
from ultrashard.service.interface import SERVICE, Store
from ultrashard.wire.addresses import join_address, split_address
from ultrashard.wire.security import Credentials, is_loopback, token_digest
from ultrashard.wire.server import Endpoint, Server

_HEALTH_INTERVAL_S = 0.1


@dataclass(frozen=True, slots=True)
class SharedJournal:
    """A journal in NATS JetStream, which lets masters fail over."""

    servers: Sequence[str]
    stream: str = "ULTRASHARD"
    credentials: Credentials = field(default_factory=Credentials)


@dataclass(frozen=True, slots=True)
class Serving:
    address: str
    dashboard_url: str | None = None
    metrics_url: str | None = None  # of a node


@contextmanager
def master_server(
    path: Path,
    nodes: Sequence[str],
    endpoint: Endpoint,
    *,
    replicas: int = 1,
    bus: Credentials | None = None,
    journal: SharedJournal | None = None,
    dashboard_port: int | None = None,
) -> Iterator[Serving]:
    """Each run of `replicas` nodes holds one shard. The nodes may come up later."""
    nodes = [_node_address(node) for node in nodes]
    if len(set(nodes)) < len(nodes):
        raise InvalidArgumentError(
            "each replica needs a node of its own, and an address is repeated"
        )
    if replicas < 1 or len(nodes) % replicas:
        raise InvalidArgumentError(f"{len(nodes)} nodes do not make shards of {replicas} replicas")
    bus = bus or Credentials()
    if bus.token in endpoint.guard.tokens + endpoint.guard.read_tokens:
        raise InvalidArgumentError("the bus secret must differ from the clients' tokens")
    endpoint.check()
    groups = [tuple(nodes[start : start + replicas]) for start in range(0, len(nodes), replicas)]
    access = _access(endpoint, bus)

    def open_master(shared: Journal | None = None) -> Master:
        return Master(path, len(groups), GrpcTransport(replicas, bus, groups), shared, access)

    serving = (
        _serve_alone(open_master(), endpoint, dashboard_port)
        if journal is None
        else _stand(open_master, path, journal, endpoint, dashboard_port)
    )
    with serving as addresses:
        yield addresses


@contextmanager
def local_cluster(
    path: Path,
    shards: int | None,
    endpoint: Endpoint,
    *,
    replicas: int | None = None,
    dashboard_port: int | None = None,
) -> Iterator[Serving]:
    """Serves a store's folder: its master in this process, and each node in a child process."""
    endpoint.check()  # before a folder is made, or a process started
    transport = ProcessTransport(path, replicas_in(path, replicas), endpoint.guard)
    master = Master(master_folder(path), shards, transport, None, _access(endpoint, Credentials()))
    with _serve_alone(master, endpoint, dashboard_port) as serving:
        yield serving


def _access(endpoint: Endpoint, bus: Credentials) -> Access:
    digests = map(token_digest, endpoint.guard.tokens + endpoint.guard.read_tokens)
    return Access(tuple(digests), not is_loopback(endpoint.host), bus.authority_text() or "")


def _node_address(node: str) -> str:
    host, port = split_address(node, DEFAULT_NODE_PORT)
    if not re.fullmatch(r"[\w.-]+|[0-9A-Fa-f.]*(:[0-9A-Fa-f.]*){2,}(%[\w.-]+)?", host):
        raise InvalidArgumentError(f"{node!r} is not an address of the form host:port")
    return join_address(host, port)


@contextmanager
def _serve_alone(
    master: Master, endpoint: Endpoint, dashboard_port: int | None
) -> Iterator[Serving]:
    with closing(master):
        master.ledger.nodes.heartbeat(waiting=True)
        with _serve(
            master, lambda: not master.ledger.nodes.down_shards(), endpoint, dashboard_port
        ) as serving:
            yield serving


@contextmanager
def _stand(
    open_master: Callable[[Journal], Master],
    path: Path,
    journal: SharedJournal,
    endpoint: Endpoint,
    dashboard_port: int | None,
) -> Iterator[Serving]:
    check_urls(journal.servers)
    if not re.fullmatch(r"[A-Za-z0-9_-]+", journal.stream):
        raise InvalidArgumentError("a stream's name is letters, digits, dashes and underscores")
    try:
        from ultrashard.hosting.candidacy import Candidate
    except ModuleNotFoundError:
        raise InvalidArgumentError("a JetStream journal needs the `nats` extra") from None

    load_kernels()  # now, and not in the middle of a takeover
    with (
        closing(Folder(path)),
        closing(
            Candidate(journal.servers, journal.stream, journal.credentials, open_master)
        ) as candidate,
        _serve(cast(Store, candidate), candidate.is_well, endpoint, dashboard_port) as serving,
    ):
        yield serving


@contextmanager
def _serve(
    store: Store, is_well: Callable[[], bool], endpoint: Endpoint, dashboard_port: int | None
) -> Iterator[Serving]:
    with ExitStack() as running:
        url = observer = None
        if dashboard_port is not None:
            from ultrashard.dashboard import serve_dashboard

            dashboard = running.enter_context(
                serve_dashboard(store, replace(endpoint, port=dashboard_port))
            )
            url, observer = dashboard.url, dashboard.observe_call
        server = running.enter_context(
            closing(Server(store, Store, SERVICE, endpoint, is_well(), observer))
        )
        stopping = threading.Event()
        running.callback(stopping.set)

        def watch() -> None:
            while not stopping.wait(_HEALTH_INTERVAL_S):
                server.report_health(is_well())

        threading.Thread(target=watch, name="health", daemon=True).start()
        yield Serving(server.address, url)
