"""A master and its nodes as processes on this machine."""

import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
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


def memory_bytes(pid: int, field: str = "VmRSS") -> int:
    """Resident memory, mapped files included. Linux only."""
    lines = dict(
        line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines()
    )
    return 1024 * int(lines[field].split()[0])


def children_of(pid: int) -> list[int]:
    listing = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, check=True, text=True)
    return sorted(map(int, listing.stdout.split()))
