"""The call that adds the graph in files or tables."""

import os
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from ultrashard.client.calls.dry_runs import preview_of
from ultrashard.client.calls.progress import progress_bar
from ultrashard.client.calls.writes import SentWrites
from ultrashard.client.requests import arguments
from ultrashard.client.results.libraries import is_table
from ultrashard.client.results.loads import LoadReport, file_reports
from ultrashard.columns.fragment import coalesce_fragments
from ultrashard.columns.scalars import plain_value
from ultrashard.errors import InvalidArgumentError
from ultrashard.service import writes

if TYPE_CHECKING:
    from ultrashard.formats.reader import Reading

_Path: TypeAlias = str | os.PathLike[str]


class _Table(Protocol):
    def __arrow_c_stream__(self) -> object: ...


class Loading(SentWrites):
    def load(
        self,
        path: _Path | Iterable[_Path] | _Table | None = None,
        vertices: _Path | Iterable[_Path] | _Table | None = None,
        directed: bool | None = None,
        format: str | None = None,
        weight: str | int | None = None,
        *,
        source: str | int | None = None,
        target: str | int | None = None,
        label: str | int | None = None,
        header: bool | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        encoding: str | None = None,
        typed: bool = False,
        key: str | int | None = None,
        labels: Iterable[str] = (),
        part: str | int | None = None,
        strict: bool = False,
        skip_bad_rows: bool = False,
        rejected: _Path | None = None,
        dry_run: bool = False,
        progress: bool | None = None,
    ) -> LoadReport:
        """Adds the graph in files on this machine, all or nothing.

        `path` is a file, a folder, `"-"` for standard input, or a list of those; or a table in
        memory. Without it, only `vertices` are loaded. An option that is None is detected.
        docs/reference/formats.md describes formats and options. A `dry_run` reads everything,
        stores nothing and returns a `LoadPreview`.
        """
        dry_run = arguments.flag("dry_run", dry_run)
        if directed is not None:
            directed = arguments.flag("directed", directed)
        with progress_bar(progress, "reading", "B") as bar:

            def show(done_bytes: int, total_bytes: int) -> None:
                if done_bytes < total_bytes or dry_run:
                    bar.update("reading", done_bytes, total_bytes)
                else:
                    bar.update("placing and storing")

            reading = _read(
                path,
                vertices,
                show,
                directed=directed,
                format=plain_value(format),
                weight=plain_value(weight),
                source=plain_value(source),
                target=plain_value(target),
                label=plain_value(label),
                header=header,
                delimiter=delimiter,
                decimal=decimal,
                encoding=encoding,
                typed=arguments.flag("typed", typed),
                key=plain_value(key),
                labels=arguments.labels("labels", labels) or None,
                part=plain_value(part),
                strict=arguments.flag("strict", strict),
                skip_bad_rows=skip_bad_rows,
                rejected=rejected,
            )
            if dry_run:
                return preview_of(reading)
            receipt = self._send(map(writes.Add, coalesce_fragments(reading)))
        rejects = reading.rejects
        return LoadReport(
            receipt.vertices,
            receipt.edges,
            reading.format,
            reading.directed,
            file_reports(reading),
            rejects.count if rejects else 0,
            str(rejects.path) if rejects and rejects.count else None,
        )


def _read(
    path: Any, vertices: Any, progress: Callable[[int, int], None], **given: Any
) -> "Reading":
    from ultrashard.formats.inputs.options import COLUMN_ROLES, Options
    from ultrashard.formats.reader import read_graph

    if not is_table(path) and not is_table(vertices):
        return read_graph(
            () if path is None else path, vertices=vertices, progress=progress, **given
        )
    from ultrashard.client.requests.tables import read_tables

    names = "directed", "typed", "key", "labels", *COLUMN_ROLES
    options = Options(**{name: given.pop(name) for name in names})
    for name, value in given.items():
        if value is not None and value is not False:
            raise InvalidArgumentError(f"`{name}` is for files, not for a table in memory")
    return read_tables(path, vertices, options)
