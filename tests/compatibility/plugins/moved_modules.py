"""A pytest plugin that gives private parts the names by which the first release's tests go.

It changes nothing that the package itself calls.
"""

import sys
from importlib import import_module

from ultrashard.client import results
from ultrashard.client.results.records import edges_in, vertices_in
from ultrashard.columns.properties import Properties
from ultrashard.formats import documents
from ultrashard.formats.detection.readers import read_file
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Source, unmetered

MOVED = {
    "cli.logs": "cli.terminal.logs",
    "client.database": "client.calls.database",
    "client.edge_rows": "client.requests.edges",
    "client.steps": "client.requests.steps",
    "client.warm_up": "client.calls.warm_up",
    "formats.records": "formats.fragments",
    "formats.source": "formats.inputs.sources",
    "formats.writers.losses": "formats.writers.writer",
    "formats.writers.tabular": "formats.writers.tables",
    "master.queries": "coordinator",
    "master.queries.analytics": "coordinator.analytics",
    "master.spool": "master.writes.spool",
    "master.transaction": "master.writes.transaction",
}

for then, now in MOVED.items():
    package, _, name = f"ultrashard.{then}".rpartition(".")
    sys.modules[f"{package}.{name}"] = module = import_module(f"ultrashard.{now}")
    setattr(import_module(package), name, module)


def _reader(format):
    def read(stream, name, directed, weight):
        options = Options(directed=directed, weight=weight)
        source = Source.spooled(name, [stream.read()])
        return read_file(source, Dialect(format), options, unmetered, None)

    return read


results.edges_in, results.vertices_in = edges_in, vertices_in
documents.DOCUMENT_READERS = {name: _reader(name) for name in ("graphml", "gml", "pajek", "hif")}
Properties.to_pylist = lambda rows: [rows.document(row) for row in range(len(rows))]
