"""The sample of each stored format. `python -m tests.compatibility.stored` makes the current one's.

Until a format is released, run that again whenever it changes. A released sample must never be
made again.
"""

import shutil
import tempfile
from pathlib import Path

import ultrashard
from ultrashard.persistence import checkpoints
from ultrashard.persistence.files import FORMAT_VERSION

FOLDER = Path(__file__).parent


def write(db, name):
    """Uses every kind of journal record, and ends with what `test_stored` expects."""
    g = db.graph(name, placement="hash")
    g.add_vertex("ann", "Person", {"age": 31, "city": "Tromsø"})
    ids = g.add_edges(
        [("ann", 7, 2.5), (7, "007", 1), ("007", "gone", 1), (7, 7, 1)], label="knows"
    )
    g.add_edge(-1, "ann", -0.125, directed=False, properties={"since": [2020]})
    g.add_hyperedge(["ann", 7, "gone"], ["007", -1])
    with g.batch() as batch:
        batch.set_weight(ids[1], 1e300)
        batch.remove_edge(ids[3])
        batch.remove_vertex("gone")
        batch.add_hyperedge(["ann", 7, -1], label="team")
    db.graph("dropped")
    db.drop_graph("dropped")
    g.move(dict.fromkeys(["ann", 7, "007", -1], db.shard_numbers()[0]))
    db.drain_shard(db.add_shard())
    g.auto_rebalance(cut_drift=1e9, load_drift=1e9)
    g.move({"ann": 0, 7: 1, "007": 0, -1: 1})
    return g


def make_sample():
    """One graph is in the checkpoints, and the other only in the journal, as after a crash."""
    checkpoints._INLINE_BYTES = 96  # so that even this has array files
    with tempfile.TemporaryDirectory() as scratch:
        with ultrashard.connect(Path(scratch, "open"), shards=2) as db:
            write(db, "checkpointed").compact()
            write(db, "journalled")
            shutil.copytree(Path(scratch, "open"), Path(scratch, "sample/store"))
            db.backup(Path(scratch, "sample/backup"))
        shutil.make_archive(FOLDER / f"format-{FORMAT_VERSION}", "xztar", Path(scratch, "sample"))


if __name__ == "__main__":
    make_sample()
