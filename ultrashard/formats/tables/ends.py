"""The keys of a load's vertex tables, to which a strict load holds the ends of its edges."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.arrays import NO_INTS, BoolArray
from ultrashard.columns.keys import Keys
from ultrashard.formats.cells.rejects import Faults
from ultrashard.formats.cells.rows import flags


class KnownKeys:
    """All are held in memory, where an integer key takes eight bytes."""

    def __init__(self, columns: Iterable[Keys]) -> None:
        self._texts: set[str] = set()
        numbers = [NO_INTS]
        for keys in columns:
            if keys.texts is None:
                numbers.append(keys.numbers)
            else:
                numbers.append(keys.numbers[flags(keys.texts.is_null())])
                self._texts.update(keys.texts.drop_null().to_pylist())
        self._numbers = np.sort(np.concatenate(numbers))

    def check(self, faults: Faults, column: pa.Array, what: str) -> None:
        """Marks the rows with an unknown key. Those of hyperedges hold lists of keys."""
        rows = np.arange(len(column))
        if pa.types.is_large_list(column.type):
            rows, column = pc.list_parent_indices(column).to_numpy(), column.flatten()
        rows, column = rows[flags(column.is_valid())], column.drop_null()
        keys = Keys.from_arrow(column)
        unknown = np.flatnonzero(~self._has(keys))
        rows = rows[unknown]
        bad = np.zeros(len(faults.lines), np.bool_)
        bad[rows] = True

        def cause(row: int) -> str:
            (key,) = keys.take(unknown[rows.searchsorted([row])]).to_list()
            return f"the {what} {key!r:.60} is in no vertex table"

        faults.mark(bad, cause)

    def _has(self, keys: Keys) -> BoolArray:
        found = np.zeros(len(keys), np.bool_)
        if len(self._numbers):
            places = self._numbers.searchsorted(keys.numbers)
            found = self._numbers.take(places, mode="clip") == keys.numbers
        if keys.texts is not None:
            texts = keys.texts.drop_null().to_pylist()
            found[flags(keys.texts.is_valid())] = [text in self._texts for text in texts]
        return found
