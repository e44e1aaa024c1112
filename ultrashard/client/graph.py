"""A graph of a store."""

import os
from collections.abc import Iterable

from ultrashard.client import arguments, steps
from ultrashard.client.cycling import Cycles
from ultrashard.client.matching import Matching
from ultrashard.client.placing import Placing
from ultrashard.client.progress import progress_bar
from ultrashard.client.reading import Reads
from ultrashard.client.rebalancing import Rebalancing
from ultrashard.client.results import LoadReport
from ultrashard.client.traversals import Traversals
from ultrashard.client.writing import Batch, Writes, commit
from ultrashard.columns.fragment import Fragment, coalesce_fragments
from ultrashard.service import writes


class Graph(Writes, Reads, Traversals, Cycles, Matching, Placing, Rebalancing):
    """Made by `Database.graph`. A write is durable when it returns. Threads may share a graph."""

    def batch(self) -> Batch:
        """The same writes, all or none: `with g.batch() as b: ...`."""
        return Batch(self._store, self.name)

    def load(
        self,
        path: str | os.PathLike[str],
        vertices: str | os.PathLike[str] | None = None,
        directed: bool | None = None,
        format: str | None = None,
        weight: str | int | None = None,
        *,
        progress: bool | None = None,
    ) -> LoadReport:
        """Adds the graph in a file on this machine, all or nothing. See docs/formats.md."""
        from ultrashard.formats import read_graph

        if directed is not None:
            directed = arguments.flag("directed", directed)
        with progress_bar(progress, "reading", "B") as bar:

            def show(done_bytes: int, total_bytes: int) -> None:
                if done_bytes < total_bytes:
                    bar.update("reading", done_bytes, total_bytes)
                else:
                    bar.update("placing and storing")

            reading = read_graph(
                path,
                vertices=vertices,
                directed=directed,
                format=format,
                weight=weight,
                progress=show,
            )
            receipt = self._commit(map(writes.Add, coalesce_fragments(reading)))
        return LoadReport(receipt.vertices, receipt.edges, reading.format, reading.directed)

    def _write(self, write: steps.Write) -> int:
        return self._commit([steps.step_of([write])]).first_edge_id

    def _write_edges(self, fragments: Iterable[Fragment]) -> range:
        receipt = self._commit(map(writes.Add, fragments))
        return range(receipt.first_edge_id, receipt.first_edge_id + receipt.edges)

    def _commit(self, all_steps: Iterable[writes.Step]) -> writes.Receipt:
        return commit(self._store, self.name, all_steps)
