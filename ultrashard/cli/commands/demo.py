"""The command that shows a whole cluster at work, and leaves nothing behind."""

import tempfile
from collections.abc import Callable
from contextlib import ExitStack, closing

import click

from ultrashard.cli.terminal.output import counted, print_lines, table
from ultrashard.cli.terminal.queries import path_line
from ultrashard.cli.terminal.signals import stop_requests
from ultrashard.cli.terminal.stores import open_store
from ultrashard.client.calls.database import Database
from ultrashard.client.calls.graph import Graph
from ultrashard.client.results.records import Stats
from ultrashard.client.results.texts import key_text
from ultrashard.columns.keys import Key
from ultrashard.hosting.processes import ServerProcess

_SHARDS = 4
_GENERATED_VERTICES, _GENERATED_EDGES = 1_000, 8_000  # quick even with no kernel compiled
_MAX_PATH_HOPS = 4

_Fill = Callable[[Graph], object]


@click.command()
@click.argument("file", required=False, type=click.Path(readable=False))
def demo(file: str | None) -> None:
    """Compare placements on a temporary cluster.

    Starts a master and four node processes, loads FILE or a generated graph of communities,
    prints the cut and load of hash, Fennel and Kernighan–Lin, and answers a path query.
    """
    with stop_requests() as stop, ExitStack() as cleanup:
        with stop.interrupting():
            fill = _generated() if file is None else _from_file(file)
            print_lines(["A first run takes longer: the servers compile the kernels they need."])
            print_lines([f"Starting a master and {_SHARDS} storage nodes."])
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ultrashard-demo-"))
        cluster = ServerProcess("up", "--db", folder, "--shards", str(_SHARDS), "--port", "0")
        cleanup.enter_context(closing(cluster))
        with stop.interrupting():
            database = cleanup.enter_context(open_store(f"grpc://{cluster.address}"))
            print_lines([f"Loading {file or 'a generated graph of communities'}."])
            _show_path(_compare_placements(database, fill))
    print_lines(["Stopped the cluster and removed its data."])


def _generated() -> _Fill:
    from ultrashard.experiments.generators import community_graph

    edges = community_graph(_GENERATED_VERTICES, _GENERATED_EDGES, seed=0)
    return lambda graph: graph.add_edges(edges, directed=False)


def _from_file(file: str) -> _Fill:
    from ultrashard.formats import read_graph

    read_graph(file)  # a mistyped name fails before anything starts
    return lambda graph: graph.load(file)


def _compare_placements(database: Database, fill: _Fill) -> Graph:
    """Returns the rebalanced graph."""
    hashed, graph = database.graph("hash", "hash"), database.graph("fennel", "fennel")
    fill(hashed)
    by_hash = hashed.stats()
    vertices = counted(by_hash.vertices, "vertex", "vertices")
    print_lines([f"The graph has {vertices} and {counted(by_hash.edges, 'edge', 'edges')}."])
    fill(graph)
    by_fennel = graph.stats()
    moved = counted(graph.rebalance().moved, "vertex", "vertices")
    rows = [
        ("placement", "cut edges", "cut ratio", "max load", "max edge load"),
        _row("hash", by_hash),
        _row("Fennel", by_fennel),
        _row("Kernighan–Lin", graph.stats()),
    ]
    print_lines(["", *(f"  {line}" for line in table(rows)), ""])
    print_lines([f"Kernighan–Lin started from Fennel's placement and moved {moved}."])
    return graph


def _row(name: str, stats: Stats) -> tuple[str, ...]:
    loads = f"{stats.max_load:.3f}", f"{stats.max_edge_load:.3f}"
    return name, f"{stats.cut_edges:,}", f"{stats.cut_ratio:.1%}", *loads


def _show_path(graph: Graph) -> None:
    ends = _connected_pair(graph)
    found = None if ends is None else graph.shortest_path(*ends)
    if found is None:
        print_lines(["No edge joins two vertices, so there is no path to look for."])
    else:
        source, target = key_text(found.vertices[0]), key_text(found.vertices[-1])
        print_lines([f"Shortest path from {source} to {target}: {path_line(found)}"])


def _connected_pair(graph: Graph) -> tuple[Key, Key] | None:
    """The source of the first edge that is no loop, and a vertex a few hops from it."""
    first = next((edge for edge in graph.edges() if edge.sources != edge.targets), None)
    if first is None:
        return None
    source, target = first.sources[0], first.targets[0]
    nearer = set(graph.neighbors(source))
    for hops in range(2, _MAX_PATH_HOPS + 1):
        reached = graph.neighbors(source, hops=hops)
        target = next((key for key in reached if key not in nearer), target)
        nearer.update(reached)
    return source, target
