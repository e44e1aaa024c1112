"""One structure, read and written by the fields of its keys."""

from typing import TypeAlias

import numpy as np

from ultrashard.columns.arrays import WordArray
from ultrashard.spu_emulator.layout import KeyLayout
from ultrashard.spu_emulator.models.window import Processor
from ultrashard.spu_emulator.words import MAX_WORD

Fields: TypeAlias = dict[str, int]
Condition: TypeAlias = int | tuple[int, int]  # a value, or a closed range of values


class Table:
    """Each method is one instruction, unless it says otherwise.

    In a key, a field that is not named is 0. In conditions, it is free.
    """

    def __init__(self, spu: Processor, structure: int, layout: KeyLayout) -> None:
        self._spu = spu
        self._structure = structure
        self.layout = layout

    def get(self, **fields: int) -> int | None:
        found = self._spu.srch(self._structure, self.layout.pack(**fields))
        return found.value if found else None

    def put(self, word: int, /, **fields: int) -> None:
        self._spu.ins(self._structure, self.layout.pack(**fields), word)

    def add(self, change: int, /, **fields: int) -> None:
        """Changes a count. SRCH and INS."""
        self.put((self.get(**fields) or 0) + change, **fields)

    def delete(self, **fields: int) -> None:
        self._spu.delete(self._structure, self.layout.pack(**fields))

    def first(self, **conditions: Condition) -> tuple[Fields, int] | None:
        """The first record of a slice that does not begin at key 0.

        The conditions are values of leading fields, and at most a range of the next one.
        """
        low, high = self._bounds(conditions)
        found = self._spu.ngr(self._structure, low - 1)
        if found and found.key <= high:
            return self.layout.unpack(found.key), found.value
        return None

    def last(self, **conditions: Condition) -> tuple[Fields, int] | None:
        """As `first`. The greatest word has no key above it to start from, and costs a SRCH."""
        low, high = self._bounds(conditions)
        if high == MAX_WORD:
            found = self._spu.srch(self._structure, high) or self._spu.nsm(self._structure, high)
        else:
            found = self._spu.nsm(self._structure, high + 1)
        if found and found.key >= low:
            return self.layout.unpack(found.key), found.value
        return None

    def rows(self, **conditions: Condition) -> list[tuple[Fields, int]]:
        """The matching records in key order: a slice by the leading fields, then a filter."""
        keys, values = self._select(conditions)
        return list(zip(map(self.layout.unpack, keys.tolist()), values.tolist(), strict=True))

    def column(self, name: str, /, **conditions: Condition) -> list[int]:
        """As `rows`, for one field."""
        values: list[int] = self.layout[name].read(self._select(conditions)[0]).tolist()
        return values

    def clear(self, **conditions: Condition) -> None:
        """Deletes the matching records. A slice, and a batch DEL."""
        self._spu.delete_many(self._structure, self._select(conditions)[0])

    def _bounds(self, conditions: dict[str, Condition]) -> tuple[int, int]:
        lows, highs = {}, {name: self.layout[name].ones for name in self.layout}
        for name, each in conditions.items():
            lows[name], highs[name] = each if isinstance(each, tuple) else (each, each)
        return self.layout.pack(**lows), self.layout.pack(**highs)

    def _select(self, conditions: dict[str, Condition]) -> tuple[WordArray, WordArray]:
        low, high = self._bounds(conditions)
        _, keys, values = self._spu.slice_many(self._structure, [low], [high])
        matches = np.ones(len(keys), np.bool_)
        for name in conditions:
            field = self.layout[name]
            mask = field.ones << field.shift
            masked = keys & mask
            matches &= (masked >= low & mask) & (masked <= high & mask)
        return keys[matches], values[matches]
