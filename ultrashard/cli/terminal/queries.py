"""What the query commands share: their options, and the notes that follow their results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from typing import Any, TypeVar

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import print_lines, print_result, to_json
from ultrashard.cli.terminal.stores import existing_graph
from ultrashard.client.results.queries import QueryProfile, ResultDict
from ultrashard.client.results.records import Path
from ultrashard.client.results.texts import key_text
from ultrashard.columns.keys import Key

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Result = TypeVar("_Result")

label = click.option("--label", help="Follow only the edges with this label.")


def query_options(command: _Function) -> _Function:
    """Adds `--db`, `--graph`, `--json`, and the options of every query under the SDK's names."""
    for option in (
        click.option("--profile", is_flag=True, help="Report rounds, rows and bytes."),
        click.option("--memory-mib", type=int, help="The most memory for the query to use."),
        click.option("--timeout", type=float, metavar="SECONDS", help="Fail after this long."),
        click.option("--limit", type=int, help="The most results to give."),
    ):
        command = option(command)
    return options.on_graph(command)


def walk_options(command: _Function) -> _Function:
    return query_options(options.direction("out")(label(command)))


@contextmanager
def running(query: Callable[..., _Result], settings: dict[str, Any]) -> Iterator[_Result]:
    """Calls a method of `Graph`, and yields its result to print. Notes go to standard error."""
    db, name = settings.pop("db"), settings.pop("graph_name")
    profile = QueryProfile() if settings.pop("profile") else None
    with existing_graph(db, name) as graph:
        result = query(graph, profile=profile, **settings)
        yield result
    if getattr(result, "truncated", False):
        click.echo(f"truncated: there are more than {settings['limit']:,} results", err=True)
    if profile is not None:
        click.echo(f"profile: {to_json(asdict(profile))}", err=True)


def print_by_key(values: ResultDict[Any, Any], as_json: bool) -> None:
    if as_json:
        print_lines([to_json(values)])
    else:
        print_lines(f"{key_text(key)}\t{key_text(value)}" for key, value in values.items())


def print_path(found: Path | None, as_json: bool, otherwise: str) -> None:
    print_result(found and found._asdict(), as_json, path_line(found) if found else otherwise)


def path_line(found: Path) -> str:
    return f"{' -> '.join(map(key_text, found.vertices))}  (cost {found.cost})"


def row_line(keys: tuple[Key, ...]) -> str:
    return "\t".join(map(key_text, keys))
