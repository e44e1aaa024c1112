"""Readers and writers of graph files. docs/reference/formats.md says what the readers accept."""

from ultrashard.formats.inputs.options import FORMATS
from ultrashard.formats.reader import Reading, read_graph

__all__ = ["FORMATS", "Reading", "read_graph"]
