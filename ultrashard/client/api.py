"""The client's names that `ultrashard` exports."""

from ultrashard.client.calls.database import Database, connect
from ultrashard.client.calls.graph import Graph
from ultrashard.client.calls.transactions import Snapshot, Transaction
from ultrashard.client.calls.writes import Batch
from ultrashard.client.requests.conditions import Prefix, Range
from ultrashard.client.results.exports import Adjacency, ExportReport, Tables
from ultrashard.client.results.loads import FileReport, LoadPreview, LoadReport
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
from ultrashard.client.results.statements import Counters, Plan, Record, Result, Trail
from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.cypher.planning.summary import Notification, PlanLine
from ultrashard.service.indexes import Index
from ultrashard.service.traffic import GraphTraffic, LabelTraffic, ShardTraffic

__all__ = [
    "Adjacency",
    "Batch",
    "Count",
    "Counters",
    "Counts",
    "Database",
    "Date",
    "DateTime",
    "Duration",
    "Edge",
    "ExportReport",
    "FileReport",
    "Graph",
    "GraphTraffic",
    "Index",
    "LabelTraffic",
    "LoadPreview",
    "LoadReport",
    "NodeStatus",
    "Notification",
    "Path",
    "Plan",
    "PlanLine",
    "Prefix",
    "QueryProfile",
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
    "Tables",
    "Time",
    "Traffic",
    "Trail",
    "Transaction",
    "Vertex",
    "connect",
]
