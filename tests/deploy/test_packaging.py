"""The package as a user installs it: unpinned, into a fresh environment, away from the source."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.manual import tutorial

pytestmark = [pytest.mark.packaging, pytest.mark.timeout(1200)]

ROOT = Path(__file__).parents[2]


def run(*command, folder):
    inherited = {"PYTHONPATH", "NUMBA_CACHE_DIR"}  # either could hide a file missing from the wheel
    environment = {name: value for name, value in os.environ.items() if name not in inherited}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def assert_it_runs(requirement, scratch):
    environment, folder = scratch / "environment", scratch / "elsewhere"
    folder.mkdir()
    venv.create(environment, with_pip=True)
    run(environment / "bin" / "pip", "install", requirement, folder=folder)
    locate = "import ultrashard; print(ultrashard.__file__)"
    package = Path(run(environment / "bin" / "python", "-c", locate, folder=folder).strip()).parent
    assert package.is_relative_to(environment)
    assert (package / "py.typed").exists()

    output = run(environment / "bin" / "ultrashard", "demo", folder=folder).lower()
    for word in "hash", "fennel", "kernighan", "path":
        assert word in output
    assert list(folder.iterdir()) == []

    assert "examples ran" in run(
        environment / "bin" / "python", *tutorial.prepare(folder), folder=folder
    )


def test_wheel_runs_the_demo_and_the_tutorial(tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, folder=tmp_path)
    (wheel,) = tmp_path.glob("ultrashard-*-py3-none-any.whl")
    assert_it_runs(wheel, tmp_path)


def test_git_install_runs_the_demo_and_the_tutorial(tmp_path):
    """Installs the last commit, so it catches a file that was never added."""
    assert_it_runs(f"git+{ROOT.as_uri()}", tmp_path)
