"""Gathers the commands of every module under one name."""

import click

from ultrashard.cli import servers
from ultrashard.version import __version__


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, message="%(prog)s %(version)s")
def root() -> None:
    """A sharded graph store that keeps neighbours together."""


for command in servers.COMMANDS:
    root.add_command(command)
