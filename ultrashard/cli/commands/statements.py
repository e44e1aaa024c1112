"""The commands that run statements of the query language."""

import sys
from collections import Counter
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ultrashard.cli.shell.session import Session, first_graph
from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.properties import parameter_option
from ultrashard.cli.terminal.records import print_records
from ultrashard.cli.terminal.scripts import Piece, decoded, lines_in, pieces
from ultrashard.cli.terminal.signals import exiting_on_termination
from ultrashard.cli.terminal.stores import existing_store, open_store
from ultrashard.client.results.texts import counters_text
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.parser import parse

_timeout = click.option(
    "--timeout", type=float, metavar="SECONDS", help="Fail a statement after this long."
)
_memory = click.option("--memory-mib", type=int, help="The most memory for a statement to use.")


@click.command()
@click.argument("text")
@options.on_graph
@parameter_option()
@_timeout
@_memory
@click.option("--separately", is_flag=True, help="Commit each statement of a script by itself.")
def query(
    text: str, db: str, graph_name: str, as_json: bool, separately: bool, **settings: Any
) -> None:
    """Run a statement, in a language that follows openCypher.

    A TEXT of - reads standard input. Statements that semicolons separate are one transaction.
    Counters and warnings go to standard error.
    """
    lines = decoded(sys.stdin.buffer) if text == "-" else lines_in(text)
    statements = list(pieces(lines)) or [Piece("")]
    several, creates = len(statements) > 1, False
    for statement in statements:
        with statement.blamed(several):
            creates |= _creates(parse(statement.text))
    with open_store(db) if creates else existing_store(db) as database:
        graph = database.graph(graph_name, create=creates)
        counts: Counter[str] = Counter()
        with graph.transaction() if several and not separately else nullcontext(graph) as tx:
            for statement in statements:
                with statement.blamed(several), tx.query(statement.text, **settings) as result:
                    print_records(result, statement, as_json)
                    counts.update(asdict(result.counters))
    if said := counters_text(counts):
        click.echo(said, err=True)


@click.command()
@options.on_graph
@parameter_option()
@_timeout
@_memory
@click.option(
    "--history",
    type=Path,
    metavar="FILE",
    envvar="ULTRASHARD_HISTORY",
    show_envvar=True,
    help="Where to keep what is typed.  [default: ~/.local/state/ultrashard/history]",
)
@click.option(
    "--no-history",
    is_flag=True,
    envvar="ULTRASHARD_NO_HISTORY",
    show_envvar=True,
    help="Neither read nor write that file.",
)
def shell(
    db: str,
    graph_name: str,
    as_json: bool,
    parameters: dict[str, Any],
    history: Path | None,
    no_history: bool,
    **settings: Any,
) -> None:
    """Type statements at a prompt, or run a script from a pipe.

    A semicolon ends a statement, and :help lists the commands. Outside :begin and :commit, each
    statement commits by itself. A script stops at its first error.
    """
    source = click.get_current_context().get_parameter_source("graph_name")
    with exiting_on_termination(), open_store(db) as database:
        graph = first_graph(database, graph_name, named=source is not ParameterSource.DEFAULT)
        at_terminal = sys.stdin.isatty()
        with Session(database, graph, parameters, settings, as_json, timed=at_terminal) as session:
            if at_terminal:
                from ultrashard.cli.shell.history import open_history
                from ultrashard.cli.shell.prompt import converse

                converse(session, db, open_history(history, kept=not no_history))
            else:
                from ultrashard.cli.shell.commands import run_script

                run_script(session, decoded(sys.stdin.buffer))


def _creates(statement: tree.Statement) -> bool:
    """Whether it has a use for a graph that does not exist yet."""
    return statement.mode != "explain" and any(
        isinstance(part, tree.Create | tree.Merge)
        or (isinstance(part, tree.CallProcedure) and part.name.lower() == "ultrashard.createindex")
        for part in tree.walk(statement)
    )
