"""Bad rows: the first ends the load, unless the caller wants them set aside in a file."""

import csv
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.errors import FormatError
from ultrashard.formats.inputs.sources import Source

FORMULA = re.compile(r"'*[-=+@\t\r]")  # the start of a cell that is guarded with an apostrophe


class Rejects:
    """Writes rows to a CSV file, which is made with the first. Without a path, only counts them."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self.count = 0
        self._pending: list[tuple[int, str, str, Sequence[str]]] = []

    def add(self, source: Source, line: int, cause: str, cells: Sequence[str]) -> None:
        self._pending.append((source.place(line), source.name, cause, cells))

    def flush(self) -> None:
        """Writes the rows that were added since the last time, in the order of their lines."""
        pending, self._pending = sorted(self._pending), []
        if pending and self.path is not None:
            rows = [(name, str(line), cause, *cells) for line, name, cause, cells in pending]
            self._write(
                self.path, rows if self.count else [("file", "line", "cause", "cells"), *rows]
            )
        self.count += len(pending)

    def _write(self, path: Path, rows: Sequence[Sequence[str]]) -> None:
        mode = "a" if self.count else "w"
        try:
            with open(path, mode, encoding="utf-8", errors="replace", newline="") as file:
                csv.writer(file).writerows(map(_guarded, row) for row in rows)
        except OSError as error:
            cause = f"the rejected rows cannot be written ({error.strerror})"
            raise FormatError(f"{path}: {cause}") from None


class Faults:
    """What is wrong with each row of a batch. Parsers mark rows and go on; `settle` acts."""

    def __init__(self, source: Source, lines: IntArray) -> None:
        self.source = source
        self.lines = lines
        self._marks: list[tuple[BoolArray, Callable[[int], str]]] = []

    def mark(self, bad: BoolArray, cause: Callable[[int], str]) -> None:
        """`cause(row)` is asked only of a row that is reported."""
        if bad.any():
            self._marks.append((bad, cause))

    def refuse(self) -> None:
        """Raises the error of the first bad row, if there is one."""
        if self._marks:
            row = min(int(bad.argmax()) for bad, _ in self._marks)
            raise self.source.error(int(self.lines[row]), self._cause(row))

    def settle(self, rejects: Rejects | None, cells: Callable[[int], Sequence[str]]) -> BoolArray:
        """Which rows are good. The others are rejected if they may be, and refused if not."""
        good = np.ones(len(self.lines), np.bool_)
        if rejects is None:
            self.refuse()
        elif self._marks:
            good &= ~np.any([bad for bad, _ in self._marks], axis=0)
            for row in np.flatnonzero(~good).tolist():
                rejects.add(self.source, int(self.lines[row]), self._cause(row), cells(row))
        return good

    def _cause(self, row: int) -> str:
        return next(cause(row) for bad, cause in self._marks if bad[row])


def _guarded(cell: str) -> str:
    return f"'{cell}" if FORMULA.match(cell) else cell
