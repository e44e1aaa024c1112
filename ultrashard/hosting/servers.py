"""A master as a server, which serves for the length of a `with` block."""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import cast

from ultrashard.bus.in_process import InProcessTransport
from ultrashard.bus.interface import DEFAULT_NODE_PORT
from ultrashard.bus.membership import Access
from ultrashard.bus.over_grpc import GrpcTransport
from ultrashard.errors import InvalidArgumentError
from ultrashard.hosting.bolt_routes import Place, is_wildcard
from ultrashard.hosting.layout import master_folder, node_folder, replicas_in
from ultrashard.hosting.processes import ProcessTransport
from ultrashard.hosting.serving import Bolt, Serving, bolt_url
from ultrashard.master.journals.addresses import check_urls
from ultrashard.master.journals.interface import Journal
from ultrashard.master.master import Master
from ultrashard.master.writes.arrivals import load_kernels
from ultrashard.persistence.folder import Folder
from ultrashard.service.interface import SERVICE, Store
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.addresses import join_address, split_address
from ultrashard.wire.security import Credentials, is_loopback, token_digest
from ultrashard.wire.server import Endpoint, Observer, Server

_HEALTH_INTERVAL_S = 0.1


@dataclass(frozen=True, slots=True)
class SharedJournal:
    """A journal in NATS JetStream, which lets masters fail over."""

    servers: Sequence[str]
    stream: str = "ULTRASHARD"
    credentials: Credentials = field(default_factory=Credentials)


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
    bolt: Bolt | None = None,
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
    _check_ports(endpoint, dashboard_port, bolt)
    groups = [tuple(nodes[start : start + replicas]) for start in range(0, len(nodes), replicas)]
    access = _access(endpoint, bus)

    def open_master(shared: Journal | None = None) -> Master:
        return Master(path, len(groups), GrpcTransport(replicas, bus, groups), shared, access)

    serving = (
        _serve_alone(open_master(), endpoint, dashboard_port, bolt)
        if journal is None
        else _stand(open_master, path, journal, endpoint, dashboard_port, bolt)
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
    bolt: Bolt | None = None,
    single_process: bool = False,
) -> Iterator[Serving]:
    """Serves a store's folder: its master in this process, and each node in a child or here too."""
    _check_ports(endpoint, dashboard_port, bolt)  # before a folder is made, or a process started
    replicas = replicas_in(path, replicas)
    if single_process:
        transport = InProcessTransport(lambda *at: StorageNode(node_folder(path, *at)), replicas)
        master = Master(master_folder(path), shards, transport)
    else:
        children = ProcessTransport(path, replicas, endpoint.guard, bolt is not None)
        access = _access(endpoint, Credentials())
        master = Master(master_folder(path), shards, children, None, access)
    with _serve_alone(master, endpoint, dashboard_port, bolt) as serving:
        yield serving


def _check_ports(endpoint: Endpoint, dashboard_port: int | None, bolt: Bolt | None) -> None:
    endpoint.check()
    if bolt is not None:
        if bolt.port and bolt.port in (endpoint.port, dashboard_port):
            raise InvalidArgumentError("Bolt needs a port of its own")
        replace(endpoint, port=bolt.port).check()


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
    master: Master, endpoint: Endpoint, dashboard_port: int | None, bolt: Bolt | None
) -> Iterator[Serving]:
    with closing(master):
        master.ledger.nodes.heartbeat(waiting=True)
        if bolt is not None:
            master.ledger.nodes.pulse_now()  # so that the first routing table has the nodes
        with _serve(
            master,
            lambda: not master.ledger.nodes.down_shards(),
            endpoint,
            dashboard_port,
            partial(_serve_bolt, lambda: master, endpoint, bolt, None),
        ) as serving:
            yield serving


@contextmanager
def _stand(
    open_master: Callable[[Journal], Master],
    path: Path,
    journal: SharedJournal,
    endpoint: Endpoint,
    dashboard_port: int | None,
    bolt: Bolt | None,
) -> Iterator[Serving]:
    check_urls(journal.servers)
    if bolt is not None and not bolt.advertised and is_wildcard(endpoint.host):
        raise InvalidArgumentError(
            f"the other masters cannot send drivers to {endpoint.host}: give --bolt-advertise"
        )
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
        _serve(
            cast(Store, candidate),
            candidate.is_well,
            endpoint,
            dashboard_port,
            partial(_serve_bolt, candidate.lead, endpoint, bolt, journal),
        ) as serving,
    ):
        yield serving


@contextmanager
def _serve_bolt(
    lead: Callable[[], Master],
    endpoint: Endpoint,
    bolt: Bolt | None,
    journal: SharedJournal | None,
    observer: Observer | None,
) -> Iterator[str | None]:
    if bolt is None:
        yield None
        return
    from ultrashard.bolt.server import BoltServer
    from ultrashard.hosting.bolt_hosts import MasterBackend

    backend = MasterBackend(lead, endpoint)
    with ExitStack() as running:
        server = BoltServer(backend, replace(endpoint, port=bolt.port), observer)
        running.callback(server.close)
        backend.place = Place(bolt.addresses(server.port))
        if journal is not None:
            from ultrashard.hosting.roster import Roster
            from ultrashard.master.journals.connection import Connection

            # What a driver says that it dialled is its first address, which may be another's.
            backend.place = Place(backend.place.advertised or (server.address,))
            connection = Connection(journal.servers, journal.credentials)
            roster = Roster(connection, f"{journal.stream}_BOLT", backend.place, backend.nodes)
            backend.roster = running.enter_context(closing(roster))
        yield bolt_url("neo4j", endpoint, server.address)


@contextmanager
def _serve(
    store: Store,
    is_well: Callable[[], bool],
    endpoint: Endpoint,
    dashboard_port: int | None,
    serve_bolt: Callable[[Observer | None], AbstractContextManager[str | None]],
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
        yield Serving(server.address, url, bolt_url=running.enter_context(serve_bolt(observer)))
