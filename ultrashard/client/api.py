"""The client's names that `ultrashard` exports."""

from ultrashard.client.calls.database import Database, connect
from ultrashard.client.calls.graph import Graph
from ultrashard.client.calls.writes import Batch
from ultrashard.client.results.exports import Adjacency, ExportReport, Tables
from ultrashard.client.results.loads import FileReport, LoadReport
from ultrashard.client.results.queries import (
    Count,
    Counts,
    QueryProfile,
    ResultDict,
    ResultList,
    ResultStream,
)
from ultrashard.client.results.records import (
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

__all__ = [
    "Adjacency",
    "Batch",
    "Count",
    "Counts",
    "Database",
    "Edge",
    "ExportReport",
    "FileReport",
    "Graph",
    "LoadReport",
    "NodeStatus",
    "Path",
    "QueryProfile",
    "RebalanceProgress",
    "RebalanceReport",
    "ResultDict",
    "ResultList",
    "ResultStream",
    "Stats",
    "Status",
    "Tables",
    "Traffic",
    "Vertex",
    "connect",
]
