"""From an xlsx workbook to its sheets, each as a temporary CSV file for the readers of text."""

import codecs
import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from ultrashard.errors import Error, InvalidArgumentError
from ultrashard.formats.inputs.libraries import require
from ultrashard.formats.inputs.options import Options
from ultrashard.formats.inputs.sources import Converted, Source
from ultrashard.limits import (
    MAX_COLUMNS,
    MAX_SHEET_ROWS,
    MAX_UNPACKED_BYTES,
    MAX_WORKBOOK_BYTES,
    MAX_WORKBOOK_HELD_BYTES,
)

_OF_VERTICES = re.compile(r"(?i)\W*(?:nodes?|vertex|vertices)(?:[\W_]*(?:list|table))?\W*")
_OF_EDGES = re.compile(r"(?i)\W*(?:edges?|links?|relationships?)(?:[\W_]*(?:list|table))?\W*")
_SHEET_MEMBER = re.compile(r"xl/worksheets/[^/]+\.xml")
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f])_")  # how a workbook spells a control character


def is_workbook(entries: list[zipfile.ZipInfo]) -> bool:
    """Or another document of an office suite, which `sheets` refuses."""
    return any(entry.filename in ("[Content_Types].xml", "mimetype") for entry in entries)


def sheets(
    source: Source, entries: list[zipfile.ZipInfo], options: Options, of_vertices: bool
) -> list[Source]:
    """The one that `part` names, or the only one, or those named for edges and vertices."""
    _check(source, entries)
    with _workbook(source, values=True) as book:
        chosen = _chosen(source, book.worksheets, options.part, of_vertices)
        tables = [_table(source, sheet, options.decimal) for sheet in chosen]
        if options.part is None:
            others = [s.title for s in book.worksheets if s not in chosen and _has_cells(s)]
            if others and not of_vertices:
                tables[0].warn(None, f"left out the sheets {', '.join(others):.200}")
        if _has_formulas(source):
            with _workbook(source, values=False) as written:
                for table, sheet in zip(tables, chosen, strict=True):
                    _check_formulas(table, sheet, written[sheet.title])
    return tables


def _check(source: Source, entries: list[zipfile.ZipInfo]) -> None:
    if not any(re.fullmatch(r"xl/workbook\w*\.xml", entry.filename) for entry in entries):
        cause = "the file looks like a spreadsheet or a document, but is not xlsx"
        raise source.error(None, f"{cause}; save the sheet as CSV or xlsx")
    parsed = [entry for entry in entries if not entry.filename.startswith("xl/media/")]
    held = [entry for entry in parsed if not _SHEET_MEMBER.fullmatch(entry.filename)]
    for what, members, limit in (
        ("the workbook unpacks", parsed, MAX_WORKBOOK_BYTES),
        ("its strings and styles unpack", held, MAX_WORKBOOK_HELD_BYTES),
    ):
        if (size := sum(entry.file_size for entry in members)) > limit:
            raise source.error(None, f"{what} to {size:,} bytes; the limit is {limit:,}")


@contextmanager
def _workbook(source: Source, values: bool) -> Iterator[Any]:
    """Its formulas are given as their last values, or as they were written."""
    openpyxl = require("openpyxl", "xlsx")
    try:
        with source.path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that it would not save
            book = openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)
            with closing(book):
                for sheet in book.worksheets:
                    sheet.reset_dimensions()  # some writers state them wrongly
                yield book
    except (Error, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever damage leads to
        reason = " ".join(str(error).split())
        raise source.error(None, f"cannot be read as xlsx ({reason:.200})") from None


def _chosen(source: Source, every: list[Any], part: str | int | None, of_vertices: bool) -> Any:
    listing = ", ".join(f"{number} {sheet.title!r}" for number, sheet in enumerate(every, 1))
    if part is not None:
        for spell in str, str.casefold:
            for sheet in every:
                if isinstance(part, str) and spell(sheet.title) == spell(part):
                    return [sheet]
        if re.fullmatch("[0-9]{1,9}", str(part)) and 1 <= int(part) <= len(every):
            return [every[int(part) - 1]]
        raise InvalidArgumentError(
            f"{source.name} has no sheet {part!r:.60}; its sheets are {listing:.400}"
        )
    filled = [sheet for sheet in every if sheet.sheet_state == "visible" and _has_cells(sheet)]
    if len(filled) <= 1:
        if not every:
            raise source.error(None, "the workbook has no sheet of cells")
        return filled or every[:1]
    vertices = [sheet for sheet in filled if _OF_VERTICES.fullmatch(sheet.title)]
    edges = [sheet for sheet in filled if _OF_EDGES.fullmatch(sheet.title)]
    if of_vertices and vertices:
        return vertices
    if edges and not of_vertices:
        return edges + vertices
    cause = f"the workbook has the sheets {listing:.400}"
    raise source.error(None, f"{cause}; choose one with --part, by name or number")


def _has_cells(sheet: Any) -> bool:
    rows = zip(range(MAX_SHEET_ROWS + 1), sheet.iter_rows(values_only=True), strict=False)
    return any(number == MAX_SHEET_ROWS or any(map(_is_filled, row)) for number, row in rows)


def _is_filled(value: Any) -> bool:
    return value is not None and (not isinstance(value, str) or bool(value.strip()))


def _table(source: Source, sheet: Any, decimal: str | None) -> Source:
    """Empty columns at the sides are dropped, which is known only once all rows have been seen."""
    name = f"{source.name}/{sheet.title}"
    shifts: list[tuple[int, int]] = []
    left, right = MAX_COLUMNS, 0

    def ragged() -> Iterator[bytes]:
        """A line for each row, with marks for its delimiters and breaks that XML cannot hold."""
        nonlocal left, right
        breaks = size_bytes = 0
        for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
            filled = [column for column, value in enumerate(row) if _is_filled(value)]
            if filled:
                left, right = min(left, filled[0]), max(right, filled[-1] + 1)
            text = "\0".join(_cell(value, decimal) for value in row[:right])
            size_bytes += len(text)
            for what, count, limit in (
                ("rows", number, MAX_SHEET_ROWS),
                ("columns", right, MAX_COLUMNS),
                ("bytes", size_bytes + number * right, MAX_UNPACKED_BYTES),
            ):
                if count > limit:
                    cause = f"{sheet.title!r} has {count:,} {what} or more; the limit is {limit:,}"
                    raise source.error(None, cause)
            if more := text.count("\r"):
                breaks += more
                shifts.append((number + breaks, -breaks))
            yield f"{text}\n".encode()

    def squared(rows: Source) -> Iterator[bytes]:
        yield codecs.BOM_UTF8
        with rows.path.open("rb") as file:
            for line in file:
                cells = line[:-1].replace(b"\r", b"\n").split(b"\0")[left:]
                yield b",".join(cells + [b""] * (right - left - len(cells))) + b"\n"

    table = Converted.spooled(name, squared(Source.spooled(name, ragged())))
    table.converted_from, table.shifts = "xlsx", shifts
    return table


def _cell(value: Any, decimal: str | None) -> str:
    """As CSV has it, with CR for a line break."""
    match value:
        case None:
            return ""
        case bool():
            return str(value).lower()
        case float() if value.is_integer() and abs(value) < 2**53:
            return str(int(value))
        case int() | float():
            return f'"{value}"'.replace(".", ",") if decimal == "," else str(value)
        case datetime.datetime() if value.time() == datetime.time():
            return value.date().isoformat()  # a sheet has one type for both
        case datetime.date() | datetime.time():
            return value.isoformat()
        case datetime.timedelta():
            return _cell(value.total_seconds(), decimal)
    text = _ESCAPE.sub(lambda found: chr(int(found[1], 16) or 0xFFFD), str(value)).strip()
    text = re.sub(r"^(?='+[-=+@])", "'", re.sub(r"\r?\n", "\r", text))  # the reader takes one off
    return '"' + text.replace('"', '""') + '"' if re.search(r'[\s",;|#%]', text) else text


def _has_formulas(source: Source) -> bool:
    with zipfile.ZipFile(source.path) as archive:
        for name in filter(_SHEET_MEMBER.fullmatch, archive.namelist()):
            with archive.open(name) as file:
                tail = b""
                while piece := file.read(2**20):
                    if _FORMULA.search(tail + piece):
                        return True
                    tail = piece[-16:]
    return False


def _check_formulas(table: Source, computed: Any, written: Any) -> None:
    """A library that writes a formula stores no value with it, and the cell would seem empty."""
    for values, cells in zip(computed.iter_rows(), written.iter_rows(), strict=False):
        for value, cell in zip(values, cells, strict=False):
            if cell.data_type == "f" and value.value is None and value.data_type == "n":
                cause = f"the formula in {cell.coordinate} was never computed"
                raise table.error(None, f"{cause}; open the workbook and save it again")
