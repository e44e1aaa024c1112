"""Readers of the formats that describe a graph as one document. See docs/reference/documents.md."""
