"""The commands that run servers, and the one that asks after their health."""

import logging
import sys
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import Any

import click

from ultrashard.bus.interface import DEFAULT_NODE_PORT
from ultrashard.cli.terminal import options, security
from ultrashard.cli.terminal.logs import start_logging
from ultrashard.cli.terminal.signals import stop_requests
from ultrashard.errors import Error, InvalidArgumentError, UnavailableError
from ultrashard.hosting.node_server import Front, node_server
from ultrashard.hosting.processes import (
    announce_ready,
    follow_parent,
    is_supervised,
    report_to_parent,
)
from ultrashard.hosting.resting import Rest
from ultrashard.hosting.serving import Bolt, Serving
from ultrashard.service.interface import DEFAULT_PORT
from ultrashard.wire.channel import is_healthy

_SWITCH_INTERVAL_S = 0.0005  # Python's 5 ms is how long a read would wait behind background work


def _folder(context: click.Context, parameter: click.Parameter, value: str) -> Path:
    if not value or value == ":memory:" or "://" in value:
        raise click.BadParameter(f"a server needs a folder, not {value!r}")
    return Path(value).expanduser()


_data = click.option(
    "--data", required=True, metavar="DIR", callback=_folder, help="Its folder, made if missing."
)
_bolt_port = click.option(
    "--bolt-port",
    type=int,
    envvar="ULTRASHARD_BOLT_PORT",
    show_envvar=True,
    help="Serve Neo4j's drivers here, usually 7687; 0 takes any free port.",
)
_bolt_advertise = click.option(
    "--bolt-advertise",
    metavar="HOST[:PORT],...",
    envvar="ULTRASHARD_BOLT_ADVERTISE",
    show_envvar=True,
    help="Where drivers reach that port: a name, a loopback address, or one of each.",
)


def _bolt(settings: dict[str, Any]) -> Bolt | None:
    port, advertised = settings["bolt_port"], settings["bolt_advertise"]
    if port is None:
        if advertised is not None:
            raise InvalidArgumentError("--bolt-advertise needs --bolt-port")
        return None
    return Bolt(port, () if advertised is None else _listed("--bolt-advertise", [advertised]))


@click.command()
@_data
@security.listening(DEFAULT_NODE_PORT)
@click.option("--read-port", default=0, help="The port for clients' reads; 0 takes any free one.")
@click.option(
    "--advertise",
    metavar="HOST[:PORT]",
    help="Where clients reach that port.  [default: the host that the master dials]",
)
@click.option("--read-host", help="The interface for reads, Bolt and metrics.  [default: --host]")
@security.file_option(
    "--read-tls-cert", "ULTRASHARD_READ_TLS_CERT", "Their certificate, if not --tls-cert."
)
@security.file_option("--read-tls-key", "ULTRASHARD_READ_TLS_KEY", "That certificate's key.")
@click.option("--metrics-port", type=int, help="Serve Prometheus metrics here.")
@_bolt_port
@_bolt_advertise
@security.bus_secret
def node(data: Path, **settings: Any) -> None:
    """Run one storage node."""
    front = Front(
        settings["read_port"],
        settings["advertise"],
        settings["read_host"],
        settings["read_tls_cert"],
        settings["read_tls_key"],
        settings["metrics_port"],
        _bolt(settings),
    )
    _serve("node", settings, lambda: node_server(data, security.node_endpoint(settings), front))


@click.command()
@_data
@click.option(
    "--nodes",
    required=True,
    multiple=True,
    metavar="HOST:PORT,...",
    help="The nodes of each shard, in order. May be repeated.",
)
@click.option("--replicas", default=1, help="How many consecutive nodes hold each shard.")
@click.option(
    "--journal", metavar="URL,...", help="NATS servers to keep the journal in, for failover."
)
@click.option("--journal-stream", default="ULTRASHARD", help="The JetStream stream's name.")
@security.listening(DEFAULT_PORT)
@security.client_facing
@_bolt_port
@_bolt_advertise
@security.bus_secret
@security.file_option("--journal-token-file", "ULTRASHARD_JOURNAL_TOKEN_FILE", "The NATS token.")
@security.file_option(
    "--tls-ca", "ULTRASHARD_TLS_CA", "Reach nodes and NATS by TLS, trusting this."
)
def master(data: Path, nodes: tuple[str, ...], journal: str | None, **settings: Any) -> None:
    """Run a master for nodes that run elsewhere."""
    from ultrashard.hosting.servers import SharedJournal, master_server  # which no node imports

    def server() -> AbstractContextManager[Serving]:
        authority, shared = settings["tls_ca"], None
        if journal is not None:
            token = security.outgoing(
                "ULTRASHARD_JOURNAL_TOKEN", settings["journal_token_file"], authority
            )
            shared = SharedJournal(
                _listed("--journal", [journal]), settings["journal_stream"], token
            )
        return master_server(
            data,
            _listed("--nodes", nodes),
            security.master_endpoint(settings),
            replicas=settings["replicas"],
            bus=security.outgoing(security.BUS_SECRET, settings["bus_secret_file"], authority),
            journal=shared,
            dashboard_port=settings["dashboard_port"],
            bolt=_bolt(settings),
        )

    _serve("master", settings, server)


@click.command()
@click.option(
    "--db",
    required=True,
    metavar="DIR",
    callback=_folder,
    help="The store's folder, made if missing.",
)
@click.option("--shards", type=int, help="The number of shards of a new store.  [default: 4]")
@click.option("--replicas", type=int, help="Nodes for each shard.  [default: as before, or 1]")
@click.option(
    "--single-process",
    is_flag=True,
    help="Hold the shards in the master's process: quicker queries, on about one core.",
)
@security.listening(DEFAULT_PORT)
@security.client_facing
@_bolt_port
@_bolt_advertise
def up(db: Path, shards: int | None, **settings: Any) -> None:
    """Run a master and its nodes on this machine."""
    from ultrashard.hosting.servers import local_cluster

    extras = {name: settings[name] for name in ("replicas", "dashboard_port", "single_process")}
    extras["bolt"] = _bolt(settings)
    _serve(
        "master",
        settings,
        lambda: local_cluster(db, shards, security.master_endpoint(settings), **extras),
    )


@click.command()
@click.argument("address")
@options.access
def health(address: str) -> None:
    """Exit with 0 if a master or a node is serving.

    ADDRESS is host:port, grpc://host:port or grpcs://host:port. A master serves while each of its
    shards has a node up, and so does a standby. A node's token is the bus secret, or on its
    read port a client's.
    """
    from ultrashard.client.connections.remote import credentials_for, parse_targets

    tls, (address, *_) = parse_targets([address if "://" in address else f"grpc://{address}"])
    if not is_healthy(address, credentials_for(tls, **options.given_access())):
        raise UnavailableError(f"{address} is not serving")
    click.echo(f"{address} is serving")


def _listed(option: str, groups: Sequence[str]) -> list[str]:
    """An empty entry is refused: it may be an unset variable, and the count of entries matters."""
    items = [item.strip() for group in groups for item in group.split(",")]
    if not all(items):
        raise InvalidArgumentError(
            f"entry {items.index('') + 1} of {option} is empty: is there a stray comma?"
        )
    return items


def _serve(
    role: str, settings: dict[str, Any], server: Callable[[], AbstractContextManager[Serving]]
) -> None:
    """Runs until SIGINT or SIGTERM. One that comes during the start takes effect after it."""
    follow_parent()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    start_logging(
        role, settings["log_format"], logging.WARNING if is_supervised() else logging.INFO
    )
    with stop_requests() as stop, ExitStack() as running:
        try:
            serving = running.enter_context(server())
        except Error as error:
            if report_to_parent(error):
                raise click.exceptions.Exit(1) from None
            raise
        scheme = "" if role == "node" else "grpcs://" if settings["tls_cert"] else "grpc://"
        announce_ready(role, scheme + serving.address)
        if serving.dashboard_url is not None:
            print(f"dashboard at {serving.dashboard_url}", flush=True)
        if serving.metrics_url is not None:
            print(f"metrics at {serving.metrics_url}", flush=True)
        if serving.bolt_url is not None:
            print(f"bolt at {serving.bolt_url}", flush=True)
        stop.wait(meanwhile=Rest().tick)
