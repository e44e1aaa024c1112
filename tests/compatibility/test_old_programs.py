"""The first release's own tests, examples and commands, on today's package and today's server.

ULTRASHARD_OLD_TESTS=all runs all its suites of the public interface, and not just a few files.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

import ultrashard
from tests.compatibility.departures import DEPARTURES
from tests.support.cluster import Cluster

pytestmark = [pytest.mark.long, pytest.mark.timeout(900)]

HERE = Path(__file__).parent
PATH = os.pathsep.join(map(str, [Path(ultrashard.__file__).parents[1], HERE / "plugins"]))
TODAY = os.environ | {"PYTHONPATH": PATH, "ULTRASHARD_KERNELS": ""}
EVERYTHING = os.environ.get("ULTRASHARD_OLD_TESTS") == "all"
FEW = [f"client/test_{name}.py" for name in ("writes", "batches", "database")]
SUITES = ["client", "queries", "cli", "algorithms", "spu_emulator", "experiments", "formats"]


def unexpected_failures(old, folder, paths, *options, old_client=False):
    """The servers that the tests start are always today's, since they ignore their folder."""
    shutil.copytree(old.folder, folder := folder / "release")
    if not old_client:
        shutil.rmtree(folder / "ultrashard")
        options += "-p", "moved_modules"
    command = [sys.executable, "-m", "pytest", "--continue-on-collection-errors", "--tb=short"]
    command += [f"--basetemp={folder / 'temporary'}", "--junitxml=report.xml", *options]
    command += [f"tests/{path}" for path in paths]
    env = {name: value for name, value in TODAY.items() if not name.startswith("PYTEST_")}
    result = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert result.returncode in (0, 1), result.stdout + result.stderr
    passed, departed, unexpected = 0, 0, {}
    for case in ElementTree.parse(folder / "report.xml").iter("testcase"):
        name = f"{case.get('classname')}::{case.get('name')}"
        faults = [each.text for each in case if each.tag in ("failure", "error")]
        if not faults:
            passed += case.find("skipped") is None
        elif any(part in name for parts in DEPARTURES.values() for part in parts):
            departed += 1
        else:
            unexpected[name] = faults
    print(f"\n{', '.join(paths)}: {passed} passed, {departed} departures, {len(unexpected)} failed")
    assert passed, result.stdout
    return unexpected


@pytest.mark.parametrize(
    "paths", [[each] for each in SUITES] if EVERYTHING else [FEW], ids="+".join
)
def test_its_tests_pass_on_this_package(old, tmp_path, paths):
    chosen = () if EVERYTHING else ("-k", "not remote")
    assert unexpected_failures(old, tmp_path, paths, *chosen) == {}


def test_its_tests_pass_with_its_client_on_this_server(old, tmp_path):
    paths = ["client", "queries"] if EVERYTHING else [*FEW, "queries/test_traversals.py"]
    assert unexpected_failures(old, tmp_path, paths, "-k", "remote", old_client=True) == {}


def test_a_planted_break_is_found(old, tmp_path):
    chosen = "-p", "planted_break", "-k", "embedded and dangling or embedded and not_reused"
    assert unexpected_failures(old, tmp_path, ["client/test_writes.py"], *chosen)


def test_its_examples_run(old, tmp_path):
    pages = ["README.md", "docs/queries.md", *(["docs/experiments.md"] * EVERYTHING)]
    printed = ""
    for page in pages:
        (source,) = re.findall(r"```python\n(.*?)```", (old.folder / page).read_text(), re.DOTALL)
        (tmp_path / "example.py").write_text(source)
        printed += output_of(TODAY, tmp_path, "example.py")
    assert "'ann', 'bob', 'eve', 'zoe'" in printed


def output_of(env, folder, *arguments):
    folder.mkdir(exist_ok=True)
    command = [sys.executable, "-P", *arguments]
    result = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def keeps(now, then):
    """An object may have gained fields, and a float may differ by rounding."""
    if isinstance(then, dict) and isinstance(now, dict):
        return all(name in now and keeps(now[name], then[name]) for name in then)
    if isinstance(then, list) and isinstance(now, list):
        return len(now) == len(then) and all(map(keeps, now, then))
    return type(now) is type(then) and now == (pytest.approx(then) if type(then) is float else then)


def test_its_commands_print_what_they_did(old, tmp_path):
    def outputs(env, name, target):
        return json.loads(output_of(env, tmp_path / name, HERE / "commands.py", target))

    then, today = outputs(old.env, "then", "db"), outputs(TODAY, "today", "db")
    assert [line for line, (status, _) in then.items() if status] == [
        "vertex nobody",
        "stats --graph missing",
    ]
    with Cluster(tmp_path / "cluster", 4) as cluster:
        served = outputs(old.env, "served", cluster.url)
    for now in today, served:
        assert {
            line: (now[line], then[line]) for line in then if not keeps(now[line], then[line])
        } == {}
    assert not keeps(today["path ann zoe"], then["path ann zoe --weighted"])
