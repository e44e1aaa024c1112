"""The sample of each stored format. `python -m tests.compatibility.stored` makes the current one's.

Until a format is released, run that again whenever it changes. A released sample must never be
made again.
"""

import shutil
import tempfile
from datetime import date
from pathlib import Path

import ultrashard
from tests.support.values import ALIKE, as_columns
from ultrashard.columns.keys import Keys
from ultrashard.master.writes import moves
from ultrashard.persistence import checkpoints, levels
from ultrashard.persistence.files import FORMAT_VERSION
from ultrashard.service.writes import UpdateVertices
from ultrashard.spu_emulator import packed_run

FOLDER = Path(__file__).parent


def write(db, name):
    """Uses every kind of small journal record, and ends with what `test_promises` expects."""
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
    g.create_index("Author", "born", unique=True)
    g.create_index("team", "since", of_edges=True)
    g.update_vertex(7, {"born": date(1990, 4, 1), "gone": 1}, add_labels=["Person", "Author"])
    g.update_vertex(7, remove=["gone"])
    g.update_edge(7, {"gone": b"\0"})
    g.update_edge(7, remove=["gone"])
    db.graph("dropped")
    db.drop_graph("dropped")
    g.move(dict.fromkeys(["ann", 7, "007", -1], db.shard_numbers()[0]))
    db.drain_shard(db.add_shard())
    g.auto_rebalance(cut_drift=1e9, load_drift=1e9)
    g.move({"ann": 0, 7: 1, "007": 0, -1: 1})
    return g


def typed_rows():
    """Enough to be stored as columns, of every kind, and with gaps."""
    return [
        {name: values[row % len(values)] for name, values in ALIKE.items() if row % 7 != len(name)}
        for row in range(70)
    ]


def write_typed(db, name):
    g, rows = db.graph(name, placement="hash"), typed_rows()
    keys = Keys.from_list(list(range(len(rows))))
    g.create_index("Row", ["text", "float"])
    g.add_edges([(key, 0) for key in keys.to_list()])
    g.move(dict.fromkeys(keys.to_list(), 0))
    g._send([UpdateVertices(keys, as_columns(rows), add_labels=("Row", "Typed"))])
    return g


def many_pairs():
    return [(row % 1200, (row * row + 1) % 1201) for row in range(3000)]


def write_many(db, name):
    """Enough for packed runs of both kinds, a compressed vertex table and a staged move."""
    g = db.graph(name, placement="hash")
    g.add_edges(many_pairs())
    g.move({key: key % 2 for key in g.placement()})


def make_sample():
    """One graph is in the checkpoints, and the other only in the journal, as after a crash."""
    checkpoints._INLINE_BYTES = 96  # so that even this has array files
    levels.INDEXED_ROWS = 64  # and a saved index
    packed_run.PACKED_FROM_KEYS, packed_run._RANKED_FROM_KEYS = 256, 4096
    moves._SMALL_BYTES = 2**15
    with tempfile.TemporaryDirectory() as scratch:
        with ultrashard.connect(Path(scratch, "open"), shards=2) as db:
            write_typed(db, "typed, checkpointed")
            write_many(db, "many, checkpointed")
            write(db, "checkpointed").compact()
            write(db, "journalled")
            write_typed(db, "typed, journalled")
            write_many(db, "many, journalled")  # last, since adding a shard moves every graph
            shutil.copytree(Path(scratch, "open"), Path(scratch, "sample/store"))
            db.backup(Path(scratch, "sample/backup"))
        shutil.make_archive(FOLDER / f"format-{FORMAT_VERSION}", "xztar", Path(scratch, "sample"))


if __name__ == "__main__":
    make_sample()
