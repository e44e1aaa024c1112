"""The SDK's indexes. docs/guides/properties.md says which searches each serves."""

from collections.abc import Iterable

from ultrashard.client.calls.handle import GraphHandle
from ultrashard.client.requests import arguments
from ultrashard.limits import MAX_LABEL_BYTES
from ultrashard.service.indexes import Index, IndexName, IndexRequest
from ultrashard.service.writes import GraphName


class Indexing(GraphHandle):
    def create_index(
        self,
        label: str,
        properties: str | Iterable[str],
        unique: bool = False,
        *,
        of_edges: bool = False,
        name: str | None = None,
    ) -> Index:
        """Indexes the vertices, or the edges, that have a label. Other writes go on meanwhile.

        If the graph has the same index already, that is returned. A `unique` one raises
        `ConstraintError` if two rows have the same values, and so does any later write.
        """
        index = Index(
            arguments.optional(arguments.text, "name", name) or "",
            arguments.text("label", label, MAX_LABEL_BYTES),
            arguments.names("properties", properties),
            arguments.flag("unique", unique),
            arguments.flag("of_edges", of_edges),
        )
        return self._store.create_index(IndexRequest(self.name, index))

    def indexes(self) -> list[Index]:
        """The graph's indexes, oldest first."""
        return list(self._store.list_indexes(GraphName(self.name)).indexes)

    def drop_index(self, name: str | Index) -> None:
        """Removes an index, given as itself or by its name."""
        text = arguments.text("an index's name", name.name if isinstance(name, Index) else name)
        self._store.drop_index(IndexName(self.name, text))
