"""The published example of Yemelchenkov et al. (2021)."""

_HEADS = [(2, 3, 4), (5,), (6, 8), (3, 7, 8), (4, 9), (9,), (1, 8), (2, 6, 10), (7,), (1,)]
ARCS = [(tail, head) for tail, heads in enumerate(_HEADS, 1) for head in heads]
ENTRIES = dict(zip(range(2, 11), [0, 3, 16, 40, 24, 56, 40, 9, 10], strict=True))
DISTINCT_CYCLES = dict(zip(range(2, 11), [0, 1, 4, 8, 4, 8, 5, 1, 1], strict=True))
HAMILTONIAN_CYCLE = (1, 2, 5, 4, 3, 6, 9, 7, 8, 10)
