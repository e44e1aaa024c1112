"""The command that runs statements of the query language."""

import itertools
import sys
from contextlib import nullcontext
from dataclasses import asdict
from typing import Any

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import print_lines, print_rows
from ultrashard.cli.terminal.properties import parameter_option
from ultrashard.cli.terminal.records import json_value, table_lines
from ultrashard.cli.terminal.stores import existing_store, open_store
from ultrashard.client.results.statements import Result
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.parser import parse
from ultrashard.cypher.syntax.tokens import Tokens
from ultrashard.errors import InvalidArgumentError


@click.command()
@click.argument("text")
@options.on_graph
@parameter_option()
@click.option("--timeout", type=float, metavar="SECONDS", help="Fail a statement after this long.")
@click.option("--memory-mib", type=int, help="The most memory for a statement to use.")
@click.option("--separately", is_flag=True, help="Commit each statement of a script by itself.")
def query(
    text: str, db: str, graph_name: str, as_json: bool, separately: bool, **settings: Any
) -> None:
    """Run a statement, in a language that follows openCypher.

    A TEXT of - reads standard input. Statements that semicolons separate are one transaction.
    Counters and warnings go to standard error.
    """
    statements = _statements_in(_standard_input() if text == "-" else text)
    creates = any([_creates(parse(statement)) for statement in statements])  # noqa: C419 (all are parsed)
    with open_store(db) if creates else existing_store(db) as database:
        graph = database.graph(graph_name, create=creates)
        counts: dict[str, int] = {}
        with (
            nullcontext(graph) if separately or len(statements) == 1 else graph.transaction() as tx
        ):
            for statement in statements:
                with tx.query(statement, **settings) as result:
                    _print(result, as_json)
                    for name, count in asdict(result.counters).items():
                        counts[name] = counts.get(name, 0) + count
    if said := [f"{name.replace('_', ' ')}: {count:,}" for name, count in counts.items() if count]:
        click.echo(", ".join(said), err=True)


def _standard_input() -> str:
    try:
        return sys.stdin.buffer.read().decode("utf-8-sig")
    except UnicodeError as error:
        raise InvalidArgumentError(f"standard input is not UTF-8: {error}") from None


def _statements_in(script: str) -> list[str]:
    """Blank space before each keeps its lines and columns those of the script."""
    tokens, statements = Tokens(script), []
    while (first := tokens.advance()).kind != "end":
        if first.key != ";":
            while tokens.next.key != ";" and tokens.next.kind != "end":
                tokens.advance()
            line_start = script.rfind("\n", 0, first.at) + 1
            before = "\n" * script.count("\n", 0, first.at) + " " * (first.at - line_start)
            statements.append(before + tokens.written_since(first))
    return statements if len(statements) > 1 else [script]


def _creates(statement: tree.Statement) -> bool:
    """Whether it has a use for a graph that does not exist yet."""
    return statement.mode != "explain" and any(
        isinstance(part, tree.Create | tree.Merge)
        or (isinstance(part, tree.CallProcedure) and part.name.lower() == "ultrashard.createindex")
        for part in tree.walk(statement)
    )


def _print(result: Result, as_json: bool) -> None:
    """A plan follows the records, or takes their place if there are none."""
    first = next(result, None)
    records = itertools.chain([] if first is None else [first], result)
    if first is not None or result.plan is None:
        if as_json:
            print_rows((json_value(dict(record.items())) for record in records), True, str)
        elif result.columns:
            print_lines(table_lines(result.columns, records))
    if (plan := result.plan) is not None:
        if as_json:
            print_rows(plan, True, str)
        else:
            print_lines([str(plan)] if first is None else ["", str(plan)])
    for each in result.notifications:
        click.echo(f"warning: line {each.line}, column {each.column}: {each.message}", err=True)
