"""Connected components by union–find."""

from ultrashard.columns.arrays import IntArray
from ultrashard.kernels import kernel, step


@kernel
def unite(roots: IntArray, firsts: IntArray, seconds: IntArray) -> None:
    """Joins each pair's components. Before and after, `roots` has each one's lowest member."""
    for pair in range(len(firsts)):
        first, second = _root(roots, firsts[pair]), _root(roots, seconds[pair])
        roots[max(first, second)] = min(first, second)
    for vertex in range(len(roots)):
        roots[vertex] = roots[roots[vertex]]


@step
def _root(roots: IntArray, vertex: int) -> int:
    while roots[vertex] != vertex:
        roots[vertex] = roots[roots[vertex]]
        vertex = roots[vertex]
    return vertex
