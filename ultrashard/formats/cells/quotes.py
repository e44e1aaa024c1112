"""From blocks of lines to blocks of rows, which know the bytes that lie inside quoted cells."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ultrashard.columns.arrays import BoolArray
from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.inputs.text import Block
from ultrashard.limits import MAX_QUOTED_ROW_BYTES

_QUOTED = rb'"[^"]*+(?:""[^"]*+)*+"'


@dataclass(frozen=True, slots=True)
class QuotedBlock(Block):
    """Whole rows: every quote that opens in it also closes."""

    inside: BoolArray | None = None  # for each byte; None if nothing is quoted
    broken_lines: tuple[int, ...] = ()  # text follows a closing quote; their quotes are literal


def quoted_blocks(
    source: Source, blocks: Iterable[Block], delimiter: str | None
) -> Iterator[QuotedBlock]:
    """The same text, cut between rows instead of between lines."""
    scanner = _QuoteScanner(delimiter)
    unclosed: Block | None = None
    for block in blocks:
        if unclosed is not None:
            block = Block(unclosed.data + block.data, unclosed.first_line)
        rows = scanner.scan(block)
        if end := len(rows.data):
            yield rows
        unclosed = block.after(end) if end < len(block.data) else None
        if unclosed is not None and len(unclosed.data) > MAX_QUOTED_ROW_BYTES:
            cause = f"a quote is not closed within {MAX_QUOTED_ROW_BYTES:,} bytes"
            raise source.error(unclosed.first_line, cause)
    if unclosed is not None:
        raise source.error(unclosed.first_line, "a quote is never closed")


class _BrokenQuoteError(Exception):
    """Text follows the closing quote of a cell."""


class _QuoteScanner:
    """A quote opens a cell only at its start. Elsewhere, and in comments, it is a character.

    One pattern skips whole runs of rows in which every quote opens, closes or is doubled, so that
    counting quotes tells inside from outside. Only the other rows are walked cell by cell.
    """

    def __init__(self, delimiter: str | None) -> None:
        padding = b" " if delimiter == "\t" else b" \t"
        stops = padding if delimiter is None else re.escape(delimiter.encode())
        pad = b"[%b]*+" % padding
        cell = rb'%b(?:%b(?=%b)|[^"%b\n]*+)' % (
            pad,
            _QUOTED,
            rb"[%b%b\n]" % (stops, padding),
            stops,
        )
        between = b"[%b]" % stops if delimiter is None else b"%b[%b]" % (pad, stops)
        row = rb"(?!%b[#%%])%b(?:%b%b)*+%b\n" % (pad, cell, between, cell, pad)
        self._regular_rows = re.compile(b"(?:%b)*+" % row)
        self._comment = re.compile(rb"%b[#%%].*\n" % pad)
        self._cell = re.compile(
            rb'%b(?:%b|(?P<open>")|(?P<bare>[^%b\n]*+))' % (pad, _QUOTED, stops)
        )
        self._cell_end = re.compile(rb"%b\n|%b" % (pad, between))

    def scan(self, block: Block) -> QuotedBlock:
        """The rows before the first that has a quote which the block does not close."""
        data = block.data
        if b'"' not in data:
            return QuotedBlock(data, block.first_line)
        quotes = np.frombuffer(data, np.uint8) == ord('"')
        end, broken = 0, []
        while (end := _match(self._regular_rows, data, end).end()) < len(data):
            try:
                following = self._walk_row(block, end, quotes)
            except _BrokenQuoteError:
                broken.append(end)
                following = data.index(b"\n", end) + 1
                quotes[end:following] = False
            if following is None:
                break
            end = following
        line_ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        broken_lines = block.first_line + line_ends.searchsorted(broken)
        inside = np.logical_xor.accumulate(quotes[:end])
        return QuotedBlock(data[:end], block.first_line, inside, tuple(broken_lines.tolist()))

    def _walk_row(self, block: Block, position: int, quotes: BoolArray) -> int | None:
        """Unmarks a row's literal quotes. Returns its end, or None if it goes on past the block."""
        if comment := self._comment.match(block.data, position):
            quotes[position : comment.end()] = False
            return comment.end()
        literal = []
        while True:
            cell = _match(self._cell, block.data, position)
            if cell["open"]:
                return None
            if cell["bare"]:
                literal.append(slice(position, cell.end()))
            cell_end = self._cell_end.match(block.data, cell.end())
            if cell_end is None:
                raise _BrokenQuoteError
            position = cell_end.end()
            if cell_end[0].endswith(b"\n"):
                for span in literal:
                    quotes[span] = False
                return position


def _match(pattern: re.Pattern[bytes], data: bytes, position: int) -> re.Match[bytes]:
    """The match of a pattern that accepts the empty string."""
    match = pattern.match(data, position)
    assert match is not None
    return match
