"""Packs a block of words into fixed-width codes, so that any one of them is read in O(1).

A word is cut into a high field and a low one. Each is a base, plus a slope times the row, plus a
residual, and a word's code is its two residuals side by side. A low field may instead keep its
first two residuals for all zeros and all ones, which graph models use to mark special records.

This is an on-disk format. A block has two words of header. The first has the bases, cut as the
words are. The second has, from its low bits up:

    7 bits    the width of a code
    6         the width of the low residual
    1         whether two residuals are kept
    14 twice  the low slope and the high one, in 256ths: a shift of 5 bits, above 9 bits to shift
    22        where the codes start, in words

All arithmetic is on uint64 and wraps.
"""

from typing import TypeAlias

import numpy as np

from ultrashard.columns.types import WordArray
from ultrashard.kernels import step

HEADER_WORDS = 2
MOST_WORDS = 2**22  # before a block's codes

Word: TypeAlias = np.uint64
Fit: TypeAlias = tuple[Word, Word, Word, Word]  # a field's width, base, slope and kept residuals
# The bases, the cut, where the codes start, the two widths, the kept residuals, and the two slopes.
Header: TypeAlias = tuple[Word, Word, Word, Word, Word, Word, Word, Word]

_0, _1, _2, _6, _7, _8, _32, _63, _64 = map(np.uint64, (0, 1, 2, 6, 7, 8, 32, 63, 64))
_ONES = np.uint64(2**64 - 1)
_LOW_WIDTH_AT, _KEPT_AT, _LOW_SLOPE_AT, _HIGH_SLOPE_AT = map(np.uint64, (7, 13, 14, 28))
_START_AT, _SLOPE_BITS, _MANTISSA_BITS = map(np.uint64, (42, 14, 9))
_STEEPEST = np.uint64(2**31)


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
def _short_slope(slope: Word) -> Word:
    """Rounded to what a header holds."""
    shift = _bit_length(slope >> _MANTISSA_BITS)
    mantissa = min(slope + (_1 << shift >> _1) >> shift, _mask(_MANTISSA_BITS))
    return shift << _MANTISSA_BITS | mantissa


@step
def _full_slope(short: Word) -> Word:
    return (short & _mask(_MANTISSA_BITS)) << ((short & _mask(_SLOPE_BITS)) >> _MANTISSA_BITS)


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
        slope = _full_slope(_short_slope(((last - first) << _8) // steps))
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
    out[header_at + 1] = (
        np.uint64(codes_at) << _START_AT
        | _short_slope(high_slope) << _HIGH_SLOPE_AT
        | _short_slope(low_slope) << _LOW_SLOPE_AT
        | kept >> _1 << _KEPT_AT
        | low_width << _LOW_WIDTH_AT
        | width
    )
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
    shape = packed[header_at + 1]
    return (
        packed[header_at],
        cut,
        shape >> _START_AT,
        shape & _mask(_7),
        shape >> _LOW_WIDTH_AT & _mask(_6),
        (shape >> _KEPT_AT & _1) << _1,
        _full_slope(shape >> _LOW_SLOPE_AT),
        _full_slope(shape >> _HIGH_SLOPE_AT),
    )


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
    start, width = header[2], header[3]
    at, used = start + place * width // _64, place * width & _63
    code: Word = (packed[at] >> used | packed[at + _1] << _1 << (_63 - used)) & _mask(width)
    return code


@step
def _decode(header: Header, place: Word, code: Word) -> Word:
    bases, cut, _, _, low_width, kept, low_slope, high_slope = header
    high = (bases >> cut) + (high_slope * place >> _8) + (code >> low_width)
    residual = code & (_1 << low_width) - _1
    low = -residual if residual < kept else bases + (low_slope * place >> _8) + residual
    return high << cut | low & (_1 << cut) - _1
