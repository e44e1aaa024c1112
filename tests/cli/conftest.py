"""Runs the command in this process, or as a process of its own."""

import json
import os
import signal
import socket
import subprocess
import sys
from typing import NamedTuple

import pytest

from ultrashard.cli import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert (self.status, self.err) == (0, "")
        return json.loads(self.out)

    @property
    def error(self):
        """The message of a failure, which is one line with nothing beside it."""
        assert (self.status, self.out) == (1, "")
        (line,) = self.err.splitlines()
        assert line.startswith("error: ")
        return line.removeprefix("error: ")


class Process(subprocess.Popen):
    def address(self):
        line = self.stdout.readline()
        assert " listening on " in line, self.finish()
        return line.split()[-1]

    def finish(self):
        out, err = "" if self.stdout.closed else self.stdout.read(), self.stderr.read()
        return Outcome(self.wait(), out, err)


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ULTRASHARD_DB", raising=False)


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def start():
    processes = []
    # A run in the background ignores SIGINT, and its children would inherit that.
    on_interrupt = signal.signal(signal.SIGINT, signal.default_int_handler)

    def start(*arguments, python=("-m", "ultrashard"), **variables):
        inherited = {name: value for name, value in os.environ.items() if name != "GRPC_VERBOSITY"}
        process = Process(
            [sys.executable, *python, *map(str, arguments)],
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            env=inherited | variables,
        )
        processes.append(process)
        return process

    yield start
    signal.signal(signal.SIGINT, on_interrupt)
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def taken_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener.getsockname()[1]


@pytest.fixture
def refusing_address():
    """A port that the test holds, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"


@pytest.fixture
def roads(tmp_path):
    path = tmp_path / "roads.csv"
    path.write_text("source,target,weight\nann,bob,1\nbob,-7,1.5\nann,-7,9\n-7,007,2\n")
    return path
