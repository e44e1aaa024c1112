"""The keys under one prefix, seen as an SPU of their own."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from ultrashard.columns.arrays import BoolArray, WordArray
from ultrashard.spu_emulator.layout import KeyLayout
from ultrashard.spu_emulator.processor import MISS, Result, Spu
from ultrashard.spu_emulator.run import Slices
from ultrashard.spu_emulator.words import WordsLike, checked_words


class Window:
    """Puts `prefix` above every key on its way in, and takes it off on the way out.

    It has the instructions that the models use, and each is one instruction of `spu`. Keys are
    trusted to fit their structure's layout. The end of a slice need not.
    """

    def __init__(self, spu: Spu, prefix: int, layouts: Mapping[int, KeyLayout]) -> None:
        self.spu = spu
        self._bases = {number: prefix << layout.bits for number, layout in layouts.items()}
        self._ones = {number: layout.ones for number, layout in layouts.items()}

    def srch(self, structure: int, key: int) -> Result:
        return self._seen(structure, self.spu.srch(structure, self._bases[structure] | key))

    def ins(self, structure: int, key: int, value: int) -> Result:
        return self._seen(structure, self.spu.ins(structure, self._bases[structure] | key, value))

    def delete(self, structure: int, key: int) -> Result:
        return self._seen(structure, self.spu.delete(structure, self._bases[structure] | key))

    def nsm(self, structure: int, key: int) -> Result:
        return self._seen(structure, self.spu.nsm(structure, self._bases[structure] | key))

    def ngr(self, structure: int, key: int) -> Result:
        return self._seen(structure, self.spu.ngr(structure, self._bases[structure] | key))

    def srch_many(self, structure: int, keys: WordsLike) -> tuple[BoolArray, WordArray]:
        return self.spu.srch_many(structure, self._prefixed(structure, keys))

    def ins_many(
        self, structure: int, keys: WordsLike, values: WordsLike, *, copy: bool = True
    ) -> None:
        self.spu.ins_many(structure, self._prefixed(structure, keys), values, copy=copy)

    def delete_many(self, structure: int, keys: WordsLike) -> None:
        self.spu.delete_many(structure, self._prefixed(structure, keys))

    def slice_many(self, structure: int, lows: WordsLike, highs: WordsLike) -> Slices:
        ones = np.uint64(self._ones[structure])
        highs = np.minimum(checked_words(highs, "key"), ones)
        counts, keys, values = self.spu.slice_many(
            structure, self._prefixed(structure, lows), self._prefixed(structure, highs)
        )
        return counts, keys & ones, values

    def _prefixed(self, structure: int, keys: WordsLike) -> WordArray:
        return checked_words(keys, "key") | np.uint64(self._bases[structure])

    def _seen(self, structure: int, result: Result) -> Result:
        key = result.key - self._bases[structure]
        return result._replace(key=key) if result and 0 <= key <= self._ones[structure] else MISS


Processor: TypeAlias = Spu | Window
