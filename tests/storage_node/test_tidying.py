"""`compact` rebuilds only the shards that have something to gain by it."""

import ultrashard
from ultrashard.storage_node import storing


def test_a_shard_that_has_only_grown_is_not_rebuilt(monkeypatch):
    rebuilt, compact = [], storing.compact
    monkeypatch.setattr(storing, "compact", lambda s: (rebuilt.append(s.number), compact(s)))
    with ultrashard.connect(":memory:", shards=2) as db:
        g = db.graph()
        for start in (0, 100):
            g.add_edges([(key, key * 7 % 150) for key in range(start, start + 100)])
        g.compact()
        assert rebuilt == []
        g.check()

        home = g.shard_of(0)
        g.remove_edge(1)  # the loop at 0
        g.compact()
        assert rebuilt == [home]
        assert g.stats().edges == 199
        g.check()
