"""Tells the text formats that have no signature from tables, by name and by shape."""

from ultrashard.formats.detection.integer_lists import list_format
from ultrashard.formats.detection.marks import FORMAT_BY_SUFFIX
from ultrashard.formats.detection.samples import Sample
from ultrashard.formats.inputs.options import TEXT_TABLES, Dialect, Options
from ultrashard.formats.inputs.sources import Source


def untabular_dialect(source: Source, sample: Sample, options: Options) -> Dialect | None:
    """None for a table."""
    format = options.format
    if format is None and options.delimiter is None:
        format = _format(source, sample, options)
    return None if format is None or format in TEXT_TABLES else Dialect(format)


def _format(source: Source, sample: Sample, options: Options) -> str | None:
    named = FORMAT_BY_SUFFIX.get(source.suffix)
    snap_comments = sample.comments.lstrip().startswith("#")
    if named not in (None, *TEXT_TABLES) and not (named == "metis" and snap_comments):
        return named
    if named == "graphalytics" or options.columns() or options.header is not None:
        return None
    return list_format(source, sample.text, sample.complete)
