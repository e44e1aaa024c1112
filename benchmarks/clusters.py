"""A master and its nodes as processes on this machine."""

import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from ultrashard.hosting.processes import ServerProcess


class LocalCluster(NamedTuple):
    url: str
    master_pid: int
    folder: str
    bolt_address: str | None


@contextmanager
def cluster(
    shards: int = 4,
    replicas: int = 1,
    bolt: bool = False,
    env: Mapping[str, str] | None = None,
    single_process: bool = False,
) -> Iterator[LocalCluster]:
    shape = ["--shards", str(shards), "--replicas", str(replicas)]
    shape += ["--bolt-port", "0"] * bolt + ["--single-process"] * single_process
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(ServerProcess("up", "--db", folder, *shape, "--port", "0", env=env)) as up,
    ):
        url = f"grpc://{up.address}"
        named = (line.split("://")[1] for line in up.process.stdout if line.startswith("bolt at"))
        yield LocalCluster(url, up.process.pid, folder, next(named).strip() if bolt else None)


def cpu_s(pid: int) -> float:
    """Of all its threads, to the nanosecond, and at no cost to the process. Linux only."""
    return time.clock_gettime(~pid << 3 | 2)  # the clock that clock_getcpuclockid(3) names


def memory_bytes(pid: int, field: str = "VmRSS") -> int:
    """Resident memory, mapped files included. Linux only."""
    lines = dict(
        line.split(":", 1) for line in Path(f"/proc/{pid}/status").read_text().splitlines()
    )
    return 1024 * int(lines[field].split()[0])


def disk_bytes(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def children_of(pid: int) -> list[int]:
    listing = subprocess.run(["pgrep", "-P", str(pid)], capture_output=True, check=True, text=True)
    return sorted(map(int, listing.stdout.split()))
