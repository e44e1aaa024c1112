"""Key layouts: named bit fields that make a prefix of a key into a slice of a structure."""

from dataclasses import dataclass

import numpy as np

from ultrashard.columns.arrays import IntArray, WordArray
from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator.words import INT, Words, as_words

_FEW_VALUES = 32  # Python's min and max beat NumPy's reductions up to here


def require_range(values: IntArray, low: int, high: int, name: str) -> None:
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

    >>> layout = KeyLayout(vertex=8, edge=4)
    >>> hex(layout.pack(vertex=0xAB, edge=1))
    '0xab1'
    >>> layout.unpack(0xAB1)
    {'vertex': 171, 'edge': 1}
    """

    __slots__ = ("_fields",)

    def __init__(self, **widths: int) -> None:
        shift = sum(widths.values())
        if shift > 64:
            listed = ", ".join(f"{name} {bits}" for name, bits in widths.items())
            raise InvalidArgumentError(f"the fields take {shift} bits of a 64-bit key: {listed}")
        self._fields: dict[str, Field] = {}
        for name, bits in widths.items():
            if bits < 1:
                raise InvalidArgumentError(f"the {name} field needs at least one bit, not {bits}")
            shift -= bits
            self._fields[name] = Field(name, shift, (1 << bits) - 1)

    def __getitem__(self, name: str) -> Field:
        return self._fields[name]

    def pack(self, **values: int) -> int:
        """One key, with 0 in the fields that are not given. Refuses a value that does not fit."""
        key = 0
        for name, value in values.items():
            field = self._fields[name]
            if not 0 <= value <= field.ones:
                raise InvalidArgumentError(f"{name} {value} is outside 0 to {field.ones}")
            key |= int(value) << field.shift
        return key

    def unpack(self, key: int) -> dict[str, int]:
        """The fields of one key."""
        return {name: key >> field.shift & field.ones for name, field in self._fields.items()}
