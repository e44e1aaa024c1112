"""The commands that run servers, and the one that asks after their health."""

import logging
from contextlib import AbstractContextManager, ExitStack
from pathlib import Path

import click

from ultrashard.bus.interface import DEFAULT_NODE_PORT
from ultrashard.cli.signals import stop_requests
from ultrashard.errors import Error, UnavailableError
from ultrashard.hosting.processes import (
    announce_ready,
    follow_parent,
    is_supervised,
    report_to_parent,
)
from ultrashard.hosting.servers import local_cluster, master_server, node_server
from ultrashard.service.interface import DEFAULT_PORT
from ultrashard.wire.addresses import join_address, split_address
from ultrashard.wire.channel import is_healthy

_SCHEME = "grpc://"
_PORT_HELP = "The port to listen on; 0 takes any free one."


def _folder(context: click.Context, parameter: click.Parameter, value: str) -> Path:
    if not value or value == ":memory:" or "://" in value:
        raise click.BadParameter(f"a server needs a folder, not {value!r}")
    return Path(value).expanduser()


_data = click.option(
    "--data", required=True, metavar="DIR", callback=_folder, help="Its folder, made if missing."
)
_host = click.option("--host", default="127.0.0.1", help="The interface to listen on.")


@click.command()
@_data
@_host
@click.option("--port", default=DEFAULT_NODE_PORT, help=_PORT_HELP)
def node(data: Path, host: str, port: int) -> None:
    """Run one storage node."""
    _serve("node", "", node_server(data, host, port))


@click.command()
@_data
@click.option(
    "--nodes",
    required=True,
    multiple=True,
    metavar="HOST:PORT,...",
    help="The node of each shard, in order. May be repeated.",
)
@_host
@click.option("--port", default=DEFAULT_PORT, help=_PORT_HELP)
def master(data: Path, nodes: tuple[str, ...], host: str, port: int) -> None:
    """Run a master for nodes that run elsewhere."""
    addresses = [address.strip() for group in nodes for address in group.split(",")]
    _serve("master", _SCHEME, master_server(data, addresses, host, port))


@click.command()
@click.option(
    "--db",
    required=True,
    metavar="DIR",
    callback=_folder,
    help="The store's folder, made if missing.",
)
@click.option("--shards", type=int, help="The number of shards of a new store.  [default: 4]")
@_host
@click.option("--port", default=DEFAULT_PORT, help=_PORT_HELP)
def up(db: Path, shards: int | None, host: str, port: int) -> None:
    """Run a master and its nodes as local processes."""
    _serve("master", _SCHEME, local_cluster(db, shards, host, port))


@click.command()
@click.argument("address")
def health(address: str) -> None:
    """Exit with 0 if a master or a node is serving.

    ADDRESS is host:port or grpc://host:port. A master serves while all its shards are up.
    """
    address = join_address(*split_address(address.removeprefix(_SCHEME).rstrip("/"), DEFAULT_PORT))
    if not is_healthy(address):
        raise UnavailableError(f"{address} is not serving")
    click.echo(f"{address} is serving")


def _serve(role: str, scheme: str, server: AbstractContextManager[str]) -> None:
    """Runs until SIGINT or SIGTERM. One that comes during the start takes effect after it."""
    follow_parent()
    logging.basicConfig(
        format=f"%(asctime)s {role} %(levelname)s %(message)s",
        level=logging.WARNING if is_supervised() else logging.INFO,
    )
    with stop_requests() as stop, ExitStack() as running:
        try:
            address = running.enter_context(server)
        except Error as error:
            if report_to_parent(error):
                raise click.exceptions.Exit(1) from None
            raise
        announce_ready(role, scheme + address)
        stop.wait()
