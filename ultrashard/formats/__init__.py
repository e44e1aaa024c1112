"""Readers of graph files. docs/formats.md says what they accept."""

from ultrashard.formats.detection import FORMATS
from ultrashard.formats.reading import Reading, read_graph

__all__ = ["FORMATS", "Reading", "read_graph"]
