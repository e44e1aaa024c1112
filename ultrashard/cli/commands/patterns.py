"""The commands that search for routes, cycles and patterns."""

from typing import Any

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import print_result, print_rows
from ultrashard.cli.terminal.queries import (
    print_by_key,
    print_path,
    query_options,
    row_line,
    running,
    walk_options,
)
from ultrashard.client.calls.graph import Graph
from ultrashard.client.calls.matches import Match
from ultrashard.client.results.texts import key_text


@click.command(cls=options.KeyCommand)
@click.argument("length", type=int)
@walk_options
@click.option("--source", metavar="KEY", help="Only routes from this vertex.")
@click.option("--target", metavar="KEY", help="Only routes to this vertex.")
def routes(as_json: bool, **settings: Any) -> None:
    """List the routes of so many edges."""
    with running(Graph.routes, settings) as rows:
        print_rows(rows, as_json, row_line)


@click.command()
@walk_options
@click.option("--max-length", type=int, help="The most edges in a cycle.  [default: any number]")
@click.option("--min-length", default=1, help="The fewest.")
@click.option("--through", metavar="KEY", help="Only cycles through this vertex.")
@click.option("--hamiltonian", is_flag=True, help="Only cycles through every vertex.")
@click.option("--rotations", is_flag=True, help="Give a cycle once from each of its vertices.")
@click.option("--count", is_flag=True, help="Print only how many there are of each length.")
@click.option("--cheapest", is_flag=True, help="Print only the one of least weight.")
def cycles(as_json: bool, count: bool, cheapest: bool, rotations: bool, **settings: Any) -> None:
    """List or count cycles, or find the cheapest."""
    if cheapest and (count or rotations):
        raise click.UsageError("--cheapest goes with neither --count nor --rotations")
    if cheapest:
        with running(Graph.cheapest_cycle, settings) as found:
            print_path(found, as_json, "no cycle")
    elif count:
        with running(Graph.count_cycles, settings | {"rotations": rotations}) as counts:
            print_by_key(counts, as_json)
    else:
        with running(Graph.cycles, settings | {"rotations": rotations}) as rows:
            print_rows(rows, as_json, row_line)


@click.command()
@click.argument("pattern")
@query_options
@click.option("--induced", is_flag=True, help="Allow no other edge among the matched vertices.")
@click.option("--count", is_flag=True, help="Print only how many matches there are.")
@click.option("--first", is_flag=True, help="Print only the first match found.")
@click.option(
    "--waves",
    type=click.Choice(["auto", "always", "never"]),
    default="auto",
    help="When to filter by waves.",
)
def match(as_json: bool, count: bool, first: bool, **settings: Any) -> None:
    """List or count the matches of a pattern.

    PATTERN is text such as '(a:Person)-[:knows]->(b)', or a graph file.
    """
    if count and first:
        raise click.UsageError("--count and --first exclude each other")
    if count:
        with running(Graph.count_matches, settings) as total:
            print_result(total, as_json, str(total))
    elif first:
        with running(Graph.first_match, settings) as found:
            print_result(found, as_json, "no match" if found is None else _match_line(found))
    else:
        with running(Graph.match, settings) as matches:
            print_rows(matches, as_json, _match_line)


def _match_line(found: Match) -> str:
    return "\t".join(f"{key_text(str(name))}={key_text(key)}" for name, key in found.items())
