"""Readers of text formats that are no tables of edges. See docs/reference/other-formats.md."""
