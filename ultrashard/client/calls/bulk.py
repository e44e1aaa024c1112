"""The writes that take a table of vertices, or of changes."""

import abc
from collections.abc import Iterable
from typing import Any

from ultrashard.client.requests import arguments
from ultrashard.service import writes
from ultrashard.service.validation import check_labels


class BulkWrites(abc.ABC):
    """Each writes all of its rows or none. docs/guides/export.md says what the columns mean.

    A `table` is one of Arrow, pandas or Polars, a list of dicts, or a file's path. A null cell
    leaves its property alone. With `typed=False`, values become what `load` makes of them.
    """

    def add_vertices(
        self,
        table: Any,
        label: str | None = None,
        *,
        labels: Iterable[str] = (),
        key: str | int | None = None,
        typed: bool = True,
    ) -> None:
        """Does `add_vertex` for each row. The labels given here come before a row's own."""
        from ultrashard.client.requests.bulk import vertex_rows

        first = () if (checked := arguments.label(label)) is None else (checked,)
        all_labels = arguments.labels("labels", (*first, *arguments.labels("labels", labels)))
        check_labels(all_labels)
        self._write_steps(map(writes.Add, vertex_rows(table, key, all_labels or None, typed)))

    def update_vertices(
        self,
        table: Any,
        *,
        key: str | int | None = None,
        remove: Iterable[str] = (),
        add_labels: Iterable[str] = (),
        remove_labels: Iterable[str] = (),
        typed: bool = True,
    ) -> None:
        """Does `update_vertex` for each row. A column of labels adds them."""
        from ultrashard.client.requests.bulk import vertex_rows, vertex_updates

        changes = (
            arguments.names("remove", remove),
            arguments.labels("add_labels", add_labels),
            arguments.labels("remove_labels", remove_labels),
        )
        self._write_steps(vertex_updates(vertex_rows(table, key, (), typed), *changes))

    def update_edges(
        self,
        table: Any,
        *,
        id: str | int = "id",
        remove: Iterable[str] = (),
        typed: bool = True,
    ) -> None:
        """Does `update_edge` for each row, and `set_weight` where it has a `weight`."""
        from ultrashard.client.requests.bulk import edge_updates, vertex_rows

        removed = arguments.names("remove", remove)
        self._write_steps(edge_updates(vertex_rows(table, id, (), typed), removed))

    @abc.abstractmethod
    def _write_steps(self, all_steps: Iterable[writes.Step]) -> None:
        """All or none. They add no edges."""
