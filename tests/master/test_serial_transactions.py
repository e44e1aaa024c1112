"""Seeded histories of interleaved transactions, for each of which there must be a serial order.

The order is that of the commits, with a transaction that only read at its beginning. Each is run
again there, alone and on plain dicts, and must get every answer that it got from the store.

ULTRASHARD_HISTORY_SEEDS sets how many seeds the long form runs.
"""

import os
import random
from collections import Counter
from contextlib import suppress

import pytest

import ultrashard
from tests.support.histories import LABELS, MISSING, Dice, Oracle, call, observe
from ultrashard import ConflictError, ConstraintError, Range
from ultrashard.coordinator import readings
from ultrashard.master.writes import drafts

pytestmark = pytest.mark.long

SEEDS = int(os.environ.get("ULTRASHARD_HISTORY_SEEDS", "8"))


class Open:
    """A transaction, what it should see, and what it has seen."""

    def __init__(self, transaction, model):
        self.transaction, self.model, self.log, self.wrote = transaction, model.copy(), [], False
        self.overtaken = False


class History:
    def __init__(self, target, seed, reads=()):
        self.target, self.rng = target, random.Random(seed)
        self.dice, self.model, self.open, self.counts = (
            Dice(self.rng, reads),
            Oracle(),
            [],
            Counter(),
        )
        self.ids = set()
        self.connect(self.rng.randint(1, 3))

    def connect(self, shards=None):
        self.db = ultrashard.connect(self.target, shards)
        self.g = self.db.graph(placement=shards and self.rng.choice(["hash", "fennel"]))

    def play(self, steps):
        upkeep = [self.move] * 4 + [self.index] * 4
        upkeep += [self.rebalance, self.resize, self.restart, self.compact]
        actions = [self.advance] * 12 + [self.write, self.write, self.batch]
        try:
            for _ in range(12):
                self.write()
            for _ in range(steps):
                self.rng.choice(upkeep if self.rng.random() < 0.08 else actions)()
            while self.open:
                self.commit(self.open.pop())
            self.verify()
        finally:
            self.db.close()
        return self.counts

    def run(self, g, made):
        seen = observe(g, made)
        if made.name in ("add_edge", "add_hyperedge"):
            assert seen not in self.ids
            self.ids.add(seen)
            self.dice.edges.append(seen)
        return seen

    def violates(self, model):
        return any(index.unique and model.duplicates(index) for index in self.g.indexes())

    def advance(self):
        rng = self.rng
        if (len(self.open) < 3 and rng.random() < 0.5) or not self.open:
            self.open.append(Open(self.g.transaction(), self.model))
        each, draw = rng.choice(self.open), rng.random()
        if draw < 0.03:
            self.open.remove(each)
            each.transaction.rollback()
        elif draw < 0.4 and each.wrote:
            self.open.remove(each)
            self.commit(each)
        elif draw < 0.7 and not each.wrote and each.log:
            self.step(each, self.dice.write(), writing=True)
        else:
            for _ in range(rng.randint(1, 2 if not self.dice.reads else 6)):
                writing = rng.random() < 0.25 and not self.dice.reads
                self.step(each, self.dice.write() if writing else self.dice.read(), writing)

    def step(self, each, made, writing):
        seen = self.run(each.transaction, made)
        assert seen == each.model.answer(made, seen), made
        each.log.append((made, seen))
        each.wrote |= writing and seen != MISSING

    def commit(self, each):
        refused = False
        try:
            each.transaction.commit()
        except ConflictError:
            assert each.wrote and each.overtaken
            self.counts["conflicts"] += 1
            return
        except ConstraintError:
            refused = True
        except ultrashard.NotFoundError as error:
            raise AssertionError(f"no serial order: {error}") from error
        if each.wrote:
            after = self.model.copy()
            for made, seen in each.log:
                assert seen == after.answer(made, seen), f"no serial order: {made}"
            self.counts["overlapped"] += each.overtaken
            self.settle(after, refused)

    def settle(self, after, refused):
        assert refused == self.violates(after)
        self.counts["violations"] += refused
        if not refused:
            self.model = after
            for each in self.open:
                each.overtaken = True

    def write(self):
        made, after = self.dice.write(), self.model.copy()
        try:
            seen = self.run(self.g, made)
        except ConstraintError:
            after.answer(made, 0)
            self.settle(after, refused=True)
        else:
            assert seen == after.answer(made, seen), made
            if seen != MISSING:
                self.settle(after, refused=False)

    def batch(self):
        after, answers = self.model.copy(), []
        try:
            with self.g.batch() as batch:
                for made in [self.dice.write() for _ in range(self.rng.randint(2, 5))]:
                    answers.append(after.answer(made, self.run(batch, made)))
        except ultrashard.NotFoundError:
            assert MISSING in answers
        except ConstraintError:
            self.settle(after, refused=True)
        else:
            assert MISSING not in answers
            self.settle(after, refused=False)

    def move(self):
        shards = self.db.shard_numbers()
        self.g.move({key: self.rng.choice(shards) for key in self.model.vertices})

    def rebalance(self):
        self.g.rebalance()

    def compact(self):
        self.g.compact()

    def resize(self):
        shards = self.db.shard_numbers()
        if len(shards) > 1 and self.rng.random() < 0.6:
            self.db.drain_shard(self.rng.choice(shards))
        else:
            self.db.add_shard()

    def restart(self):
        if self.target != ":memory:":
            self.db.close()
            self.connect()
            self.open, self.ids = [], set(self.model.edges)
            self.verify()

    def index(self):
        rng, indexes = self.rng, self.g.indexes()
        if len(indexes) > 3:
            self.g.drop_index(rng.choice(indexes))
        of_edges, names = rng.random() < 0.4, rng.choice([("n",), ("u",), ("n", "u")])
        label, unique = rng.choice("xy" if of_edges else LABELS), rng.random() < 0.6
        wanted = ultrashard.Index("", label, names, unique, of_edges)
        made = None
        with suppress(ConstraintError):
            made = self.g.create_index(label, names, unique, of_edges=of_edges)
        assert (made is None) == (unique and self.model.duplicates(wanted))

    def verify(self):
        searches = [call("vertices"), call("edges")]
        for index in self.g.indexes():
            wanted = [{}, {"n": Range(ge=1)}, {"n": 1, "u": Range(ge=2)}, {"u": 3}, {"n": 0.0}]
            name = "edges" if index.of_edges else "vertices"
            searches += [call(name, label=index.label, where=where) for where in wanted]
        for made in searches:
            assert observe(self.g, made) == self.model.answer(made), made
        self.g.check()


def test_every_history_has_a_serial_order(tmp_path):
    counts = History(tmp_path, 0).play(250) + History(":memory:", 1).play(250)
    assert counts["conflicts"] and counts["overlapped"]


@pytest.mark.parametrize("seed", range(2, 2 + SEEDS))
def test_every_long_history_has_a_serial_order(tmp_path, seed):
    History(tmp_path if seed % 2 else ":memory:", seed).play(500)


# A kind of reading, of edges or not, and a call that depends on it.
BLIND_SPOTS = [
    (readings.SawKeys, False, "vertex"),
    (readings.SawRows, False, "vertex"),
    (readings.SawRows, True, "edge"),
    (readings.SawEdgesAt, False, "degree"),
    (readings.SawEdgesBetween, False, "edges_between"),
    (readings.SawSelection, False, "vertices"),
    (readings.SawSelection, True, "edges"),
    (readings.SawWalks, False, "distances"),
]


@pytest.mark.parametrize(("kind", "of_edges", "read"), BLIND_SPOTS)
def test_the_histories_notice_a_reading_that_is_not_checked(monkeypatch, kind, of_edges, read):
    def note(view, reading):
        if type(reading) is not kind or getattr(reading, "of_edges", False) != of_edges:
            view.branch.readings.append(reading)

    monkeypatch.setattr(drafts.BranchView, "note", note)
    with pytest.raises(AssertionError, match="no serial order"):
        for seed in range(100):
            History(":memory:", seed, [read]).play(300)
