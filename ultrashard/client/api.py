"""The client's names that `ultrashard` exports."""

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
