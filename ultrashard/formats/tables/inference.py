"""Finds the one type that fits all the cells of a column, and says so where numbers are lost."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.keys import Keys
from ultrashard.columns.texts import Texts
from ultrashard.formats.cells.decimals import is_ambiguous, is_number, with_decimal_point
from ultrashard.formats.tables.fields import Kind
from ultrashard.formats.tables.table import Table
from ultrashard.formats.tables.values import null_if_empty

BOOLEAN = "^(?i:true|false)$"

# How pandas, R, spreadsheets, databases and people say that a number is missing.
_GAP = r"^(?i:[-+]?nan|n/?a|n\.a\.|#n/a|<na>|null|none|\\N|--?|[–—?.])$"
# `007`, `+5` and integers too long for a float to hold are codes, not quantities.
_FLOAT = r"^-?(?:(?:0|[1-9][0-9]{0,14})|(?:0|[1-9][0-9]*)\.[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?$"
_LIKE_A_NUMBER = r"^[-+]?[.,]?[0-9][0-9.,' ]*(?:[eE][-+]?[0-9]+)?$"
_KINDS = (Kind.INTEGER, Kind.FLOAT, Kind.BOOLEAN)  # the first that fits is taken


@dataclass(frozen=True, slots=True)
class Inferred:
    kind: Kind
    decimal: str | None = None
    has_gaps: bool = False  # some cells are words for a missing value

    def plain(self, texts: Texts) -> Texts:
        """As Arrow parses them."""
        if self.has_gaps:
            texts = pc.if_else(pc.match_substring_regex(texts, _GAP), None, texts)
        return texts if self.decimal is None else with_decimal_point(texts, self.decimal)


def infer_kinds(
    table: Table, batches: Iterable[list[pa.Array]], columns: Iterable[int], decimal: str | None
) -> dict[int, Inferred]:
    """Stops reading as soon as all the columns can only be text."""
    evidence = {column: _Evidence(decimal) for column in columns}
    for batch in batches:
        for column, seen in evidence.items():
            if seen.kinds:
                seen.add(batch[column])
        if not any(seen.kinds for seen in evidence.values()):
            break
    for column, seen in evidence.items():
        for remark in seen.remarks():
            table.source.warn(None, f"{table.title(column)!r:.60} {remark}")
    return {column: seen.verdict() for column, seen in evidence.items()}


@dataclass(slots=True)
class _Evidence:
    """What the cells of one column have shown so far."""

    decimal: str | None
    kinds: list[Kind] = field(default_factory=lambda: list(_KINDS))
    cell_count: int = 0
    gap: str | None = None  # the first word for a missing value
    grouped: str | None = None  # a number with commas in it: the least doubtful one
    spoiler: str | None = None  # the cell that makes text of a column of mostly numbers

    def add(self, cells: pa.Array) -> None:
        if pa.types.is_integer(cells.type) and not cells.null_count and Kind.INTEGER in self.kinds:
            short = max(abs(bound.as_py()) for bound in pc.min_max(cells).values()) < 10**15
            allowed = (Kind.INTEGER, Kind.FLOAT) if short else (Kind.INTEGER,)
            self._note([kind for kind in self.kinds if kind in allowed], len(cells))
            return
        texts = null_if_empty(cells.cast(pa.large_string())).drop_null()
        if not len(values := pc.unique(texts)):
            return
        if not (kinds := self._fitting(values, self.decimal)):
            gaps = pc.match_substring_regex(values, _GAP)
            self.gap = self.gap or _first(values, gaps)
            if not len(values := values.filter(pc.invert(gaps))):
                return
            kinds = self._fitting(values, self.decimal) or self._with_thousands(values)
        if not kinds:
            self._find_spoiler(texts)
        self._note(kinds, len(texts))

    def verdict(self) -> Inferred:
        doubtful = self.grouped is not None and is_ambiguous(self.grouped)
        of_numbers = self.cell_count and self.kinds != [Kind.BOOLEAN]
        if not self.kinds or doubtful or (self.gap and not of_numbers):
            return Inferred(Kind.TEXT)
        return Inferred(self.kinds[0], "." if self.grouped else self.decimal, self.gap is not None)

    def remarks(self) -> Iterable[str]:
        if self.verdict().kind is not Kind.TEXT:
            advice = "to keep the text, end its header in :string"
            if self.gap:
                yield f"is not set where it is {self.gap!r}; {advice}"
            if self.grouped:
                yield f"has commas between thousands, as in {self.grouped!r:.60}; {advice}"
        elif (cell := self.spoiler or (self.grouped if self.kinds else None)) is not None:
            if is_number(cell) and "," in cell:
                yield f"is read as text; if {cell!r:.60} is a number, name its mark with --decimal"
            else:
                yield f"is read as text: {cell!r:.60} is not a{' finite' * is_number(cell)} number"

    def _note(self, kinds: list[Kind], count: int) -> None:
        self.kinds, self.cell_count = kinds, self.cell_count + count

    def _fitting(self, values: Texts, decimal: str | None) -> list[Kind]:
        pointed = values if decimal is None else with_decimal_point(values, decimal)
        return [kind for kind in self.kinds if _fits(pointed, kind)]

    def _with_thousands(self, values: Texts) -> list[Kind]:
        """`1,048,000` and `1,200.5` show what the comma is, and `1,200` does not."""
        if self.decimal is not None or not _all_match(values, "^[-0-9.,eE+]+$"):
            return []
        if kinds := self._fitting(values, "."):
            if self.grouped is None or is_ambiguous(self.grouped):
                self.grouped = _first(values, pc.match_substring_regex(values, ",.*[,.]"))
            self.grouped = self.grouped or _first(values, pc.match_substring(values, ","))
        return kinds

    def _find_spoiler(self, texts: Texts) -> None:
        numeric = pc.match_substring_regex(texts, _LIKE_A_NUMBER)
        earlier = self.cell_count if self.kinds != [Kind.BOOLEAN] else 0
        if 2 * (earlier + pc.sum(numeric).as_py()) >= earlier + len(texts):
            others = pc.invert(pc.or_(numeric, pc.match_substring_regex(texts, _GAP)))
            comma = _first(texts, pc.match_substring(texts, ","))
            self.spoiler = _first(texts, others) or (comma if comma and is_number(comma) else None)


def _first(values: Texts, marked: pa.Array) -> str | None:
    return next(iter(values.filter(marked)[:1].to_pylist()), None)


def _fits(values: Texts, kind: Kind) -> bool:
    if kind is Kind.INTEGER:
        return Keys.from_arrow(values).texts is None
    if kind is Kind.FLOAT:
        return _all_match(values, _FLOAT) and bool(np.isfinite(values.cast(pa.float64())).all())
    return _all_match(values, BOOLEAN)


def _all_match(values: Texts, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(values, pattern)).as_py())
