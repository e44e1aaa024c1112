"""Segments of packed pairs: making one, and the steps that search and read a run of them.

A segment is one uint64 array. This is an on-disk format:

    its length, its number of pairs, and where its keys and its values are cut into fields
    each block's first key
    each block's two headers, of its keys and of its values (see `blocks`)
    each block's codes, and two words of zeros

A kernel gets a whole run as one small **table**: the number of pairs and of segments, and then for
each segment its first key, the position of that key, its address and its length.
"""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from ultrashard.columns.bulk import frozen
from ultrashard.columns.types import WordArray
from ultrashard.kernels import kernel, step, words_at
from ultrashard.spu_emulator.blocks import (
    HEADER_WORDS,
    MOST_WORDS,
    Header,
    Word,
    code_width,
    read_header,
    read_word,
    read_words,
    write_block,
)

_BLOCK = 256  # pairs
_LENGTH, _PAIRS, _CUTS, _FIRST_KEYS = 0, 1, 2, 4  # places in a segment
_KEYS, _VALUES = 0, 1
_PADDING = 2
_ROWS, _ROW_WORDS = 2, 4  # where a table's rows start, and the length of one
_FIRST_KEY, _START, _ADDRESS, _WORDS = 0, 1, 2, 3  # places in a row
_NEAR = _BLOCK // 4  # pairs from one search to the next, at which unpacking the keys repays
_NEARER = _BLOCK // 8  # and from one read to the next, at which unpacking the pairs does
_FEWEST_SAMPLES, _MOST_SAMPLES, _BLOCKS_A_SAMPLE = 3, 12, 64

# The last search's position; and of the keys that are unpacked, the first's position and how many.
Cursor: TypeAlias = tuple[int, int, int]
CURSOR_KEYS = _BLOCK + 1
_BEYOND = np.uint64(2**64 - 1)  # stands for the end of the run, among the unpacked keys


def pack(keys: WordArray, values: WordArray, may_rank: bool) -> WordArray:
    """A segment of 1 to a million pairs. The keys ascend strictly."""
    blocks = -(-len(keys) // _BLOCK)
    segment = np.empty(_codes_start(blocks) + 2 * len(keys) + _PADDING, np.uint64)
    assert len(segment) <= MOST_WORDS
    length = _pack((frozen(keys), frozen(values)), may_rank, segment)
    segment.resize(length, refcheck=False)
    return segment


def is_segment(array: WordArray) -> bool:
    """Whether its type and its first words are those of a segment. O(1)."""
    if array.dtype != np.uint64 or array.ndim != 1 or len(array) <= _FIRST_KEYS:
        return False
    length, pairs, *cuts = array[:_FIRST_KEYS].tolist()
    fits = _codes_start(-(-pairs // _BLOCK)) + _PADDING <= length == len(array)
    return fits and pairs > 0 and max(cuts) < 64 and array.flags.c_contiguous


def pairs_in(segment: WordArray) -> int:
    return int(segment.item(_PAIRS))


def first_key(segment: WordArray) -> int:
    return int(segment.item(_FIRST_KEYS))


def table_of(segments: Sequence[WordArray]) -> WordArray:
    """It is valid only while the segments are alive."""
    rows, start = [], 0
    for segment in segments:
        rows += [first_key(segment), start, segment.ctypes.data, len(segment)]
        start += pairs_in(segment)
    return frozen(np.array([start, len(segments), *rows], np.uint64))


@step
def _codes_start(blocks: int) -> int:
    return _header_place(blocks, blocks, _KEYS)


@step
def _header_place(blocks: int, block: int, column: int) -> int:
    return _FIRST_KEYS + blocks + (2 * block + column) * HEADER_WORDS


@step
def _best_cut(words: WordArray, blocks: int) -> Word:
    """The highest of the cuts at which a sample of the blocks is smallest."""
    samples = min(max(blocks // _BLOCKS_A_SAMPLE, _FEWEST_SAMPLES), _MOST_SAMPLES, blocks)
    best, least_bits = 0, 64 * samples + 1
    for cut in range(63, -1, -1):
        bits = 0
        for sample in range(samples):
            start = (2 * sample + 1) * blocks // (2 * samples) * _BLOCK
            bits += code_width(words[start : start + _BLOCK], np.uint64(cut))
            if bits >= least_bits:
                break
        if bits < least_bits:
            best, least_bits = cut, bits
        if not least_bits:
            break
    return np.uint64(best)


@kernel
def _pack(columns: tuple[WordArray, WordArray], may_rank: bool, segment: WordArray) -> int:
    pairs = len(columns[_KEYS])
    blocks = (pairs + _BLOCK - 1) // _BLOCK
    for column in range(2):
        segment[_CUTS + column] = _best_cut(columns[column], blocks)
    end, codes = _codes_start(blocks), np.empty(_BLOCK, np.uint64)
    for block in range(blocks):
        segment[_FIRST_KEYS + block] = columns[_KEYS][block * _BLOCK]
        for column in range(2):
            words = columns[column][block * _BLOCK : (block + 1) * _BLOCK]
            header_at = _header_place(blocks, block, column)
            end = write_block(
                words, segment[_CUTS + column], may_rank, codes, segment, header_at, end
            )
    for _ in range(_PADDING):
        segment[end] = 0
        end += 1
    segment[_LENGTH], segment[_PAIRS] = end, pairs
    return end


@step
def _last_at_most(words: WordArray, first: int, stride: int, count: int, word: Word) -> int:
    """Of `count` ascending words, `stride` apart, the last that is at most `word`, or else 0."""
    found = 0
    while count > 1:
        half = count >> 1
        found += half if words[np.uint64(first + (found + half) * stride)] <= word else 0
        count -= half
    return found


@step
def _row(table: WordArray, by: int, word: Word) -> tuple[int, int, int]:
    """The start, address and length of the segment for a key or a position."""
    found = _last_at_most(table, _ROWS + by, _ROW_WORDS, int(np.int64(table[1])), word)
    at = _ROWS + found * _ROW_WORDS
    return (
        int(np.int64(table[at + _START])),
        int(np.int64(table[at + _ADDRESS])),
        int(np.int64(table[at + _WORDS])),
    )


@step
def _header(segment: WordArray, block: int, column: int) -> Header:
    blocks = (int(np.int64(segment[_PAIRS])) + _BLOCK - 1) // _BLOCK
    return read_header(segment, _header_place(blocks, block, column), segment[_CUTS + column])


@step
def seek(table: WordArray, key: Word) -> int:
    """The position of the first key that is at least `key`.

    It bisects the segments and the blocks. Within a block it guesses the row from the first keys,
    and widens its steps from there, which touches fewer cache lines than bisection.
    """
    if not table[0] or key <= table[_ROWS + _FIRST_KEY]:
        return 0
    start, address, length = _row(table, _FIRST_KEY, key)
    segment = words_at(address, length)
    pairs = int(np.int64(segment[_PAIRS]))
    blocks = (pairs + _BLOCK - 1) // _BLOCK
    block = _last_at_most(segment, _FIRST_KEYS, 1, blocks, key)
    header = _header(segment, block, _KEYS)
    low, high = 0, min(pairs - block * _BLOCK, _BLOCK)
    row, stride = high >> 1, _BLOCK
    if block + 1 < blocks:
        first, following = segment[_FIRST_KEYS + block], segment[_FIRST_KEYS + block + 1]
        share = np.float64(key - first) / np.float64(following - first)
        row, stride = min(int(share * _BLOCK), _BLOCK - 1), 1
    while low < high:
        found = read_word(segment, header, row)
        if found == key:
            return start + block * _BLOCK + row
        if found < key:
            low, row = row + 1, row + stride
        else:
            high, row = row, row - stride
        stride *= 3
        if not low <= row < high:
            row, stride = (low + high) >> 1, _BLOCK
    return start + block * _BLOCK + low


@step
def seek_next(table: WordArray, key: Word, cursor: Cursor, keys: WordArray, fill: bool) -> Cursor:
    """`seek`, as one of many. It looks among the unpacked `keys` first. The first cursor is zeros.

    With `fill`, a search that ends just after the last unpacks the rest of its block into `keys`.
    The key before comes too, so that a long gap between two keys is searched for only once.
    """
    last, first, count = cursor
    if count and keys[0] <= key <= keys[count - 1]:
        row = last - first
        if not 0 <= row < count or keys[row] > key:
            row = _last_at_most(keys, 0, 1, count, key)
        while keys[np.uint64(row)] < key:
            row += 1
        return first + row, first, count
    position = seek(table, key)
    if not (fill and position and 0 <= position - last < _NEAR):
        return position, first, count
    keys[0], keys[1], count = pair_at(table, position - 1)[0], _BEYOND, 1
    if position < np.int64(table[0]):
        start, address, length = _row(table, _START, np.uint64(position))
        segment = words_at(address, length)
        block, row = (position - start) // _BLOCK, (position - start) % _BLOCK
        count = min(_BLOCK - row, start + int(np.int64(segment[_PAIRS])) - position)
        read_words(segment, _header(segment, block, _KEYS), row, keys[1 : 1 + count])
    return position, position - 1, 1 + count


@step
def pair_at(table: WordArray, position: int) -> tuple[Word, Word]:
    """The key and the value at a position that exists."""
    start, address, length = _row(table, _START, np.uint64(position))
    segment = words_at(address, length)
    block, row = (position - start) // _BLOCK, (position - start) % _BLOCK
    return (
        read_word(segment, _header(segment, block, _KEYS), row),
        read_word(segment, _header(segment, block, _VALUES), row),
    )


@step
def copy_pairs(
    table: WordArray, position: int, count: int, keys: WordArray, values: WordArray, at: int
) -> None:
    """Unpacks `count` pairs that exist, from `position` on, into the arrays from `at` on."""
    while count > 0:
        start, address, length = _row(table, _START, np.uint64(position))
        segment = words_at(address, length)
        block, first = (position - start) // _BLOCK, (position - start) % _BLOCK
        rows = min(count, _BLOCK - first, start + int(np.int64(segment[_PAIRS])) - position)
        read_words(segment, _header(segment, block, _KEYS), first, keys[at : at + rows])
        read_words(segment, _header(segment, block, _VALUES), first, values[at : at + rows])
        position, count, at = position + rows, count - rows, at + rows


@step
def read_ahead(
    table: WordArray, position: int, cursor: Cursor, keys: WordArray, values: WordArray
) -> Cursor:
    """Before one of many reads: unpacks a block's worth from a position just after the last.

    The first cursor is zeros, and the position exists.
    """
    last, first, count = cursor
    if not first <= position < first + count and 0 < position - last < _NEARER:
        first, count = position, min(_BLOCK, int(np.int64(table[0])) - position)
        copy_pairs(table, first, count, keys, values, 0)
    return position, first, count
