"""Gathers the commands of every module under one name, and imports only the one that runs."""

from collections.abc import Iterator, Mapping
from importlib import import_module

import click

from ultrashard.version import __version__

# By section, each command's module and its name there.
_SECTIONS = {
    "Getting started": {
        "demo": "demo.demo",
        "load": "files.load",
        "export": "files.export",
    },
    "Vertices and edges": {
        "vertex": "lookups.vertex",
        "vertices": "lookups.vertices",
        "edge": "lookups.edge",
        "edges": "lookups.edges",
        "edges-between": "lookups.edges_between",
        "degree": "lookups.degree",
        "add-vertex": "writes.add_vertex",
        "update-vertex": "writes.update_vertex",
        "remove-vertex": "writes.remove_vertex",
        "add-edge": "writes.add_edge",
        "update-edge": "writes.update_edge",
        "remove-edge": "writes.remove_edge",
        "update": "files.update",
    },
    "Indexes": {
        "create-index": "indexes.create_index",
        "indexes": "indexes.indexes",
        "drop-index": "indexes.drop_index",
    },
    "Queries": {
        "query": "statements.query",
        "shell": "statements.shell",
        "neighbors": "paths.neighbors",
        "path": "paths.path",
        "distances": "paths.distances",
        "components": "paths.components",
        "pagerank": "paths.pagerank",
        "routes": "patterns.routes",
        "cycles": "patterns.cycles",
        "match": "patterns.match",
    },
    "Shards": {
        "stats": "placement.stats",
        "traffic": "placement.traffic",
        "placement": "placement.placement",
        "move": "placement.move",
        "add-shard": "rebalancing.add_shard",
        "drain-shard": "rebalancing.drain_shard",
    },
    "Rebalancing": {
        "rebalance": "rebalancing.rebalance",
        "rebalance-status": "rebalancing.rebalance_status",
        "cancel-rebalance": "rebalancing.cancel_rebalance",
        "auto-rebalance": "rebalancing.auto_rebalance",
    },
    "Experiments": {
        "experiment": "experiments.experiment",
        "partition": "experiments.partition",
        "spu": "spu.spu",
    },
    "Upkeep": {
        "status": "upkeep.status",
        "backup": "upkeep.backup",
        "restore": "upkeep.restore",
        "graphs": "upkeep.graphs",
        "check": "upkeep.check",
        "compact": "upkeep.compact",
        "compile": "upkeep.compile_kernels",
    },
    "Servers": {
        "up": "servers.up",
        "master": "servers.master",
        "node": "servers.node",
        "health": "servers.health",
    },
}
_PLACES = {name: place for section in _SECTIONS.values() for name, place in section.items()}


class _Commands(Mapping[str, click.Command]):
    def __getitem__(self, name: str) -> click.Command:
        module, _, attribute = _PLACES[name].partition(".")
        command: click.Command = getattr(
            import_module(f"ultrashard.cli.commands.{module}"), attribute
        )
        return command

    def __iter__(self) -> Iterator[str]:
        return iter(_PLACES)

    def __len__(self) -> int:
        return len(_PLACES)


class _SectionedGroup(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, names in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [
                        (f"{name:{width}}", self.commands[name].get_short_help_str(formatter.width))
                        for name in names
                    ]
                )


@click.group(
    cls=_SectionedGroup,
    commands=_Commands(),
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def root() -> None:
    """A sharded graph store that keeps neighbours together."""
