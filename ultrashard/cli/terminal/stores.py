"""Opens the store and the graph that a command names."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ultrashard.cli.terminal.options import given_access, given_read_only
from ultrashard.client.calls.database import Database, connect
from ultrashard.client.calls.graph import Graph
from ultrashard.errors import NotFoundError
from ultrashard.hosting.layout import is_missing, master_folder


def open_store(target: str, shards: int | None = None) -> Database:
    """Makes the store if it is missing, unless `--read-only` was given."""
    logging.basicConfig(format="warning: %(message)s")
    return connect(target, shards, read_only=given_read_only(), **given_access())


def existing_store(target: str) -> Database:
    names_a_folder = target not in ("", ":memory:") and "://" not in target
    if names_a_folder and is_missing(master_folder(Path(os.path.expanduser(target)))):
        raise NotFoundError(f"there is no store in {target}")
    return open_store(target)


@contextmanager
def existing_graph(target: str, name: str) -> Iterator[Graph]:
    with existing_store(target) as database:
        yield database.graph(name, create=False)
