"""Vertex keys: 64-bit integers or strings, where `7` and `"7"` are one key and `"007"` is text."""

import re
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import NO_INTS, IntArray, distinct, ints
from ultrashard.columns.ordering import SPARSEST_TABLE
from ultrashard.columns.scalars import plain_value
from ultrashard.columns.texts import Texts, concatenate_texts, has_text, take_texts, texts_of
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.limits import MAX_KEY_BYTES

Key: TypeAlias = int | str
KeyLike: TypeAlias = Key | uuid.UUID | Enum  # what a caller may pass for one

_SMALLEST, _LARGEST = -(2**63), 2**63 - 1
_DECIMAL = "0|-?[1-9][0-9]{0,18}"
_is_decimal = re.compile(_DECIMAL).fullmatch


def canonical_key(key: object) -> Key:
    """The one spelling of a key.

    >>> [canonical_key(key) for key in (7, "7", "007", "-0", str(2**63))]
    [7, 7, '007', '-0', '9223372036854775808']
    """
    value = plain_value(key)
    if isinstance(value, str):
        if _is_decimal(value) and _SMALLEST <= int(value) <= _LARGEST:
            return int(value)
        check_text("key", value, MAX_KEY_BYTES)
        return value
    if type(value) is not int:
        raise InvalidArgumentError(
            f"a key is an integer or a string, not {type(key).__name__}: {key!r:.60}"
        )
    if not _SMALLEST <= value <= _LARGEST:
        raise InvalidArgumentError("an integer key must fit 64 signed bits; pass it as a string")
    return value


def check_text(what: str, text: str, limit_bytes: int) -> None:
    """Refuses a string that has no UTF-8 form, or too long a one."""
    try:
        size = len(text.encode())
    except UnicodeEncodeError:
        raise InvalidArgumentError(f"{what} {text!a:.60} is not valid Unicode") from None
    if size > limit_bytes:
        raise LimitError(f"{what} {text[:40]!r}… has {size:,} bytes; the limit is {limit_bytes:,}")


@dataclass(frozen=True, slots=True)
class Keys:
    """A column of canonical keys. Row `i` is `texts[i]`, or `numbers[i]` where that is null."""

    numbers: IntArray
    texts: Texts | None = None

    @staticmethod
    def from_list(keys: Sequence[Key]) -> "Keys":
        """From keys that are already canonical."""
        return Keys(
            ints([0 if isinstance(key, str) else key for key in keys]),
            texts_of([key if isinstance(key, str) else None for key in keys]),
        )

    @staticmethod
    def from_arrow(column: pa.Array) -> "Keys":
        """From an Arrow array of integers or strings, without nulls, in any spelling."""
        import pyarrow.compute as pc

        if pa.types.is_integer(column.type):
            if column.type == pa.uint64() and len(column):
                canonical_key(pc.max(column).as_py())
            return Keys(ints(column.to_numpy()))
        texts = column.cast(pa.large_string())
        decimal = pc.match_substring_regex(texts, f"^(?:{_DECIMAL})$")
        digits = pc.utf8_ltrim(texts, "-")
        bound = pc.if_else(pc.starts_with(texts, "-"), str(-_SMALLEST), str(_LARGEST))
        fits = pc.or_(pc.less(pc.binary_length(digits), 19), pc.less_equal(digits, bound))
        is_number = pc.and_(decimal, fits)
        numbers = pc.if_else(is_number, texts, "0").cast(pa.int64()).to_numpy()
        texts = pc.if_else(is_number, pa.scalar(None, pa.large_string()), texts)
        return Keys(numbers, None if texts.null_count == len(texts) else texts)

    @staticmethod
    def concatenate(parts: Sequence["Keys"]) -> "Keys":
        texts = concatenate_texts([part.texts for part in parts], [len(part) for part in parts])
        return Keys(np.concatenate([NO_INTS, *(part.numbers for part in parts)]), texts)

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, rows: IntArray) -> "Keys":
        return Keys(self.numbers[rows], take_texts(self.texts, rows))

    def to_list(self) -> list[Key]:
        numbers: list[Key] = self.numbers.tolist()
        if self.texts is None:
            return numbers
        texts = self.texts.to_pylist()
        return [n if text is None else text for n, text in zip(numbers, texts, strict=True)]

    def to_arrow(self) -> pa.Array:
        """An int64 array if every key is a number, and otherwise every key's text."""
        import pyarrow.compute as pc

        numbers = pa.array(self.numbers)
        if not has_text(self.texts, len(self)).any():
            return numbers
        return pc.coalesce(self.texts, numbers.cast(pa.large_string()))


NO_KEYS = Keys(NO_INTS)


def encode_keys(columns: Sequence[pa.Array | pa.ChunkedArray]) -> tuple[Keys, list[IntArray]]:
    """The distinct keys of several Arrow columns, and each column as rows of that table.

    The columns hold integers or strings and no nulls. Keys come in order of first appearance,
    one column after another.
    """
    if not any(len(column) for column in columns):
        return NO_KEYS, [NO_INTS for _ in columns]
    numeric = all(pa.types.is_integer(c.type) for c in columns if len(c))
    common = pa.int64() if numeric else pa.large_string()
    chunks = []
    for column in filter(len, columns):
        for chunk in column.chunks if isinstance(column, pa.ChunkedArray) else [column]:
            if chunk.type == pa.uint64():
                Keys.from_arrow(chunk)  # refuses what does not fit
            chunks.append(chunk.cast(common))
    bounds = np.cumsum([len(column) for column in columns])[:-1]
    if numeric and (unhashed := _encode_numbers(chunks, likely_distinct=len(columns) == 1)):
        return Keys(unhashed[0]), np.split(unhashed[1], bounds)
    encoded = pa.chunked_array(chunks, common).dictionary_encode()
    rows = np.concatenate([chunk.indices.to_numpy() for chunk in encoded.chunks], dtype=np.int64)
    return Keys.from_arrow(encoded.chunks[-1].dictionary), np.split(rows, bounds)


def _encode_numbers(
    chunks: Sequence[pa.Array], likely_distinct: bool
) -> tuple[IntArray, IntArray] | None:
    """Keys and rows, where hashing would be slower: of numbers that lie close or never repeat."""
    values = np.concatenate([chunk.to_numpy() for chunk in chunks])
    count = len(values)
    if likely_distinct and (values[1:] > values[:-1]).all():
        return values, np.arange(count)
    least = int(values.min())
    if (span := int(values.max()) - least + 1) > SPARSEST_TABLE * count or count >= 2**31:
        unique = likely_distinct and len(distinct(values)) == count
        return (values, np.arange(count)) if unique else None
    values -= least
    table = np.full(span, count, np.int32)  # of each number, first its first place, then its row
    np.minimum.at(table, values, np.arange(count, dtype=np.int32))
    keys = values.take(np.sort(table.compress(table < count)))
    table[keys] = np.arange(len(keys), dtype=np.int32)
    return keys + least, ints(table.take(values))
