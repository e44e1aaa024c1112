"""A master and its nodes as processes on this machine."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from ultrashard.hosting.processes import ServerProcess


class LocalCluster(NamedTuple):
    url: str
    master_pid: int
    folder: str


@contextmanager
def cluster(shards: int = 4) -> Iterator[LocalCluster]:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(ServerProcess("up", "--db", folder, "--shards", str(shards), "--port", "0")) as up,
    ):
        yield LocalCluster(f"grpc://{up.address}", up.process.pid, folder)
