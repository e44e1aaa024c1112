"""Keys and values of the SPU, as the int64 columns that messages carry."""

from dataclasses import dataclass

from ultrashard.columns.arrays import IntArray


@dataclass(frozen=True, slots=True)
class Pairs:
    keys: IntArray
    values: IntArray
