"""What an operator does to a graph while its clients work. None of it may change what they see."""

from collections import Counter
from contextlib import suppress

from tests.histories.clients import LABEL
from ultrashard import BusyError, NotFoundError, UnavailableError

_BALLAST = "ballast"  # so large that a move which takes it along is staged
_BALLAST_BYTES = 2**18


class Upkeep:
    """`done` counts the chores that have succeeded."""

    def __init__(self, db, graph, plans):
        self.done = Counter()
        self._db, self._graph, self._plans = db, db.graph(graph), plans
        self._graph.add_vertex(_BALLAST, properties={"bytes": bytes(_BALLAST_BYTES)})

    def any(self, chance):
        chores = [self.move, self.staged_move, self.rebalance, self.index, self.compact]
        self.do(chance.choices(chores, [8, 3, 1, 2, 1])[0], chance)

    def do(self, chore, chance):
        """A vertex may not exist yet, and a new master may be busy with the last one's job."""
        with suppress(UnavailableError, NotFoundError, BusyError):
            self.done[chore.__name__] += bool(chore(chance))

    def move(self, chance, also=()):
        shards = self._db.shard_numbers()
        keys = [*chance.sample(self._plans.vertices()[-8:], 3), *also]
        homes = self._graph.placement()
        away = {key: [s for s in shards if s != homes[key]] for key in keys if key in homes}
        return away and self._graph.move({key: chance.choice(to) for key, to in away.items()})

    def staged_move(self, chance):
        return self.move(chance, [_BALLAST])

    def rebalance(self, _):
        return self._graph.rebalance(preset="fast", progress=False)

    def index(self, _):
        if indexes := self._graph.indexes():
            self._graph.drop_index(indexes[0])
            return False
        return self._graph.create_index(LABEL, "name", unique=True)

    def resize(self, chance):
        """For a store that starts its own nodes."""
        self._db.add_shard()
        self._db.drain_shard(chance.choice(self._db.shard_numbers()))
        return True

    def compact(self, _):
        self._graph.compact()
        return True
