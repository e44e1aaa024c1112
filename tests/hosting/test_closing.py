"""A closed store holds no file, whatever the program still refers to."""

import gc
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import ultrashard

pytestmark = pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs Linux's /proc")


def held_in(folder):
    names = Path("/proc/self/maps").read_text().splitlines()
    for descriptor in Path("/proc/self/fd").iterdir():
        with suppress(FileNotFoundError):
            names.append(str(descriptor.readlink()))
    return [name for name in names if str(folder) in name]


@pytest.fixture
def no_collector():
    gc.disable()
    yield
    gc.enable()


def test_closing_releases_every_file_and_map(tmp_path, no_collector):
    edges = np.random.default_rng(1).integers(40_000, size=(100_000, 2))
    for _ in range(2):  # as written, and as reopened
        db = ultrashard.connect(tmp_path, shards=2)
        g = db.graph(placement="hash")
        g.add_edges(edges)
        g.compact()
        start, end = edges[0].tolist()
        assert end in g.neighbors(start, hops=2) and g.shortest_path(start, end).cost == 1
        with g.cycles(max_length=3) as cycles:
            next(cycles)
        with pytest.raises(ultrashard.NotFoundError):
            g.remove_vertex("nobody")
        g.rebalance(strategy="flat", max_moves=10)
        assert any(".array" in name for name in held_in(tmp_path))
        db.close()
        assert held_in(tmp_path) == []
        with pytest.raises(ultrashard.UnavailableError, match="closed"):
            g.stats()
