"""A sharded graph store that keeps neighbours together."""

__version__ = "0.1.0"
