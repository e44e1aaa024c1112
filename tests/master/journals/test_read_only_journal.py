"""A reader finds in a crashed journal exactly what SQLite recovers from it."""

import random
import shutil
from contextlib import closing

import pytest

from ultrashard.master.journals.read_only import ReadOnlyJournal
from ultrashard.master.journals.sqlite import SqliteJournal


def records(journal):
    with closing(journal):
        return list(journal.read(0, journal.last_position()))


@pytest.mark.parametrize("harm", ["cut", "flip"])
@pytest.mark.parametrize("reused", [False, True])
def test_a_torn_log_ends_where_sqlite_ends_it(tmp_path, harm, reused):
    rng = random.Random(1)
    with closing(SqliteJournal(tmp_path / "open")) as journal:
        journal.save_checkpoint({"catalog": {}})
        journal.trim(0)
        for position in range(1, 21):
            with journal.transaction() as append:
                append(position, rng.randbytes(rng.randrange(30_000)))
            if reused and position == 12:  # later frames overwrite the log's start
                journal._execute("PRAGMA wal_checkpoint(RESTART)")
        crashed = shutil.copytree(tmp_path / "open", tmp_path / "crashed")
    log, lengths = (crashed / "journal.sqlite-wal").read_bytes(), set()
    for at in (0, 13, 31, 40, *rng.sample(range(len(log)), 12), len(log)):
        copy = shutil.copytree(crashed, tmp_path / str(at))
        rest = b"" if harm == "cut" else bytes(b ^ 1 for b in log[at : at + 1]) + log[at + 1 :]
        (copy / "journal.sqlite-wal").write_bytes(log[:at] + rest)
        found = records(ReadOnlyJournal(copy))
        assert found == records(SqliteJournal(copy))
        lengths.add(len(found))
    assert max(lengths) == 20
    assert len(lengths) > 3
