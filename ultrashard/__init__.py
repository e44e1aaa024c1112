"""A sharded graph store that keeps neighbours together.

>>> import ultrashard
>>> with ultrashard.connect(":memory:", shards=2) as db:
...     g = db.graph("social", placement="hash")
...     _ = g.add_edges([("ann", "bob"), ("bob", "zoe")])
...     g.shortest_path("ann", "zoe")
Path(vertices=['ann', 'bob', 'zoe'], cost=2)

The names below are the public interface. Other modules are private unless the docs name them.
"""

from ultrashard.client.answers import (
    Count,
    Counts,
    QueryProfile,
    ResultDict,
    ResultList,
    ResultStream,
)
from ultrashard.client.database import Database, connect
from ultrashard.client.exchange.results import Adjacency, ExportReport, Tables
from ultrashard.client.graph import Graph
from ultrashard.client.load_report import FileReport, LoadReport
from ultrashard.client.results import (
    Edge,
    NodeStatus,
    Path,
    RebalanceProgress,
    RebalanceReport,
    Stats,
    Status,
    Traffic,
    Vertex,
)
from ultrashard.client.writing import Batch
from ultrashard.errors import (
    AccessError,
    BusyError,
    CancelledError,
    Error,
    FormatError,
    InconsistencyError,
    InvalidArgumentError,
    LimitError,
    NotFoundError,
    PatternError,
    QueryTimeoutError,
    StorageError,
    UnavailableError,
)
from ultrashard.version import __version__

__all__ = [
    "AccessError",
    "Adjacency",
    "Batch",
    "BusyError",
    "CancelledError",
    "Count",
    "Counts",
    "Database",
    "Edge",
    "Error",
    "ExportReport",
    "FileReport",
    "FormatError",
    "Graph",
    "InconsistencyError",
    "InvalidArgumentError",
    "LimitError",
    "LoadReport",
    "NodeStatus",
    "NotFoundError",
    "Path",
    "PatternError",
    "QueryProfile",
    "QueryTimeoutError",
    "RebalanceProgress",
    "RebalanceReport",
    "ResultDict",
    "ResultList",
    "ResultStream",
    "Stats",
    "Status",
    "StorageError",
    "Tables",
    "Traffic",
    "UnavailableError",
    "Vertex",
    "__version__",
    "connect",
]
