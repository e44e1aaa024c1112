"""The options that give a server its tokens and its certificate."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from ultrashard.wire.security import Credentials, Guard, read_secrets
from ultrashard.wire.server import Endpoint

_Function = TypeVar("_Function", bound=Callable[..., Any])

BUS_SECRET = "ULTRASHARD_BUS_SECRET"


def file_option(name: str, variable: str, text: str) -> Callable[[_Function], _Function]:
    return click.option(
        name, type=Path, metavar="FILE", envvar=variable, show_envvar=True, help=text
    )


def listening(default_port: int) -> Callable[[_Function], _Function]:
    def decorate(command: _Function) -> _Function:
        for option in (
            click.option(
                "--log-format",
                type=click.Choice(["text", "json"]),
                default="text",
                envvar="ULTRASHARD_LOG_FORMAT",
                show_envvar=True,
                help="How to write the log.",
            ),
            file_option("--tls-key", "ULTRASHARD_TLS_KEY", "The certificate's key."),
            file_option("--tls-cert", "ULTRASHARD_TLS_CERT", "Serve TLS with this certificate."),
            click.option("--insecure", is_flag=True, help="Listen beyond loopback with no token."),
            click.option("--port", default=default_port, help="The port; 0 takes any free one."),
            click.option("--host", default="127.0.0.1", help="The interface to listen on."),
        ):
            command = option(command)
        return command

    return decorate


def client_facing(command: _Function) -> _Function:
    for option in (
        click.option("--dashboard-port", type=int, help="Serve the dashboard and metrics here."),
        file_option("--read-token-file", "ULTRASHARD_READ_TOKEN_FILE", "Read-only tokens."),
        file_option("--token-file", "ULTRASHARD_TOKEN_FILE", "Read-write tokens, one a line."),
    ):
        command = option(command)
    return command


bus_secret = file_option("--bus-secret-file", f"{BUS_SECRET}_FILE", "What master and nodes share.")


def node_endpoint(settings: dict[str, Any]) -> Endpoint:
    return _endpoint(settings, read_secrets(BUS_SECRET, settings["bus_secret_file"]), ())


def master_endpoint(settings: dict[str, Any]) -> Endpoint:
    tokens = read_secrets("ULTRASHARD_TOKEN", settings["token_file"])
    return _endpoint(
        settings, tokens, read_secrets("ULTRASHARD_READ_TOKEN", settings["read_token_file"])
    )


def outgoing(variable: str, secret_file: Path | None, authority: Path | None) -> Credentials:
    """What a master presents to its nodes or its journal. An authority turns on TLS."""
    secret = next(iter(read_secrets(variable, secret_file)), None)
    return Credentials(secret, authority is not None, authority)


def _endpoint(
    settings: dict[str, Any], tokens: tuple[str, ...], read_tokens: tuple[str, ...]
) -> Endpoint:
    guard = Guard(
        tokens, read_tokens, settings["tls_cert"], settings["tls_key"], settings["insecure"]
    )
    return Endpoint(settings["host"], settings["port"], guard)
