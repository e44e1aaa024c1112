"""What an operator does meanwhile. Work that fails is not repeated, and must leave no harm."""

from tests.simulation import modelled
from ultrashard import (
    BusyError,
    InvalidArgumentError,
    NotFoundError,
    StorageError,
    UnavailableError,
)

LISTS = "lists"
_MOST_SHARDS = 5
_INDEXES = [
    (modelled.GRAPH, modelled.LABEL, "colour", False),
    (modelled.GRAPH, modelled.LABEL, "serial", True),
    (LISTS, "List", "name", True),
]


class Operator:
    def __init__(self, world, db, graphs, modelled):
        self._modelled = modelled
        self.world, self.rng, self._db, self._graphs = world, world.rng, db, graphs
        self._alone = True  # none of its earlier calls can still take effect

    def act(self, name):
        self.world.network.note("operator:", name)
        try:
            getattr(self, name)()
        except (UnavailableError, StorageError):
            self._alone = False
        except BusyError:
            assert not self._alone

    def move(self):
        g = self._any_graph()
        shards = self._db.shard_numbers()
        first_state = self._modelled.floor
        wanted = {key: self.rng.choice(shards) for key in g.placement()}
        try:
            g.move(wanted)
        except NotFoundError:
            assert g.name == modelled.GRAPH  # whose writer removes vertices
        except InvalidArgumentError:
            assert not self._alone
        else:
            placement = g.placement()
            for state in self._modelled.states[first_state:] if g.name == modelled.GRAPH else ():
                wanted = {key: shard for key, shard in wanted.items() if key in state.vertices}
            if self._alone:
                assert {key: placement[key] for key in wanted} == wanted, "a move was lost"

    def rebalance(self):
        self._any_graph().rebalance(moves_per_s=self.rng.choice([None, 20]))

    def resize(self):
        shards, rate = self._db.shard_numbers(), self.rng.choice([None, None, 20])
        try:
            if max(shards) + 1 < _MOST_SHARDS and (len(shards) < 3 or self.rng.random() < 0.5):
                assert self._db.add_shard(moves_per_s=rate) not in shards
            elif len(shards) > 1:
                self._db.drain_shard(shard := self.rng.choice(shards), moves_per_s=rate)
                assert shard not in self._db.shard_numbers()
        except InvalidArgumentError:
            if self._alone:
                raise

    def index(self):
        graph, *definition = self.rng.choice(_INDEXES)
        index = (g := self._graphs[graph]).create_index(*definition)
        assert index in g.indexes() or not self._alone
        if self._alone and self.rng.random() < 0.3:
            g.drop_index(index)

    def compact(self):
        self._any_graph().compact()

    def _any_graph(self):
        return self._graphs[self.rng.choice([modelled.GRAPH, LISTS])]


ACTS = "move", "move", "move", "rebalance", "resize", "resize", "index", "index", "compact"
