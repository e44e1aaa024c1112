"""The shard of each of many keys, in about ten bits a key, without the keys themselves.

A word is hashed into a table with a slot for each word. If all the words of a slot are on one
shard, it names that. The others go on to a smaller table. A word not given gets any answer.
"""

import itertools
from typing import Any

import numpy as np

from ultrashard.columns.arrays import IntArray, WordArray
from ultrashard.service.direct import RoutePage

_MOST_TABLES = 20


def _mixed(word: Any) -> Any:
    """One word, or an array of them."""
    return (word ^ word >> 32) * 0x9E3779B97F4A7C15 & 2**64 - 1


def pack_routes(low: int, high: int, words: WordArray, shards: IntArray) -> RoutePage:
    words, values, tables = _mixed(words), shards + 1, []
    bits = int(values.max(initial=1)).bit_length()
    for _ in range(_MOST_TABLES):
        if not len(words):
            break
        table = np.zeros(max(len(words), 16), np.int64)
        words = _mixed(words)
        slots = (words >> 32).view(np.int64) % len(table)
        table[slots] = values
        table[slots[table[slots] != values]] = 0
        tables.append(table)
        disputed = table[slots] == 0
        words, values = words[disputed], values[disputed]
    digits = np.concatenate([shards[:0], *tables])[:, None] >> np.arange(bits)[::-1] & 1
    return RoutePage(low, high, bits, tuple(map(len, tables)), np.packbits(digits).tobytes())


class RouteTable:
    def __init__(self, page: RoutePage) -> None:
        self.low, self.high = page.low, page.high
        self._bits = page.bits
        self._slots = page.slots + bytes(2)
        starts = itertools.accumulate(page.sizes, initial=0)
        self._tables = list(zip(starts, page.sizes, strict=False))

    def shard_of(self, word: int) -> int | None:
        word, bits = _mixed(word), self._bits
        for start, size in self._tables:
            word = _mixed(word)
            byte, bit = divmod((start + (word >> 32) % size) * bits, 8)
            if (
                value := int.from_bytes(self._slots[byte : byte + 3]) >> 24 - bit - bits
                & 2**bits - 1
            ):
                return int(value) - 1
        return None
