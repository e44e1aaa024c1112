"""The commands that look after a store and an installation."""

import click

from ultrashard.cli import options
from ultrashard.cli.opening import existing_graph, existing_store
from ultrashard.cli.output import key_text, print_lines, print_result, print_rows


@click.command()
@options.db
@options.json
def graphs(db: str, as_json: bool) -> None:
    """List the graphs of a store, oldest first."""
    with existing_store(db) as database:
        print_rows(database.graphs(), as_json, key_text)


@click.command()
@options.on_graph
def check(db: str, graph_name: str, as_json: bool) -> None:
    """Verify that the shards and the directory agree."""
    with existing_graph(db, graph_name) as graph:
        graph.check()
    print_result({"ok": True}, as_json, "the shards and the directory agree")


@click.command()
@options.on_graph
def compact(db: str, graph_name: str, as_json: bool) -> None:
    """Reclaim the space of removed and moved data."""
    with existing_graph(db, graph_name) as graph:
        graph.compact()
    print_result({"ok": True}, as_json, "compacted")


@click.command("compile")
def compile_kernels() -> None:
    """Compile and cache the kernels ahead of their first use."""
    from ultrashard.client.warm_up import warm_up

    warm_up(lambda: print_lines(["Compiling kernels. This happens once; they are then cached."]))
    print_lines(["The kernels are ready."])
