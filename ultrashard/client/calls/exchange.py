"""The calls that take a graph out to a file or another library, and bring one in from a library."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager
from dataclasses import asdict
from typing import TYPE_CHECKING, Any, Literal

from ultrashard.client.calls.handle import GraphHandle
from ultrashard.client.calls.writes import SentWrites
from ultrashard.client.requests import arguments
from ultrashard.client.results.exports import Adjacency, ExportReport, Tables
from ultrashard.client.results.libraries import require
from ultrashard.columns.fragment import Fragment, coalesce_fragments
from ultrashard.service import writes

if TYPE_CHECKING:
    from ultrashard.formats.writers.snapshot import Snapshot


class Exporting(GraphHandle):
    """What goes out is one snapshot. See docs/guides/export.md."""

    def export(
        self, path: str | os.PathLike[str], format: str | None = None, *, allow_loss: bool = False
    ) -> ExportReport:
        """Writes the graph to a file on this machine, in the format that its name says.

        A format that cannot hold the graph refuses and says what it would lose, unless
        `allow_loss` is set. The file appears, or replaces an older one, only when it is whole.
        """
        from ultrashard.formats.writers import write_graph

        if not isinstance(path, str | os.PathLike):
            raise arguments.wrong_type("path", "a file's path", path)
        format = arguments.optional(arguments.text, "format", format)
        allow_loss = arguments.flag("allow_loss", allow_loss)
        return ExportReport(**asdict(write_graph(self._dump(), path, format, allow_loss)))

    def to_networkx(self, *, allow_loss: bool = False) -> Any:
        """A `DiGraph` if any edge is directed, or a `Graph`; a multigraph if edges are parallel."""
        from ultrashard.client.exchange.graph_objects import to_networkx

        networkx = require("networkx")
        with self._spooled() as snapshot:
            return to_networkx(networkx, snapshot, arguments.flag("allow_loss", allow_loss))

    def to_xgi(self) -> Any:
        """A `DiHypergraph` if any edge is directed, or a `Hypergraph`. Edges keep their ids."""
        from ultrashard.client.exchange.graph_objects import to_xgi

        xgi = require("xgi")
        with self._spooled() as snapshot:
            return to_xgi(xgi, snapshot)

    def to_scipy(self, *, allow_loss: bool = False) -> Adjacency:
        """A `csr_array` of the total weight from each vertex to each, and the rows' keys."""
        from ultrashard.client.exchange.sparse_matrices import to_scipy

        sparse = require("scipy.sparse")
        with self._spooled() as snapshot:
            return to_scipy(sparse, snapshot, arguments.flag("allow_loss", allow_loss))

    def to_tables(self, library: Literal["arrow", "pandas", "polars"] = "arrow") -> Tables:
        """A table of the edges and one of the vertices, with a column for each property."""
        from ultrashard.client.exchange.data_frames import conversion_to, to_tables

        convert = conversion_to(library)
        with self._spooled() as snapshot:
            return to_tables(convert, snapshot)

    def _dump(self) -> Iterator[Fragment]:
        """Asks for nothing until it is read, so a bad argument costs no snapshot."""
        yield from self._store.dump_graph(writes.GraphName(self._target, typed=True))

    def _spooled(self) -> AbstractContextManager["Snapshot"]:
        from ultrashard.formats.writers.snapshot import spooled

        return spooled(self._dump())


class Importing(SentWrites):
    """What comes in is all or nothing."""

    def add_graph(
        self,
        graph: Any,
        directed: bool | None = None,
        weight: str | None = None,
        *,
        typed: bool = False,
    ) -> range:
        """Adds any graph of a kind that the `to_` calls return. Returns its edges' ids.

        `directed` overrides every edge's direction. `weight` names the attribute or the column
        that holds the weights. With `typed`, values that JSON lacks keep their types.
        """
        from ultrashard.client.exchange.sources import graph_fragments

        directed = arguments.optional(arguments.flag, "directed", directed)
        weight = arguments.optional(arguments.text, "weight", weight)
        typed = arguments.flag("typed", typed)
        fragments = coalesce_fragments(graph_fragments(graph, directed, weight, typed))
        receipt = self._send(map(writes.Add, fragments))
        return range(receipt.first_edge_id, receipt.first_edge_id + receipt.edges)
