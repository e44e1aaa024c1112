"""Writers of graph files. docs/guides/export.md says what each format holds."""

from ultrashard.formats.writers.export import WRITTEN_FORMATS, Written, write_graph

__all__ = ["WRITTEN_FORMATS", "Written", "write_graph"]
