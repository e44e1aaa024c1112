"""Readers of the formats that number their vertices, from rows of cells to records."""
