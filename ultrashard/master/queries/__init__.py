"""Coordinates queries. The nodes do the work, and the master passes rows between them."""
