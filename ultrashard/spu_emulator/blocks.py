"""Packs a block of words into fixed-width codes, so that any one of them is read in O(1).

A word is cut into a high field and a low one. Each is a base, plus a slope times the row, plus a
residual, and a word's code is its two residuals side by side. A low field may instead keep its
least and greatest residuals for all zeros and all ones, with which graph models mark records.

Codes that ascend may be **ranked**, as Elias and Fano did: only their low bits have a fixed width,
and the rest is in a bitmap, where row r sets bit `r + rest`. That saves a few bits, but a read must
count bits in up to eight words. The bitmap's words run backwards from the start of the codes.

This is an on-disk format. A block has two words of header. The first has the bases, cut as the
words are. The second has, from its low bits up:

    7 bits    the fixed width of a code
    6         the width of the low residual
    1         whether two residuals are kept
    14 twice  the low slope and the high one, in 256ths: a shift of 5 bits, above 9 bits to shift
    1         whether the codes are ranked
    21        where the codes start, in words

All arithmetic is on uint64 and wraps.
"""

from typing import TypeAlias

import numpy as np

from ultrashard.columns.types import WordArray
from ultrashard.kernels import step
from ultrashard.spu_emulator.bits import bit_length, count_ones, mask_of, nth_one

HEADER_WORDS = 2
MOST_WORDS = 2**21  # before a block's codes

Word: TypeAlias = np.uint64
Fit: TypeAlias = tuple[Word, Word, Word, Word]  # a field's width, base, slope and kept residuals
# The bases, the cut, the start, whether ranked, the two widths, the kept residuals, the two slopes.
Header: TypeAlias = tuple[Word, Word, Word, Word, Word, Word, Word, Word, Word]

_0, _1, _2, _6, _7, _8, _63, _64 = map(np.uint64, (0, 1, 2, 6, 7, 8, 63, 64))
_ONES = np.uint64(2**64 - 1)
_LOW_WIDTH_AT, _KEPT_AT, _LOW_SLOPE_AT, _HIGH_SLOPE_AT = map(np.uint64, (7, 13, 14, 28))
_RANKED_AT, _START_AT, _SLOPE_BITS, _MANTISSA_BITS = map(np.uint64, (42, 43, 14, 9))
_FEWEST_RANKED = 128  # rows, for the bitmap to take under three bits of each
_STEEPEST = np.uint64(2**31)


@step
def _short_slope(slope: Word) -> Word:
    """Rounded to what a header holds."""
    shift = bit_length(slope >> _MANTISSA_BITS)
    mantissa = min(slope + (_1 << shift >> _1) >> shift, mask_of(_MANTISSA_BITS))
    return shift << _MANTISSA_BITS | mantissa


@step
def _full_slope(short: Word) -> Word:
    return (short & mask_of(_MANTISSA_BITS)) << ((short & mask_of(_SLOPE_BITS)) >> _MANTISSA_BITS)


@step
def _fit(block: WordArray, shift: Word, mask: Word, may_keep: bool) -> tuple[Fit, Fit]:
    """The narrowest way to hold the field `word >> shift & mask`, and that without a slope."""
    least, greatest, least_usual, greatest_usual = _ONES, _0, _ONES, _0
    for row in range(len(block)):
        field = block[row] >> shift & mask
        least, greatest = min(least, field), max(greatest, field)
        least_usual = min(least_usual, field - _1)  # so zero counts as great,
        greatest_usual = max(greatest_usual, field + _1 & mask)  # and all ones as small
    best = bit_length(greatest - least), least, _0, _0
    if best[0] <= _1:
        return best, best
    if may_keep:
        usual = greatest_usual > least_usual + _1
        width = bit_length(greatest_usual - least_usual) if usual else _1
        if width < best[0]:
            best = width, least_usual, _0, _2
    level = best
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
        width = bit_length(np.uint64(above - below))
        if width < best[0]:
            best = width, first + np.uint64(below), slope, _0
    return best, level


@step
def code_width(block: WordArray, cut: Word) -> int:
    """Without ranking. It is at most 64."""
    high, low = _fit(block, cut, _ONES, False)[0], _fit(block, _0, mask_of(cut), True)[0]
    return int(np.int64(high[0] + low[0]))


@step
def write_block(
    block: WordArray,
    cut: Word,
    may_rank: bool,
    codes: WordArray,
    out: WordArray,
    header_at: int,
    at: int,
) -> int:
    """Writes the header, and from `at` the rest, and returns its end. `codes` is room to work."""
    high, level_high = _fit(block, cut, _ONES, False)
    low, level_low = _fit(block, _0, mask_of(cut), True)
    width, rows, ranked = high[0] + low[0], len(block), False
    if may_rank and rows > _FEWEST_RANKED and _ascends(block):
        greatest = _encode(block[rows - 1], _0, cut, level_high, level_low)
        fixed = bit_length(greatest >> _8)
        if fixed + _2 < width:
            high, low, width, ranked = level_high, level_low, fixed, True
    for row in range(rows):  # apart from the loops that write, so that it is vectorised
        codes[row] = _encode(block[row], np.uint64(row), cut, high, low)
    if ranked:
        at = _write_bitmap(codes[:rows], width, out, at)
    out[header_at] = high[1] << cut | low[1] & mask_of(cut)
    out[header_at + 1] = (
        np.uint64(at) << _START_AT
        | np.uint64(ranked) << _RANKED_AT
        | _short_slope(high[2]) << _HIGH_SLOPE_AT
        | _short_slope(low[2]) << _LOW_SLOPE_AT
        | low[3] >> _1 << _KEPT_AT
        | low[0] << _LOW_WIDTH_AT
        | width
    )
    return _write_codes(codes[:rows], width, out, at) if width else at


@step
def _ascends(block: WordArray) -> bool:
    falls = False
    for row in range(len(block) - 1):
        falls |= block[row + 1] < block[row]
    return not falls


@step
def _encode(word: Word, place: Word, cut: Word, high: Fit, low: Fit) -> Word:
    (_, high_base, high_slope, _), (low_width, low_base, low_slope, kept) = high, low
    mask = (_1 << cut) - _1
    code = (word - low_base - (low_slope * place >> _8)) & mask
    code = word & (_1 << low_width) - _1 if word + _1 & mask < kept else code
    return code | ((word >> cut) - high_base - (high_slope * place >> _8)) << low_width


@step
def _write_bitmap(codes: WordArray, width: Word, out: WordArray, at: int) -> int:
    end = at + (int(np.int64(codes[len(codes) - 1] >> width)) + len(codes) + 63 >> 6)
    for place in range(at, end):
        out[place] = 0
    last, word, filling = np.uint64(end - 1), _0, _0
    for row in range(len(codes)):
        bit = (codes[row] >> width) + np.uint64(row)
        filling = (filling if bit >> _6 == word else _0) | _1 << (bit & _63)
        word = bit >> _6
        out[last - word] = filling
    return end


@step
def _write_codes(codes: WordArray, width: Word, out: WordArray, start: int) -> int:
    at, filling, used, mask = np.uint64(start), _0, _0, mask_of(width)
    for row in range(len(codes)):
        code = codes[row] & mask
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
        shape >> _RANKED_AT & _1,
        shape & mask_of(_7),
        shape >> _LOW_WIDTH_AT & mask_of(_6),
        (shape >> _KEPT_AT & _1) << _1,
        _full_slope(shape >> _LOW_SLOPE_AT),
        _full_slope(shape >> _HIGH_SLOPE_AT),
    )


@step
def read_word(packed: WordArray, header: Header, row: int) -> Word:
    """The word in a row of a block. It may look at the two words after the block's codes."""
    place = np.uint64(row)
    code = _code(packed, header, place)
    if header[3]:
        word, ones = _find_row(packed, header, place)
        code |= (word << _6) + nth_one(packed[header[2] - _1 - word], ones) - place << header[4]
    return _decode(header, place, code)


@step
def read_words(packed: WordArray, header: Header, first: int, out: WordArray) -> None:
    """`read_word` of the rows from `first` on, in separate loops so that the last is vectorised."""
    start = np.uint64(first)
    for row in range(len(out)):
        out[row] = _code(packed, header, start + np.uint64(row))
    if header[3]:
        word, ones = _find_row(packed, header, start)
        bits = packed[header[2] - _1 - word]
        bits &= _ONES << nth_one(bits, ones)
        for row in range(len(out)):
            while not bits:
                word += _1
                bits = packed[header[2] - _1 - word]
            bit = (word << _6) + count_ones(~bits & bits - _1)
            out[row] |= bit - start - np.uint64(row) << header[4]
            bits &= bits - _1
    for row in range(len(out)):
        out[row] = _decode(header, start + np.uint64(row), out[row])


@step
def _find_row(packed: WordArray, header: Header, place: Word) -> tuple[Word, Word]:
    """Which word of the bitmap has the row's bit, and how many ones are below it there."""
    word, ones = _0, count_ones(packed[header[2] - _1])
    while ones <= place:
        word, place = word + _1, place - ones
        ones = count_ones(packed[header[2] - _1 - word])
    return word, place


@step
def _code(packed: WordArray, header: Header, place: Word) -> Word:
    start, width = header[2], header[4]
    at, used = start + place * width // _64, place * width & _63
    code: Word = (packed[at] >> used | packed[at + _1] << _1 << (_63 - used)) & mask_of(width)
    return code


@step
def _decode(header: Header, place: Word, code: Word) -> Word:
    bases, cut, _, _, _, low_width, kept, low_slope, high_slope = header
    high = (bases >> cut) + (high_slope * place >> _8) + (code >> low_width)
    residual = code & (_1 << low_width) - _1
    above = residual + _1 & (_1 << low_width) - _1  # 0 for the greatest, and 1 for the least
    low = above - _1 if above < kept else bases + (low_slope * place >> _8) + residual
    return high << cut | low & (_1 << cut) - _1
