"""Key layouts: named bit fields that make a prefix of a key into a slice of a structure."""

import operator
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ultrashard.columns.arrays import IntArray, WordArray
from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator.words import INT, WORD, Words, WordsLike, as_words, checked_words

_FEW_VALUES = 32  # Python's min and max beat NumPy's reductions up to here


def checked_integer(value: Any, low: int, high: int, name: str) -> int:
    """`value` as an int, refused by name unless it is an integer from `low` to `high`."""
    try:
        number = operator.index(value)
    except TypeError:
        raise InvalidArgumentError(f"{name} must be an integer, not {value!r}") from None
    if not low <= number <= high:
        raise InvalidArgumentError(f"{name} {number} is outside {low} to {high}")
    return number


def require_range(values: Words, low: int, high: int, name: str) -> None:
    """Refuses a value outside `low` to `high`, naming it."""
    if len(values) > _FEW_VALUES:
        least, greatest = int(values.min()), int(values.max())
    elif few := values.tolist():
        least, greatest = min(few), max(few)
    else:
        return
    if least < low or greatest > high:
        stray = least if least < low else greatest
        raise InvalidArgumentError(f"{name} {stray} is outside {low} to {high}")


@dataclass(frozen=True, slots=True)
class Field:
    """A field whose lowest bit is bit `shift` of the key, and whose greatest value is `ones`."""

    name: str
    shift: int
    ones: int

    def place(self, values: Words) -> WordArray:
        """New keys with `values`, which must fit, in this field and 0 in the others."""
        keys: WordArray = np.left_shift(as_words(values), self.shift)
        return keys

    def read(self, keys: WordArray) -> IntArray:
        """This field of each key."""
        if not self.shift:
            return (keys & self.ones).view(INT)
        values = keys >> self.shift
        values &= self.ones
        return values.view(INT)

    def require_ids(self, ids: IntArray) -> None:
        """Refuses an id that overflows the field, and the reserved ones: 0 and all ones."""
        require_range(ids, 1, self.ones - 1, self.name)


class KeyLayout:
    """Fields and their widths in bits, from the high end of a key to bit 0.

    Whatever does not fit raises `InvalidArgumentError`, naming the field: a key never wraps.

    >>> layout = KeyLayout(vertex=8, edge=4)
    >>> hex(layout.pack(vertex=0xAB, edge=1))
    '0xab1'
    >>> layout.unpack(0xAB1)
    {'vertex': 171, 'edge': 1}
    >>> [hex(key) for key in layout.prefix(vertex=0xAB)]
    ['0xab0', '0xabf']
    """

    __slots__ = ("_fields", "bits")

    def __init__(self, /, **widths: int) -> None:
        widths = {name: checked_integer(widths[name], 1, 64, f"{name} width") for name in widths}
        shift = self.bits = sum(widths.values())
        if not widths:
            raise InvalidArgumentError("a layout needs at least one field")
        if shift > 64:
            listed = ", ".join(f"{name} {bits}" for name, bits in widths.items())
            raise InvalidArgumentError(f"the fields take {shift} bits of a 64-bit key: {listed}")
        self._fields: dict[str, Field] = {}
        for name, bits in widths.items():
            shift -= bits
            self._fields[name] = Field(name, shift, (1 << bits) - 1)

    def __getitem__(self, name: str) -> Field:
        try:
            return self._fields[name]
        except KeyError:
            raise InvalidArgumentError(f"no field {name} among {', '.join(self)}") from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __repr__(self) -> str:
        return f"KeyLayout({', '.join(f'{name}={bits}' for name, bits in self.widths.items())})"

    @property
    def widths(self) -> dict[str, int]:
        """The arguments that made this layout."""
        return {name: field.ones.bit_length() for name, field in self._fields.items()}

    @property
    def ones(self) -> int:
        """The greatest key."""
        return (1 << self.bits) - 1

    def pack(self, /, **values: int) -> int:
        """One key, with 0 in the fields that are not given."""
        key = 0
        for name, value in values.items():
            field = self._fields.get(name) or self[name]  # no call unless there is doubt
            if type(value) is not int or not 0 <= value <= field.ones:
                value = checked_integer(value, 0, field.ones, name)
            key |= value << field.shift
        return key

    def unpack(self, key: int) -> dict[str, int]:
        """The fields of one key."""
        key = checked_integer(key, 0, self.ones, "key")
        return {name: key >> field.shift & field.ones for name, field in self._fields.items()}

    def prefix(self, /, **values: int) -> tuple[int, int]:
        """The first and last keys that have these leading fields."""
        low = self.pack(**values)
        return low, low | self._ones_below(values)

    def pack_many(self, /, **columns: WordsLike | int) -> WordArray:
        """A key for each row of the columns. An integer stands for a constant column.

        >>> KeyLayout(vertex=8, edge=4).pack_many(vertex=1, edge=[2, 3]).tolist()
        [18, 19]
        """
        constant, keys = 0, None
        for name, column in columns.items():
            if isinstance(column, int | np.integer):
                constant |= self.pack(**{name: column})
                continue
            field, values = self[name], checked_words(column, name)
            require_range(values, 0, field.ones, name)
            if keys is None:
                keys = field.place(values)
            elif len(values) == len(keys):
                keys |= field.place(values)
            else:
                raise InvalidArgumentError(f"{name} has {len(values)} rows, not {len(keys)}")
        return np.array([constant], WORD) if keys is None else keys | np.uint64(constant)

    def unpack_many(self, keys: WordsLike) -> dict[str, WordArray]:
        """The fields of the keys, as columns."""
        words = checked_words(keys, "key")
        require_range(words, 0, self.ones, "key")
        return {name: as_words(field.read(words)) for name, field in self._fields.items()}

    def prefix_many(self, /, **columns: WordsLike | int) -> tuple[WordArray, WordArray]:
        """`prefix` of each row, as the bounds that `Spu.slice_many` takes."""
        lows = self.pack_many(**columns)
        return lows, lows | np.uint64(self._ones_below(columns))

    def _ones_below(self, names: Collection[str]) -> int:
        shift = self.bits
        for field in list(self._fields.values())[: len(names)]:
            if field.name not in names:
                raise InvalidArgumentError(f"a prefix cannot skip the field {field.name}")
            shift = field.shift
        return (1 << shift) - 1
