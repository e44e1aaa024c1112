"""The release of format 1, with its tests and docs, and stores that it has written."""

import io
import os
import shutil
import signal
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from tests.compatibility import program
from ultrashard.hosting.processes import ServerProcess

FORMAT_1 = "0520a21"


class Release:
    def __init__(self, folder):
        self.folder = folder
        # Its kernels run as plain Python, which on small graphs is faster than compiling them.
        self.env = os.environ | {"PYTHONPATH": str(folder), "NUMBA_DISABLE_JIT": "1"}

    def run(self, function, *arguments, status=0):
        command = [sys.executable, "-P", program.__file__, function.__name__, *arguments]
        result = subprocess.run(command, env=self.env, capture_output=True, text=True)
        assert result.returncode == status, result.stderr
        return result.stdout

    def server(self, *arguments, **variables):
        return ServerProcess(*arguments, env=self.env | variables)


@pytest.fixture(scope="session")
def old(tmp_path_factory):
    command = ["git", "-C", Path(__file__).parents[2], "archive", FORMAT_1]
    result = shutil.which("git") and subprocess.run(command, capture_output=True)
    if not result or result.returncode:
        pytest.skip(f"needs a git checkout that has commit {FORMAT_1}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(result.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return Release(folder)


@pytest.fixture(scope="session")
def originals(old, tmp_path_factory):
    root = tmp_path_factory.mktemp("format-1")
    old.run(program.write_stores, root, status=-signal.SIGKILL)
    return root


@pytest.fixture
def stores(originals, tmp_path):
    return shutil.copytree(originals, tmp_path / "stores")


@pytest.fixture
def expected(originals):
    return (originals / "contents").read_text()
