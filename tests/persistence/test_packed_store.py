"""A store whose runs are packed is small on disk, and gives back what it was given."""

from collections import Counter

import numpy as np
import pytest

import ultrashard
from ultrashard.spu_emulator import packed_run


@pytest.mark.long
def test_a_packed_store_reopens_and_takes_writes(tmp_path, monkeypatch):
    monkeypatch.setattr(packed_run, "_SEGMENT_KEYS", 30_000)
    monkeypatch.setattr(packed_run, "_RANKED_FROM_KEYS", 100_000)
    pairs = np.random.default_rng(0).integers(20_000, size=(120_000, 2))
    with ultrashard.connect(tmp_path, shards=2) as db:
        db.graph(placement="hash").add_edges(pairs[:100_000])
        db.graph().compact()
    assert sum(path.stat().st_size for path in tmp_path.rglob("*")) < 40 * 100_000

    with ultrashard.connect(tmp_path) as db:
        g = db.graph()
        g.add_edges(pairs[100_000:])
        g.remove_vertex(int(gone := pairs[0, 0]))
        g.move(dict.fromkeys(pairs[1:200, 1].tolist(), 0))
    pairs = pairs[(pairs != gone).all(axis=1)]
    with ultrashard.connect(tmp_path) as db:
        g = db.graph()
        g.check()
        assert Counter((*edge.sources, *edge.targets) for edge in g.edges()) == Counter(
            map(tuple, pairs.tolist())
        )
        for source in pairs[:50, 0].tolist():
            assert set(g.neighbors(source)) - {source} == (
                set(pairs[pairs[:, 0] == source, 1].tolist()) - {source}
            )
