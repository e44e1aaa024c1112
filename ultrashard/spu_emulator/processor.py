"""The SPU's instruction set, checked, in scalar and batch forms."""

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import BoolArray, WordArray
from ultrashard.errors import InvalidArgumentError, StorageError
from ultrashard.spu_emulator.run import ExportedRun, Slices
from ultrashard.spu_emulator.stack import Pair
from ultrashard.spu_emulator.structure import Neighbours, Structure
from ultrashard.spu_emulator.words import MAX_WORD, WORD, WordsLike, checked_word, checked_words

STRUCTURES = 7
_PEEK_ABOVE_KEYS = 4096  # a smaller batch is copied faster than it is examined
_PEEKED_KEYS = 64


class Status(Enum):
    """Whether an instruction found what it was asked for."""

    OK = 0
    ERR = 1


class Result(NamedTuple):
    """What an instruction returns. It is true when OK. After ERR, key and value are 0."""

    status: Status
    key: int
    value: int

    def __bool__(self) -> bool:
        return self.status is _OK


_OK = Status.OK
MISS = Result(Status.ERR, 0, 0)


class Spu:
    """Seven ordered maps, numbered 1 to 7, from unsigned 64-bit keys to 64-bit values.

    A miss is ERR. A key, value or structure number out of range raises `InvalidArgumentError`
    and changes nothing. Costs are for a structure of n keys, and "a search" is one binary search
    in each of its O(log n) sorted runs. The neighbour instructions also cross any deleted keys in
    their way that no merge has yet dropped, at array speed; they do not cross the same ones twice
    in a row.

    The hardware's manual leaves four points open. Here DEL of a missing key is ERR, A's value
    wins in AND and OR, the result structure R is replaced, and R may be A or B. An instruction
    that fills R returns the number of its keys as the value.

    The examples start from `spu` with {10: 1, 20: 2, 30: 3} in structure 1 and {30: 7, 40: 8} in
    structure 2.
    """

    __slots__ = ("_structures",)

    def __init__(self) -> None:
        self._structures = {number: Structure() for number in range(1, STRUCTURES + 1)}

    def srch(self, structure: int, key: int) -> Result:
        """SRCH: the pair with this key. One search.

        >>> spu.srch(1, 20).value, spu.srch(1, 25).status
        (2, <Status.ERR: 1>)
        """
        key = checked_word(key, "key")
        value = self._structure(structure).get(key)
        return MISS if value is None else Result(_OK, key, value)

    def ins(self, structure: int, key: int, value: int) -> Result:
        """INS: inserts or overwrites a pair, and returns it. Amortised O(log n).

        >>> spu.ins(1, 20, 5).value, spu.cnt(1).value
        (5, 3)
        """
        key, value = checked_word(key, "key"), checked_word(value, "value")
        self._structure(structure).insert(key, value)
        return Result(_OK, key, value)

    def delete(self, structure: int, key: int) -> Result:
        """DEL: deletes a pair, and returns it. One search, and amortised O(log n).

        >>> spu.delete(1, 20).value, spu.delete(1, 20).status
        (2, <Status.ERR: 1>)
        """
        key = checked_word(key, "key")
        value = self._structure(structure).delete(key)
        return MISS if value is None else Result(_OK, key, value)

    def min(self, structure: int) -> Result:
        """MIN: the first pair. One search.

        >>> spu.min(1).key
        10
        """
        return _result(self._structure(structure).first())

    def max(self, structure: int) -> Result:
        """MAX: the last pair. One search.

        >>> spu.max(1).key
        30
        """
        return _result(self._structure(structure).last())

    def cnt(self, structure: int) -> Result:
        """CNT: the number of keys, as the value. O(1), once recounted after a batch write.

        >>> spu.cnt(1).value
        3
        """
        return Result(_OK, 0, len(self._structure(structure)))

    def nsm(self, structure: int, key: int) -> Result:
        """NSM: the pair with the nearest smaller key. The given key need not exist. One search.

        >>> spu.nsm(1, 25).key, spu.nsm(1, 20).key
        (20, 10)
        """
        return _result(self._structure(structure).below(checked_word(key, "key")))

    def ngr(self, structure: int, key: int) -> Result:
        """NGR: the pair with the nearest greater key. The given key need not exist. One search.

        >>> spu.ngr(1, 15).key, spu.ngr(1, 20).key
        (20, 30)
        """
        return _result(self._structure(structure).above(checked_word(key, "key")))

    def prev(self, structure: int, key: int) -> Result:
        """PREV: as NSM, but ERR unless the given key exists. Two searches.

        >>> spu.prev(1, 20).key, spu.prev(1, 25).status
        (10, <Status.ERR: 1>)
        """
        held, key = self._structure(structure), checked_word(key, "key")
        return MISS if held.get(key) is None else _result(held.below(key))

    def next(self, structure: int, key: int) -> Result:
        """NEXT: as NGR, but ERR unless the given key exists. Two searches.

        >>> spu.next(1, 20).key, spu.next(1, 25).status
        (30, <Status.ERR: 1>)
        """
        held, key = self._structure(structure), checked_word(key, "key")
        return MISS if held.get(key) is None else _result(held.above(key))

    def and_(self, a: int, b: int, result: int) -> Result:
        """AND: R = the pairs of A whose key is in B. A search of B for each key of A.

        >>> spu.and_(1, 2, 3).value, spu.srch(3, 30).value
        (1, 3)
        """
        keys, values = self._structure(a).items()
        shared, _ = self._structure(b).search_many(keys)
        return self._replace(result, keys[shared], values[shared])

    def or_(self, a: int, b: int, result: int) -> Result:
        """OR: R = the pairs of A, and those of B whose key is not in A. O(|A| + |B|).

        >>> spu.or_(1, 2, 3).value, spu.srch(3, 30).value
        (4, 3)
        """
        union = self._structure(b).fork()
        union.insert_many(*self._structure(a).items())
        return self._replace(result, *union.items())

    def not_(self, a: int, b: int, result: int) -> Result:
        """NOT: R = the pairs of A whose key is not in B. A search of B for each key of A.

        >>> spu.not_(1, 2, 3).value, spu.max(3).key
        (2, 20)
        """
        keys, values = self._structure(a).items()
        shared, _ = self._structure(b).search_many(keys)
        return self._replace(result, keys[~shared], values[~shared])

    def ls(self, structure: int, key: int, result: int) -> Result:
        """LS: R = the pairs with a key less than `key`. One search, and O(|R|).

        >>> spu.ls(1, 20, 3).value, spu.max(3).key
        (1, 10)
        """
        return self._cut(structure, 0, checked_word(key, "key") - 1, result)

    def lseq(self, structure: int, key: int, result: int) -> Result:
        """LSEQ: R = the pairs with a key of at most `key`. One search, and O(|R|).

        >>> spu.lseq(1, 20, 3).value, spu.max(3).key
        (2, 20)
        """
        return self._cut(structure, 0, checked_word(key, "key"), result)

    def gr(self, structure: int, key: int, result: int) -> Result:
        """GR: R = the pairs with a key greater than `key`. One search, and O(|R|).

        >>> spu.gr(1, 20, 3).value, spu.min(3).key
        (1, 30)
        """
        return self._cut(structure, checked_word(key, "key") + 1, MAX_WORD, result)

    def greq(self, structure: int, key: int, result: int) -> Result:
        """GREQ: R = the pairs with a key of at least `key`. One search, and O(|R|).

        >>> spu.greq(1, 20, 3).value, spu.min(3).key
        (2, 20)
        """
        return self._cut(structure, checked_word(key, "key"), MAX_WORD, result)

    def grls(self, structure: int, low: int, high: int, result: int) -> Result:
        """GRLS: R = the pairs strictly between two keys. Two searches, and O(|R|).

        >>> spu.grls(1, 10, 30, 3).value, spu.min(3).key
        (1, 20)
        """
        low, high = checked_word(low, "key"), checked_word(high, "key")
        return self._cut(structure, low + 1, high - 1, result)

    def dels(self, structure: int) -> Result:
        """DELS: empties a structure. O(1).

        >>> spu.dels(1).status, spu.cnt(1).value
        (<Status.OK: 0>, 0)
        """
        return self._replace(structure, np.empty(0, WORD), np.empty(0, WORD))

    def sq(self, structure: int) -> Result:
        """SQ: merges a structure into one run, which reads fastest. Its pairs stay. O(n).

        >>> spu.sq(1).status, spu.cnt(1).value
        (<Status.OK: 0>, 3)
        """
        self._structure(structure).squeeze()
        return Result(_OK, 0, 0)

    def jt(self, code: int) -> Result:
        """JT: a branch code, as the value. Only a `Stream` hands it to the host. O(1).

        >>> spu.jt(3).value
        3
        """
        return Result(_OK, 0, checked_word(code, "code"))

    def srch_many(self, structure: int, keys: WordsLike) -> tuple[BoolArray, WordArray]:
        """SRCH of each key: `(found, values)`, with 0 for a miss. One search a key.

        >>> [array.tolist() for array in spu.srch_many(1, [30, 25])]
        [[True, False], [3, 0]]
        """
        return self._structure(structure).search_many(checked_words(keys, "key"))

    def ins_many(
        self, structure: int, keys: WordsLike, values: WordsLike, *, copy: bool = True
    ) -> None:
        """INS of each pair in turn. A sort, unless the keys ascend, and amortised O(log n) each.

        With `copy=False` the SPU may keep the arrays, and the caller must never change them.

        >>> spu.ins_many(1, [5, 20, 5], [1, 1, 9])
        >>> spu.min(1).value
        9
        """
        keys, values = checked_words(keys, "key"), checked_words(values, "value")
        if len(keys) != len(values):
            raise InvalidArgumentError(f"{len(keys)} keys have {len(values)} values")
        if copy and not _needs_sorting(keys):  # the sort makes copies of its own
            keys, values = keys.copy(), values.copy()
        self._structure(structure).insert_many(keys, values)

    def delete_many(self, structure: int, keys: WordsLike) -> None:
        """DEL of each key, ignoring missing ones. A sort, and amortised O(log n) each.

        >>> spu.delete_many(1, [10, 15])
        >>> spu.min(1).key
        20
        """
        self._structure(structure).delete_many(checked_words(keys, "key"))

    def slice_many(self, structure: int, lows: WordsLike, highs: WordsLike) -> Slices:
        """`(counts, keys, values)` of the pairs with `lows[i] <= key <= highs[i]`, for each `i`.

        The slices come in the order asked, each in key order. Two searches a slice, and O(pairs).

        >>> [array.tolist() for array in spu.slice_many(1, [20, 0], [99, 10])]
        [[2, 1], [20, 30, 10], [2, 3, 1]]
        """
        lows, highs = checked_words(lows, "key"), checked_words(highs, "key")
        if len(lows) != len(highs):
            raise InvalidArgumentError(f"{len(lows)} low keys have {len(highs)} high keys")
        return self._structure(structure).slice_many(lows, highs)

    def nsm_many(self, structure: int, keys: WordsLike) -> Neighbours:
        """NSM of each key: `(found, keys, values)`, with 0 for a miss. Two searches a key.

        >>> [array.tolist() for array in spu.nsm_many(1, [25, 10])]
        [[True, False], [20, 0], [2, 0]]
        """
        return self._structure(structure).below_many(checked_words(keys, "key"))

    def ngr_many(self, structure: int, keys: WordsLike) -> Neighbours:
        """NGR of each key: `(found, keys, values)`, with 0 for a miss. Two searches a key.

        >>> [array.tolist() for array in spu.ngr_many(1, [10, 30])]
        [[True, False], [20, 0], [2, 0]]
        """
        return self._structure(structure).above_many(checked_words(keys, "key"))

    def fork(self) -> "Spu":
        """An independent SPU with the same contents, in time and space independent of n.

        Any number of threads may read or fork an SPU that nobody writes.

        >>> snapshot = spu.fork()
        >>> spu.dels(1).value, snapshot.cnt(1).value
        (0, 3)
        """
        twin = Spu.__new__(Spu)
        twin._structures = self._forked_structures()
        return twin

    def export(self, *, packed: bool = False) -> list[list[ExportedRun]]:
        """Structures 1 to 7, each as `Structure.export` describes. The arrays are not copies.

        With `packed`, large runs stay in the form that the SPU holds, which is meant only for
        `restore`. Without it they are unpacked, once each.

        >>> Spu.restore(spu.export()).max(2).key
        40
        """
        return [structure.export(packed) for structure in self._structures.values()]

    @staticmethod
    def restore(exported: Sequence[Sequence[Mapping[str, NDArray[Any]]]]) -> "Spu":
        """The inverse of `export`, in O(runs). The arrays may be read-only memory maps."""
        if len(exported) != STRUCTURES:
            raise StorageError(f"a saved SPU has {len(exported)} structures, not {STRUCTURES}")
        spu = Spu()
        spu._structures.update(enumerate(map(Structure.restore, exported), start=1))
        return spu

    def _forked_structures(self) -> dict[int, Structure]:
        return {number: held.fork() for number, held in self._structures.items()}

    def _structure(self, number: int) -> Structure:
        try:
            return self._structures[number]
        except (KeyError, TypeError):
            raise InvalidArgumentError(
                f"structure {number!r} is outside 1 to {STRUCTURES}"
            ) from None

    def _cut(self, structure: int, low: int, high: int, result: int) -> Result:
        bounds = np.array([low, high] if low <= high else [], WORD)
        _, keys, values = self._structure(structure).slice_many(bounds[:1], bounds[1:])
        return self._replace(result, keys, values)

    def _replace(self, number: int, keys: WordArray, values: WordArray) -> Result:
        self._structure(number)  # refuses a number out of range
        replacement = Structure()
        replacement.insert_many(keys, values)
        self._structures[number] = replacement
        return Result(_OK, 0, len(keys))


def _needs_sorting(keys: WordArray) -> bool:
    """True only if the keys do not ascend. False may be either."""
    if len(keys) <= _PEEK_ABOVE_KEYS:
        return False
    head = keys[:_PEEKED_KEYS]
    return bool(np.count_nonzero(head[1:] <= head[:-1]))


def _result(pair: Pair | None) -> Result:
    return MISS if pair is None else Result(_OK, *pair)
