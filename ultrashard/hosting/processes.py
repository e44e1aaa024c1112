"""Runs servers as child processes that never outlive their parent."""

import itertools
import logging
import os
import secrets
import subprocess
import sys
import threading
from collections.abc import Mapping
from contextlib import ExitStack, closing
from pathlib import Path

from ultrashard import errors
from ultrashard.bus.over_grpc import GrpcTransport
from ultrashard.bus.transport import End
from ultrashard.hosting.certificates import loopback_name
from ultrashard.hosting.layout import node_folder
from ultrashard.wire.contract import public_name
from ultrashard.wire.security import Credentials, Guard, read_secrets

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
        print(f"{_FAILED}{public_name(error)}: {error}", flush=True)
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

    def __init__(self, *arguments: str | Path, env: Mapping[str, str] | None = None) -> None:
        self._arguments = arguments
        self._address: str | None = None
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "ultrashard", *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**(os.environ if env is None else env), _SUPERVISED: "1"},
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
            self._address = line.partition(_READY)[2].rpartition("://")[2]
        return self._address

    def close(self) -> None:
        with self.process:
            self.process.terminate()
            try:
                self.process.wait(_STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                self.process.kill()


class ProcessTransport(GrpcTransport):
    """Starts the nodes of each shard that has no address, and restarts any that dies.

    They listen on loopback, behind a secret that lasts as long as this process. Their read ports
    have the certificate of `guard`, which is the master's.
    """

    shares_machine = True

    def __init__(self, store: Path, replicas: int, guard: Guard, bolt: bool = False) -> None:
        inherited = {
            name: value
            for name, value in os.environ.items()
            if not name.startswith("ULTRASHARD_") or name == "ULTRASHARD_KERNELS"
        }
        secret = (*read_secrets("ULTRASHARD_BUS_SECRET"), secrets.token_hex())[0]
        if secret in guard.tokens + guard.read_tokens:
            raise errors.InvalidArgumentError("the bus secret must differ from the clients' tokens")
        super().__init__(replicas, Credentials(secret))
        self._options = _read_port_options(guard, bolt)
        self._env = inherited | {"ULTRASHARD_BUS_SECRET": secret}
        self._store = store
        self._nodes: dict[tuple[int, int], ServerProcess] = {}  # by shard and replica
        self._ports: dict[tuple[int, int], str] = {}
        self._lock = threading.Lock()
        self._stopping = threading.Event()
        threading.Thread(target=self._supervise, name="supervisor", daemon=True).start()

    def link(self, shards: Mapping[int, tuple[str, ...]]) -> dict[int, list[End]]:
        local, replicas = (
            [shard for shard, addresses in shards.items() if not addresses],
            range(self._replicas),
        )
        with self._lock, ExitStack() as on_failure:
            started = {
                node: on_failure.enter_context(closing(self._start(node, "0")))
                for node in itertools.product(local, replicas)
            }
            self._ports |= {node: child.address.split(":")[-1] for node, child in started.items()}
            on_failure.pop_all()
            self._nodes |= started
        addresses = {shard: tuple(started[shard, r].address for r in replicas) for shard in local}
        return super().link({**shards, **addresses})

    def unlink(self, shard: int) -> None:
        super().unlink(shard)
        with self._lock:
            for node in [node for node in self._nodes if node[0] == shard]:
                self._nodes.pop(node).close()

    def close(self) -> None:
        self._stopping.set()
        super().close()
        with self._lock:
            for child in self._nodes.values():
                child.process.terminate()
            while self._nodes:
                self._nodes.popitem()[1].close()

    def _start(self, node: tuple[int, int], port: str) -> ServerProcess:
        folder = node_folder(self._store, *node)
        return ServerProcess(
            "node", "--data", folder, "--port", port, *self._options, env=self._env
        )

    def _supervise(self) -> None:
        while not self._stopping.wait(_RESTART_DELAY_S):
            with self._lock:
                for node, child in self._nodes.items():
                    if child.process.poll() is not None:
                        _log.warning("shard %d, replica %d has died; starting it again", *node)
                        child.close()
                        self._nodes[node] = self._start(node, self._ports[node])


def _read_port_options(guard: Guard, bolt: bool) -> list[str]:
    for_bolt = ["--bolt-port=0"] if bolt else []
    if guard.certificate is None:
        return for_bolt
    options = [f"--read-tls-cert={guard.certificate}", f"--read-tls-key={guard.key}"]
    if (found := loopback_name(guard)) is None:
        _log.warning("the certificate fits no loopback name, so reads go through the master")
        return options
    name, address = found
    host = f"[{name}]" if ":" in name else name
    return [*options, *for_bolt, f"--read-host={address}", f"--advertise={host}"]
