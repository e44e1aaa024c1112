"""The soak's short form, which counts rounds and not time. It sees only a gross leak."""

import os
import sys
from pathlib import Path

import pytest

pytest.importorskip("neo4j")

from tests.soak.run import growing, soak

pytestmark = [pytest.mark.long, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]


def test_every_server_levels_off(tmp_path):
    assert growing(soak(tmp_path, rounds=24)) == set()


def test_a_planted_leak_of_each_kind_is_found(tmp_path):
    path = [str(Path(__file__).with_name("leaks")), *filter(None, [os.environ.get("PYTHONPATH")])]
    assert growing(soak(tmp_path, PYTHONPATH=os.pathsep.join(path))) == {
        ("master", "threads"),
        ("master", "open files"),
        ("node-0", "memory (MiB)"),
        ("node-1", "disk (MiB)"),
    }
