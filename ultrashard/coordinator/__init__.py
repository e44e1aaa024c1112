"""Runs one read on one snapshot. The nodes do the work, and rows pass between them here."""
