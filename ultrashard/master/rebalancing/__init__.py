"""Improves a graph's placement while the store serves."""
