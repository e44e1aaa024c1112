"""The options that commands share, and the parsing of keys."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, get_args

import click
from click.decorators import FC

from ultrashard.bus.lookups import Direction

_Function = TypeVar("_Function", bound=Callable[..., Any])
_is_negative_integer = re.compile("-[0-9]+").fullmatch


class _Target(click.Option):
    """A command whose `--dry-run` is eager can do that without a store."""

    def process_value(self, ctx: click.Context, value: Any) -> Any:
        eager = any(each.name == "dry_run" and each.is_eager for each in ctx.command.params)
        if eager and ctx.params.get("dry_run") is True and self.value_is_missing(value):
            return None
        return super().process_value(ctx, value)


_target = click.option(
    "--db",
    cls=_Target,
    required=True,
    metavar="TARGET",
    envvar="ULTRASHARD_DB",
    show_envvar=True,
    help="A store's folder, or grpc://host:port.",
)
graph = click.option(
    "--graph", "graph_name", default="default", metavar="NAME", help="The graph to use."
)
json = click.option("--json", "as_json", is_flag=True, help="Print one JSON value.")


def _remember(context: click.Context, parameter: click.Parameter, value: object) -> None:
    context.meta[f"ultrashard.{parameter.name}"] = value


def access(command: _Function) -> _Function:
    """Adds the options that reach a guarded server. `given_access` has their values."""
    for name, text in (
        ("--tls-ca", "The authority to trust at grpcs://.  [default: $ULTRASHARD_TLS_CA]"),
        ("--token-file", "A file with the token.  [default: $ULTRASHARD_TOKEN]"),
    ):
        option = click.option(
            name, type=Path, metavar="FILE", callback=_remember, expose_value=False, help=text
        )
        command = option(command)
    return command


def given_access() -> dict[str, Any]:
    """`token` and `tls_ca`, as `connect` takes them."""
    given = click.get_current_context().meta
    token = None
    if token_file := given.get("ultrashard.token_file"):
        from ultrashard.wire.security import read_secrets

        token = read_secrets("ULTRASHARD_TOKEN", token_file)[0]
    return {"token": token, "tls_ca": given.get("ultrashard.tls_ca")}


def given_read_only() -> bool:
    return bool(click.get_current_context().meta.get("ultrashard.read_only"))


def db(command: _Function) -> _Function:
    read_only = click.option(
        "--read-only",
        is_flag=True,
        callback=_remember,
        expose_value=False,
        help="Refuse any write, and share the folder with other readers.",
    )
    return _target(read_only(access(command)))


def on_graph(command: _Function) -> _Function:
    """Gives a command the parameters `db`, `graph_name` and `as_json`."""
    return db(graph(json(command)))


def direction(default: Direction) -> Callable[[FC], FC]:
    return click.option(
        "--direction",
        type=click.Choice(get_args(Direction)),
        default=default,
        help="Which way to follow directed edges.",
    )


class KeyCommand(click.Command):
    """Reads `-7` as an argument, and still refuses a mistyped option."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        unsigned = [word[1:] if _is_negative_integer(word) else word for word in args]
        self.make_parser(ctx).parse_args(unsigned)
        ctx.ignore_unknown_options = True
        return super().parse_args(ctx, args)
