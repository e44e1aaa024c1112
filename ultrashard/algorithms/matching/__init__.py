"""Subgraph isomorphism after Il'yashenko and Goldobin (2011): filter, order, and search."""
