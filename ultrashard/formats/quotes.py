"""Finds the parts of a block that lie inside quoted cells."""

import re
from dataclasses import dataclass

import numpy as np

from ultrashard.columns.arrays import BoolArray
from ultrashard.formats.source import Block

_QUOTED = rb'"[^"]*+(?:""[^"]*+)*+"'


@dataclass(frozen=True, slots=True)
class Quoting:
    end: int  # a row that starts here has a quote that the block does not close
    inside: BoolArray | None  # for each byte before `end`; None if nothing is quoted
    broken_lines: tuple[int, ...] = ()  # text follows a closing quote; their quotes are literal


class _BrokenQuoteError(Exception):
    """Text follows the closing quote of a cell."""


class QuoteScanner:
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

    def scan(self, block: Block) -> Quoting:
        data = block.data
        if b'"' not in data:
            return Quoting(len(data), None)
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
        return Quoting(end, np.logical_xor.accumulate(quotes[:end]), tuple(broken_lines.tolist()))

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
