"""The stores that an experiment runs on, and the graphs that it keeps there for one run."""

import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Literal

from ultrashard.client.calls.database import Database, connect
from ultrashard.client.calls.graph import Graph
from ultrashard.columns.fragment import Fragment
from ultrashard.errors import Error, InvalidArgumentError
from ultrashard.service import writes

LOCAL_STORES = ("embedded", "processes")
_LOCAL_SHARDS = 4


def shard_counts(store: str, wanted: tuple[int, ...]) -> tuple[int, ...]:
    """A running cluster is measured as it is: an experiment never adds or drains a shard."""
    if store in LOCAL_STORES:
        return wanted or (_LOCAL_SHARDS,)
    with connect(store) as database:
        actual = database.shards
    if others := [str(count) for count in wanted if count != actual]:
        raise InvalidArgumentError(
            f"the cluster at {store} has {actual} shards, not {' or '.join(others)}; to sweep"
            " shard counts, use the store 'embedded' or 'processes'"
        )
    return (actual,)


@contextmanager
def opened(store: str, shards: int) -> Iterator[Database]:
    """A local store is new, and leaves neither a process nor a file behind."""
    with ExitStack() as cleanup:
        target = ":memory:" if store == "embedded" else store
        if store == "processes":
            from ultrashard.hosting.processes import ServerProcess

            folder = cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ultrashard-"))
            command = "up", "--db", folder, "--shards", str(shards), "--port", "0"
            cluster = ServerProcess(*command, env=os.environ | {"ULTRASHARD_KERNELS": "compiled"})
            target = f"grpc://{cleanup.enter_context(closing(cluster)).address}"
        yield cleanup.enter_context(connect(target, shards))


@contextmanager
def scratch_graph(database: Database, rule: Literal["fennel", "ldg", "hash"]) -> Iterator[Graph]:
    """An empty graph under a name that nobody else has, dropped however the block ends."""
    name = f"experiment-{uuid.uuid4().hex}"
    try:
        yield database.graph(name, rule)
    except BaseException:
        with suppress(Error):  # the first failure is the one to report
            database.drop_graph(name)
        raise
    database.drop_graph(name)


def write_chunks(graph: Graph, chunks: Iterable[Fragment]) -> None:
    """One transaction, as in `Graph.load`."""
    graph._send(map(writes.Add, chunks))
