"""Packs a block of words into fixed-width codes, so that any one of them is read in O(1).

A word is cut into a high field and a low one. Each is a base, plus a slope times the row, plus a
residual, and a word's code is its two residuals side by side. A low field may instead keep its
first two residuals for all zeros and all ones, which graph models use to mark special records.

This is an on-disk format. A block has three words of header:

    0   the bases, cut as the words are
    1   the slopes in 256ths, 32 bits each, the high field's above
    2   where the codes start, in words; then a byte each for the number of kept residuals, the
        width of the low residual, and the width of a code

All arithmetic is on uint64 and wraps.
"""

from typing import TypeAlias

import numpy as np

from ultrashard.columns.types import WordArray
from ultrashard.kernels import step

HEADER_WORDS = 3

Word: TypeAlias = np.uint64
Fit: TypeAlias = tuple[Word, Word, Word, Word]  # a field's width, base, slope and kept residuals
Header: TypeAlias = tuple[Word, Word, Word, Word]  # its three words, and the cut

_0, _1, _2, _8, _16, _24, _32, _63, _64 = map(np.uint64, (0, 1, 2, 8, 16, 24, 32, 63, 64))
_BYTE, _HALF, _ONES = map(np.uint64, (2**8 - 1, 2**32 - 1, 2**64 - 1))
_STEEPEST = np.uint64(2**24)


@step
def _mask(width: Word) -> Word:
    return _ONES >> (_64 - width) if width else _0


@step
def _bit_length(word: Word) -> Word:
    length, shift = _0, _32
    while shift:
        if word >> shift:
            word, length = word >> shift, length + shift
        shift >>= _1
    return length + word


@step
def _fit(block: WordArray, shift: Word, mask: Word, may_keep: bool) -> Fit:
    """The narrowest way to hold the field `word >> shift & mask`."""
    least, greatest, least_usual, greatest_usual = _ONES, _0, _ONES, _0
    for row in range(len(block)):
        field = block[row] >> shift & mask
        least, greatest = min(least, field), max(greatest, field)
        least_usual = min(least_usual, field - _1)  # so zero counts as great,
        greatest_usual = max(greatest_usual, field + _1 & mask)  # and all ones as small
    best = _bit_length(greatest - least), least, _0, _0
    if best[0] <= _1:
        return best
    if may_keep:
        base = least_usual - _1
        width = _bit_length(greatest_usual - _1 - base) if greatest_usual > least_usual + _1 else _1
        if width < best[0]:
            best = width, base, _0, _2
    first, last = block[0] >> shift & mask, block[len(block) - 1] >> shift & mask
    steps = np.uint64(len(block) - 1)
    # A line that rises by less than half of the field's range cannot save a bit.
    if first < last and (greatest - least) >> _1 <= last - first < _STEEPEST * steps:
        slope = ((last - first) << _8) // steps
        below, above = np.int64(0), np.int64(0)
        for row in range(len(block)):
            line = first + (slope * np.uint64(row) >> _8)
            residual = np.int64((block[row] >> shift & mask) - line)
            below, above = min(below, residual), max(above, residual)
        width = _bit_length(np.uint64(above - below))
        if width < best[0]:
            best = width, first + np.uint64(below), slope, _0
    return best


@step
def fit_block(block: WordArray, cut: Word) -> tuple[Fit, Fit]:
    """How the high field and the low one are best held. The widths add up to at most 64."""
    return _fit(block, cut, _ONES, False), _fit(block, _0, _mask(cut), True)


@step
def write_block(
    block: WordArray, cut: Word, codes: WordArray, out: WordArray, header_at: int, codes_at: int
) -> int:
    """Writes the header and the codes, and returns where those end. `codes` is room to work."""
    high, low = fit_block(block, cut)
    high_width, high_base, high_slope, _ = high
    low_width, low_base, low_slope, kept = low
    width, mask = high_width + low_width, _mask(cut)
    out[header_at] = high_base << cut | low_base & mask
    out[header_at + 1] = high_slope << _32 | low_slope
    out[header_at + 2] = np.uint64(codes_at) << _24 | kept << _16 | low_width << _8 | width
    if not width:
        return codes_at
    for row in range(len(block)):
        word, place = block[row], np.uint64(row)
        code = ((word & mask) - low_base - (low_slope * place >> _8)) & mask
        special = -word & mask  # 0 for zeros, and 1 for ones
        code = special if special < kept else code
        codes[row] = code | ((word >> cut) - high_base - (high_slope * place >> _8)) << low_width
    at, filling, used = np.uint64(codes_at), _0, _0
    for row in range(len(block)):  # apart, so that the loop above is vectorised
        code = codes[row]
        filling |= code << used
        out[at] = filling
        full = used + width >= _64
        filling = code >> _1 >> (_63 - used) if full else filling
        at, used = at + np.uint64(full), (used + width) & _63
    out[at] = filling
    return int(np.int64(at + np.uint64(used > _0)))


@step
def read_header(packed: WordArray, header_at: int, cut: Word) -> Header:
    return packed[header_at], packed[header_at + 1], packed[header_at + 2], cut


@step
def read_word(packed: WordArray, header: Header, row: int) -> Word:
    """The word in a row of a block. It may look at the two words after the block's codes."""
    place = np.uint64(row)
    return _decode(header, place, _code(packed, header, place))


@step
def read_words(packed: WordArray, header: Header, first: int, out: WordArray) -> None:
    """`read_word` of the rows from `first` on, in two loops so that the second is vectorised."""
    start = np.uint64(first)
    for row in range(len(out)):
        out[row] = _code(packed, header, start + np.uint64(row))
    for row in range(len(out)):
        out[row] = _decode(header, start + np.uint64(row), out[row])


@step
def _code(packed: WordArray, header: Header, place: Word) -> Word:
    width = header[2] & _BYTE
    at, used = (header[2] >> _24) + place * width // _64, place * width & _63
    code: Word = (packed[at] >> used | packed[at + _1] << _1 << (_63 - used)) & _mask(width)
    return code


@step
def _decode(header: Header, place: Word, code: Word) -> Word:
    bases, slopes, shape, cut = header
    low_width, kept = shape >> _8 & _BYTE, shape >> _16 & _BYTE
    high = (bases >> cut) + ((slopes >> _32) * place >> _8) + (code >> low_width)
    residual = code & (_1 << low_width) - _1
    low = -residual if residual < kept else bases + ((slopes & _HALF) * place >> _8) + residual
    return high << cut | low & (_1 << cut) - _1
