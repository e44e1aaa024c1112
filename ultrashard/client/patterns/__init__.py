"""Patterns for subgraph matching, from text, from networkx graphs and from files."""

from ultrashard.client.patterns.building import Pattern
from ultrashard.client.patterns.sources import read_pattern

__all__ = ["Pattern", "read_pattern"]
