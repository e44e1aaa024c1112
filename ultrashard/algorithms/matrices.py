"""Sparse multidimensional matrices over any (⊕, ⊗), after Yemelchenkov et al. (2021).

The (1,0)-folded product joins two matrices on a shared index, and keeps that index instead of
summing over it. So the k-th power of an adjacency matrix has k + 1 indices, and an entry for each
route of k edges.

>>> roads = Matrix.from_dict({(1, 2): 5.0, (1, 3): 1.0, (2, 4): 1.0, (3, 4): 2.0}, MIN_PLUS)
>>> routes = roads.folded_product(roads)
>>> routes.to_dict()
{(1, 2, 4): 6.0, (1, 3, 4): 3.0}
>>> routes.fold(1).to_dict()
{(1, 4): 3.0}
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ultrashard.columns.arrays import BoolArray, IntArray, group_starts, ranges
from ultrashard.columns.ordering import locate, stable_order
from ultrashard.errors import InvalidArgumentError


@dataclass(frozen=True)
class Semiring:
    """⊕ and ⊗ are NumPy ufuncs, or any functions of two values. `zero` is not stored."""

    add: Callable[[Any, Any], Any]
    multiply: Callable[[Any, Any], Any]
    zero: Any
    dtype: DTypeLike = object


OR_AND = Semiring(np.logical_or, np.logical_and, False, np.bool_)
MIN_PLUS = Semiring(np.minimum, np.add, math.inf, np.float64)
PLUS_TIMES = Semiring(np.add, np.multiply, 0, np.float64)


class Matrix:
    """A relation: each row of `indices` is distinct, and has a value that is not zero."""

    __slots__ = ("indices", "semiring", "values")

    def __init__(self, indices: ArrayLike, values: ArrayLike, semiring: Semiring = OR_AND) -> None:
        """From an (entries, dimensions) array of integers. Repeated entries are added with ⊕."""
        rows = np.asarray(indices)
        if rows.ndim != 2 or (rows.size and not np.can_cast(rows.dtype, np.int64)):
            raise InvalidArgumentError("a matrix's indices are a 2-dimensional array of integers")
        cells = _cells(values, semiring)
        if cells.shape != (len(rows),):
            raise InvalidArgumentError(f"a matrix of {len(rows)} entries needs as many values")
        rows = rows.astype(np.int64, copy=False)
        order, first = _grouped(rows)
        rows, cells = rows.take(order, axis=0), cells[order]
        if not first.all():
            totals = _ufunc(semiring.add).reduceat(cells, np.flatnonzero(first))
            rows, cells = rows[first], totals.astype(semiring.dtype, copy=False)
        self._set(rows, cells, semiring)

    @classmethod
    def from_dict(
        cls, entries: Mapping[tuple[int, ...], Any], semiring: Semiring = OR_AND
    ) -> "Matrix":
        if len(set(map(len, entries))) != 1:
            raise InvalidArgumentError("a matrix needs entries that all have as many indices")
        return cls(list(entries), list(entries.values()), semiring)

    @classmethod
    def _of_distinct(cls, indices: IntArray, values: NDArray[Any], semiring: Semiring) -> "Matrix":
        matrix = cls.__new__(cls)
        matrix._set(indices, values, semiring)
        return matrix

    def _set(self, indices: IntArray, values: NDArray[Any], semiring: Semiring) -> None:
        stored = values != _cells([semiring.zero], semiring)
        self.indices: IntArray = indices if stored.all() else indices[stored]
        self.values: NDArray[Any] = values if stored.all() else values[stored]
        self.semiring = semiring

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        return f"<Matrix of {self.dimensions} dimensions and {len(self)} entries>"

    @property
    def dimensions(self) -> int:
        return int(self.indices.shape[1])

    def to_dict(self) -> dict[tuple[int, ...], Any]:
        return dict(zip(map(tuple, self.indices.tolist()), self.values.tolist(), strict=True))

    def select(self, entries: BoolArray | IntArray | slice) -> "Matrix":
        """Some entries, such as the cycles: `m.select(m.indices[:, 0] == m.indices[:, -1])`."""
        return Matrix._of_distinct(self.indices[entries], self.values[entries], self.semiring)

    def transpose(self, order: Sequence[int] | None = None) -> "Matrix":
        """The indices in another order, by default reversed. O(entries)."""
        order = range(self.dimensions)[::-1] if order is None else order
        if sorted(order) != list(range(self.dimensions)):
            raise InvalidArgumentError(f"{order} is no order of {self.dimensions} indices")
        return Matrix._of_distinct(self.indices[:, list(order)], self.values, self.semiring)

    def fold(self, axis: int) -> "Matrix":
        """⊕ over one index, which leaves the result. One sort."""
        if not -self.dimensions <= axis < self.dimensions:
            raise InvalidArgumentError(
                f"a matrix of {self.dimensions} dimensions has no index {axis}"
            )
        return Matrix(np.delete(self.indices, axis, axis=1), self.values, self.semiring)

    def __add__(self, other: "Matrix") -> "Matrix":
        """⊕, entry by entry. One sort."""
        self._require_same_semiring(other)
        if self.dimensions != other.dimensions:
            raise InvalidArgumentError("only matrices of as many dimensions can be added")
        indices = np.concatenate([self.indices, other.indices])
        return Matrix(indices, np.concatenate([self.values, other.values]), self.semiring)

    def folded_product(self, other: "Matrix", distinct: bool = False) -> "Matrix":
        """Joins this matrix's last index to the other's first, and multiplies values with ⊗.

        With `distinct`, an entry is dropped if the other matrix brings an index that it has.
        Only a last index that equals the first is let through, since that closes a cycle.
        """
        self._require_same_semiring(other)
        if not self.dimensions or not other.dimensions:
            raise InvalidArgumentError("a matrix of no dimensions has no index to join on")
        by_first = np.argsort(other.indices[:, 0], kind="stable")
        firsts, lasts = other.indices[:, 0].take(by_first), self.indices[:, -1]
        starts, counts = _runs_of(firsts, lasts.copy())
        left, right = np.arange(len(self)).repeat(counts), by_first[ranges(starts, counts)]
        columns = [column.repeat(counts) for column in self.indices.T]
        columns += [column.take(right) for column in other.indices.T[1:]]
        if distinct:
            simple, width = np.ones(len(left), np.bool_), len(columns)
            for new in range(self.dimensions, width):
                for earlier in columns[int(new == width - 1) : new]:
                    simple &= earlier != columns[new]
            if not simple.all():
                left, right, *columns = (each[simple] for each in (left, right, *columns))
        indices = np.stack(columns, axis=1)
        values = _ufunc(self.semiring.multiply)(self.values[left], other.values[right])
        return Matrix._of_distinct(
            indices, values.astype(self.semiring.dtype, copy=False), self.semiring
        )

    def _require_same_semiring(self, other: "Matrix") -> None:
        if not isinstance(other, Matrix) or other.semiring != self.semiring:
            raise InvalidArgumentError("both operands must be matrices over the same semiring")


def _runs_of(ordered: IntArray, wanted: IntArray) -> tuple[IntArray, IntArray]:
    """Where each wanted index starts, and how often it occurs."""
    if len(ordered) and len(wanted) and min(ordered[0], wanted.min()) >= 0:
        starts, stops = locate(ordered, wanted), locate(ordered, wanted, "right")
    else:
        starts, stops = ordered.searchsorted(wanted), ordered.searchsorted(wanted, "right")
    return starts, stops - starts


def _ufunc(operation: Callable[[Any, Any], Any]) -> Any:
    return operation if isinstance(operation, np.ufunc) else np.frompyfunc(operation, 2, 1)


def _cells(values: Any, semiring: Semiring) -> NDArray[Any]:
    """One cell a value, even where the values are themselves sequences."""
    if np.dtype(semiring.dtype) == object:
        return np.fromiter(values, object)
    try:
        return np.asarray(values, semiring.dtype)
    except (TypeError, ValueError) as error:
        raise InvalidArgumentError(f"a value does not suit the semiring: {error}") from None


def _grouped(rows: IntArray) -> tuple[IntArray, BoolArray]:
    """The order that sorts the rows, and in it, the first of each run of equal ones."""
    if not rows.size:
        return np.arange(len(rows)), np.arange(len(rows)) == 0
    low, width = int(rows.min()), rows.shape[1]
    span = int(rows.max()) - low + 1
    if width * span.bit_length() < 63:  # one word a row sorts several times as fast
        words = (rows - low) @ span ** np.arange(width - 1, -1, -1)
        order = stable_order(words)
        return order, group_starts(words[order])
    order = np.lexsort(rows.T[::-1])
    ordered = rows[order]
    return order, np.concatenate([[True], (ordered[1:] != ordered[:-1]).any(axis=1)])
