"""A sharded graph store that keeps neighbours together.

>>> import ultrashard
>>> with ultrashard.connect(":memory:", shards=2) as db:
...     g = db.graph("social", placement="hash")
...     _ = g.add_edges([("ann", "bob"), ("bob", "zoe")])
...     g.shortest_path("ann", "zoe")
Path(vertices=['ann', 'bob', 'zoe'], cost=2)

The names below are the public interface. Other modules are private unless the docs name them.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ultrashard.errors import (
    AccessError,
    BusyError,
    CancelledError,
    ConflictError,
    ConstraintError,
    Error,
    ExpiredError,
    FormatError,
    InconsistencyError,
    InvalidArgumentError,
    LimitError,
    NotFoundError,
    PatternError,
    QueryError,
    QueryTimeoutError,
    StorageError,
    UnavailableError,
    UnknownOutcomeError,
)
from ultrashard.version import __version__

if TYPE_CHECKING:
    from ultrashard import aio as aio
    from ultrashard.client.api import (
        Adjacency,
        Batch,
        Count,
        Counters,
        Counts,
        Database,
        Date,
        DateTime,
        Duration,
        Edge,
        ExportReport,
        FileReport,
        Graph,
        GraphTraffic,
        Index,
        LabelTraffic,
        LoadPreview,
        LoadReport,
        NodeStatus,
        Notification,
        Path,
        Plan,
        PlanLine,
        Prefix,
        QueryProfile,
        Range,
        RebalanceProgress,
        RebalanceReport,
        Record,
        Result,
        ResultDict,
        ResultList,
        ResultStream,
        ShardTraffic,
        Snapshot,
        Stats,
        Status,
        Tables,
        Time,
        Traffic,
        Trail,
        Transaction,
        Vertex,
        connect,
    )

__all__ = [
    "AccessError",
    "Adjacency",
    "Batch",
    "BusyError",
    "CancelledError",
    "ConflictError",
    "ConstraintError",
    "Count",
    "Counters",
    "Counts",
    "Database",
    "Date",
    "DateTime",
    "Duration",
    "Edge",
    "Error",
    "ExpiredError",
    "ExportReport",
    "FileReport",
    "FormatError",
    "Graph",
    "GraphTraffic",
    "InconsistencyError",
    "Index",
    "InvalidArgumentError",
    "LabelTraffic",
    "LimitError",
    "LoadPreview",
    "LoadReport",
    "NodeStatus",
    "NotFoundError",
    "Notification",
    "Path",
    "PatternError",
    "Plan",
    "PlanLine",
    "Prefix",
    "QueryError",
    "QueryProfile",
    "QueryTimeoutError",
    "Range",
    "RebalanceProgress",
    "RebalanceReport",
    "Record",
    "Result",
    "ResultDict",
    "ResultList",
    "ResultStream",
    "ShardTraffic",
    "Snapshot",
    "Stats",
    "Status",
    "StorageError",
    "Tables",
    "Time",
    "Traffic",
    "Trail",
    "Transaction",
    "UnavailableError",
    "UnknownOutcomeError",
    "Vertex",
    "__version__",
    "connect",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        """Imports the client at its first use, so that the command can act before NumPy loads."""
        if name in __all__:
            return globals().setdefault(name, getattr(import_module("ultrashard.client.api"), name))
        if name.isidentifier() and not name.startswith("_") and find_spec(f"ultrashard.{name}"):
            return import_module(f"ultrashard.{name}")
        raise AttributeError(f"module 'ultrashard' has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
