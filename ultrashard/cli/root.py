"""Gathers the commands of every module under one name."""

import click

from ultrashard.cli import (
    demo,
    experimenting,
    exporting,
    loading,
    operating,
    placing,
    reading,
    rebalancing,
    searching,
    servers,
    spu,
    traversing,
    upkeep,
)
from ultrashard.version import __version__

_SECTIONS: dict[str, tuple[click.Command, ...]] = {
    "Getting started": (demo.demo, loading.load, exporting.export),
    "Queries": (
        reading.vertex,
        reading.edges,
        traversing.neighbors,
        traversing.path,
        traversing.distances,
        traversing.components,
        traversing.pagerank,
        searching.routes,
        searching.cycles,
        searching.match,
    ),
    "Shards": (
        placing.stats,
        placing.placement,
        placing.move,
        rebalancing.add_shard,
        rebalancing.drain_shard,
    ),
    "Rebalancing": (
        rebalancing.rebalance,
        rebalancing.rebalance_status,
        rebalancing.cancel_rebalance,
        rebalancing.auto_rebalance,
    ),
    "Experiments": (experimenting.experiment, experimenting.partition, spu.spu),
    "Upkeep": (
        operating.status,
        operating.backup,
        operating.restore,
        upkeep.graphs,
        upkeep.check,
        upkeep.compact,
        upkeep.compile_kernels,
    ),
    "Servers": (servers.up, servers.master, servers.node, servers.health),
}


class _SectionedGroup(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for title, commands in _SECTIONS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [
                        (f"{command.name:{width}}", command.get_short_help_str(formatter.width))
                        for command in commands
                    ]
                )


@click.group(
    cls=_SectionedGroup,
    commands=[command for commands in _SECTIONS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True},
)
@click.version_option(__version__, message="%(prog)s %(version)s")
def root() -> None:
    """A sharded graph store that keeps neighbours together."""
