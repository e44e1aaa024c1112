"""Tells the text formats that have no signature from tables, by name and by shape."""

import re

from ultrashard.formats.detection.delimiters import detect_delimiter
from ultrashard.formats.detection.integer_lists import list_format
from ultrashard.formats.detection.line_formats import line_format
from ultrashard.formats.detection.marks import FORMAT_BY_SUFFIX
from ultrashard.formats.detection.matrices import matrix_format
from ultrashard.formats.detection.samples import Sample
from ultrashard.formats.inputs.options import TEXT_TABLES, Dialect, Options
from ultrashard.formats.inputs.sources import Source


def untabular_dialect(source: Source, sample: Sample, options: Options) -> Dialect | None:
    """None for a table."""
    format = options.format or _format(source, sample, options)
    if format is None or format in TEXT_TABLES:
        return None
    if format in ("adjacency", "sif") and options.delimiter is None:
        return Dialect(format, _list_delimiter(sample.text))
    delimited = format in ("matrix", "edge-index", "adjacency")
    return Dialect(format, _delimiter(source, sample, options) if delimited else None)


def _format(source: Source, sample: Sample, options: Options) -> str | None:
    named = FORMAT_BY_SUFFIX.get(source.suffix)
    undelimited = options.delimiter is None
    by_name = named not in (None, *TEXT_TABLES) and (undelimited or named == "sif")
    if by_name and not _is_misnamed(str(named), sample, options):
        return named
    if named == "graphalytics" or options.columns().keys() - {"weight"}:
        return None
    if options.header is None and (format := line_format(source, sample)):
        return format
    if options.columns():
        return None
    delimiter = _delimiter(source, sample, options)
    if format := matrix_format(source, sample.text, delimiter, options.header):
        return format
    if undelimited and options.header is None:
        return list_format(source, sample.text, sample.complete)
    return None


def _is_misnamed(named: str, sample: Sample, options: Options) -> bool:
    """Whether a plain edge list has the suffix of another format."""
    commented = sample.comments.lstrip().startswith("#")
    if named == "metis":
        return commented
    if named not in ("sif", "lgl", "tgf") or not sample.text:
        return False
    if options.columns():
        return True
    if named == "sif":
        rows = (line.split("\t" if "\t" in line else None) for line in sample.text.split("\n"))
        return {len(row) for row in rows} - {0} == {2}
    return named == "lgl" and not commented


def _delimiter(source: Source, sample: Sample, options: Options) -> str | None:
    if options.delimiter is not None:
        return None if options.delimiter == " " else options.delimiter
    return detect_delimiter(sample.text, FORMAT_BY_SUFFIX.get(source.suffix))


def _list_delimiter(text: str) -> str | None:
    """Lists are ragged, so no width tells. Blanks part the cells unless another mark must."""
    if "\t" in text:
        return "\t" if re.search(r"[^\s0-9] +\S|\S +[^\s0-9]", text) else None
    return None if " " in text else next((mark for mark in ",;|" if mark in text), None)
