"""Parses a block that holds nothing but integers, eight digits to a machine word."""

import numpy as np

from ultrashard.columns.arrays import IntArray, WordArray

MOST_DIGITS = 18  # any such number fits 64 bits

_WORD = 8
_PADDING = 3 * _WORD  # lets a word end at any digit of the first number
_LAST_DIGITS = np.array(  # entry n keeps the value of the last n characters of a word
    [int.from_bytes(bytes(_WORD - n) + b"\x0f" * n, "little") for n in range(_WORD + 1)], np.uint64
)
_SMALLEST = np.array([1, 0, *(10**power for power in range(1, MOST_DIGITS))])  # by digit count


def read_integers(text: bytes, separator: str, width: int) -> IntArray | None:
    """The columns of a block, if each line is `width` integers without a sign or leading zero.

    >>> read_integers(b"1,20\\n300,0\\n", ",", 2).tolist()
    [[1, 300], [20, 0]]
    >>> read_integers(b"1,007\\n", ",", 2) is None
    True
    """
    data = np.frombuffer(text, np.uint8)
    row_marks = f"{separator * (width - 1)}\n".encode()
    if text[: text.index(b"\n") + 1].translate(None, b"0123456789") != row_marks:
        return None
    ends = np.flatnonzero(data - ord("0") > 9)
    if data.take(ends).tobytes() != row_marks * (len(ends) // width):
        return None
    digits = np.diff(ends, prepend=-1) - 1
    if (most := int(digits.max())) > MOST_DIGITS:
        return None

    # Entry `_PADDING + i` is the word that ends just before byte `i`.
    padded = bytes(_PADDING + _WORD) + text
    words = np.ndarray(_PADDING + len(text), "<u8", padded, strides=(1,))
    numbers = _word_values(words[_PADDING:][ends], digits)
    for skipped in range(_WORD, most, _WORD):
        numbers += _word_values(words[_PADDING - skipped :][ends], digits - skipped) * 10**skipped
    if (numbers < _SMALLEST.take(digits)).any():  # a leading zero, or an empty cell
        return None
    return np.ascontiguousarray(numbers.reshape(-1, width).T)


def _word_values(words: WordArray, digits: IntArray) -> IntArray:
    """The number in the last `digits` characters of each word: joins pairs, fours, then eights."""
    words &= _LAST_DIGITS.take(digits, mode="clip")
    for span, keep in (1, 0x00FF00FF00FF00FF), (2, 0x0000FFFF0000FFFF), (4, 0xFFFFFFFF):
        words *= (10**span << 8 * span) + 1
        words >>= 8 * span
        words &= keep
    return words.view(np.int64)
