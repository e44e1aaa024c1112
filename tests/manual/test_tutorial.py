"""The tutorial, on this checkout. tests/deploy/test_packaging.py runs it on an installed copy."""

import re
import subprocess
import sys

import pytest

from tests.manual import tutorial


@pytest.mark.long
def test_every_step_of_the_tutorial_runs(tmp_path):
    command = [sys.executable, *tutorial.prepare(tmp_path)]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    steps = re.findall(r"(?m)^(\$|>>>) ", tutorial.PAGE.read_text("utf-8"))
    assert done.stdout == f"{len(steps)} examples ran\n", done.stderr
