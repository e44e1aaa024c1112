"""One graph at one pinned journal position, with all that the master knows of it."""

from dataclasses import dataclass

from ultrashard.columns.arrays import IntArray
from ultrashard.coordinator.view import View
from ultrashard.master.cluster.nodes import Nodes
from ultrashard.master.state.catalog import Catalog
from ultrashard.master.state.directory import Directory


@dataclass(frozen=True, slots=True)
class PinnedView(View):
    directory: Directory
    nodes: Nodes
    catalog: Catalog

    @property
    def shard_sizes(self) -> IntArray:
        return self.directory.sizes[: self.catalog.shard_count]
