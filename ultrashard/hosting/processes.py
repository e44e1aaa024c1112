"""Runs servers as child processes that never outlive their parent."""

import logging
import os
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path

from ultrashard import errors
from ultrashard.bus.interface import IBus
from ultrashard.bus.over_grpc import GrpcTransport
from ultrashard.hosting.layout import node_folder

_log = logging.getLogger(__name__)

_SUPERVISED = "ULTRASHARD_SUPERVISED"
_READY, _FAILED = "listening on ", "failed with "
_STOP_TIMEOUT_S = 60
_RESTART_DELAY_S = 2


def is_supervised() -> bool:
    return _SUPERVISED in os.environ


def announce_ready(role: str, address: str) -> None:
    """The one line that a server prints, which is also how its parent learns its port."""
    print(f"{role} {_READY}{address}", flush=True)


def report_to_parent(error: errors.Error) -> bool:
    """Hands a failure to start to the supervising process, and says whether there is one."""
    if is_supervised():
        print(f"{_FAILED}{type(error).__name__}: {error}", flush=True)
    return is_supervised()


def follow_parent() -> None:
    """In a supervised process, exits when the parent does, even if it is killed."""

    def wait_for_end_of_input() -> None:
        while os.read(0, 1):
            pass
        os._exit(1)  # a crash like any other: every acknowledged write is in the journal

    if is_supervised():
        threading.Thread(target=wait_for_end_of_input, name="parent", daemon=True).start()


class ServerProcess:
    """`ultrashard ARGUMENTS` as a child. It starts at once; `address` waits until it listens."""

    def __init__(self, *arguments: str | Path) -> None:
        self._arguments = arguments
        self._address: str | None = None
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ultrashard", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**os.environ, _SUPERVISED: "1"},
            start_new_session=True,  # Ctrl-C reaches the parent, which stops its children in order
        )

    @property
    def address(self) -> str:
        if self._address is None:
            assert self.process.stdout is not None
            line = self.process.stdout.readline().strip()
            if line.startswith(_FAILED):
                name, _, message = line.removeprefix(_FAILED).partition(": ")
                raise getattr(errors, name, errors.Error)(message)
            if _READY not in line:
                raise errors.UnavailableError(f"`ultrashard {self._arguments[0]}` did not start")
            self._address = line.partition(_READY)[2].removeprefix("grpc://")
        return self._address

    def close(self) -> None:
        with self.process:
            self.process.terminate()
            try:
                self.process.wait(_STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                self.process.kill()


class ProcessTransport(GrpcTransport):
    """Starts a node on loopback for each shard that has no address, and restarts any that dies."""

    def __init__(self, store: Path) -> None:
        super().__init__()
        self._store = store
        self._nodes: dict[int, ServerProcess] = {}
        self._ports: dict[int, str] = {}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        threading.Thread(target=self._supervise, name="supervisor", daemon=True).start()

    def link(self, shards: Mapping[int, tuple[str, ...]]) -> dict[int, IBus]:
        with self._lock, ExitStack() as on_failure:
            started = {
                shard: on_failure.enter_context(closing(self._start(shard, "0")))
                for shard, addresses in shards.items()
                if not addresses
            }
            local = {shard: (node.address,) for shard, node in started.items()}
            on_failure.pop_all()
            self._nodes |= started
            self._ports |= {shard: node.address.split(":")[-1] for shard, node in started.items()}
        return super().link({**shards, **local})

    def unlink(self, shard: int) -> None:
        super().unlink(shard)
        with self._lock:
            if shard in self._nodes:
                self._nodes.pop(shard).close()

    def close(self) -> None:
        self._stopping.set()
        super().close()
        with self._lock:
            for node in self._nodes.values():
                node.process.terminate()
            while self._nodes:
                self._nodes.popitem()[1].close()

    def _start(self, shard: int, port: str) -> ServerProcess:
        return ServerProcess("node", "--data", node_folder(self._store, shard), "--port", port)

    def _supervise(self) -> None:
        while not self._stopping.wait(_RESTART_DELAY_S):
            with self._lock:
                for shard, node in self._nodes.items():
                    if node.process.poll() is not None:
                        _log.warning("the node of shard %d has died; starting it again", shard)
                        node.close()
                        self._nodes[shard] = self._start(shard, self._ports[shard])
