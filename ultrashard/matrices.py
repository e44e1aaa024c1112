"""Sparse multidimensional matrices over any (⊕, ⊗). See docs/guides/queries.md."""

from ultrashard.algorithms.matrices import MIN_PLUS, OR_AND, PLUS_TIMES, Matrix, Semiring

__all__ = ["MIN_PLUS", "OR_AND", "PLUS_TIMES", "Matrix", "Semiring"]
