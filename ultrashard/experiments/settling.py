"""Takes a client past its first reads, so that every measured query goes the same way."""

import time
from collections.abc import Sequence
from weakref import WeakSet

from ultrashard.client.calls.database import Database
from ultrashard.client.calls.graph import Graph
from ultrashard.columns.keys import Key
from ultrashard.experiments.work import work_of

_PATIENCE_S = 5.0
_PAUSE_S = 0.02
_waited_in_vain = WeakSet[Database]()


def settle(database: Database, graph: Graph, keys: Sequence[Key]) -> None:
    """Reads around each key until the nodes answer all of that, and so the routes are known.

    A client that cannot reach the nodes is waited for only once.
    """
    deadline, work = time.monotonic() + _PATIENCE_S, work_of(database)
    while work.nodes:
        for key in keys:
            graph.neighbors(key, "both")
        before, work = work, work_of(database)
        if work.reads_since(before) >= len(keys) or database in _waited_in_vain:
            return
        if time.monotonic() >= deadline:
            _waited_in_vain.add(database)
        time.sleep(_PAUSE_S)
