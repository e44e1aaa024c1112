"""Hands a file to a reader line by line, and says on which line the reader failed."""

from collections.abc import Callable, Iterator

from ultrashard.formats.documents.assembly import REFUSALS
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.formats.inputs.text import text_blocks


def filled_lines(source: Source, meter: Meter) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, trimmed, with its number."""
    for block in text_blocks(source, meter):
        for number, line in enumerate(block.data.decode().split("\n"), block.first_line):
            if line := line.strip():
                yield number, line


def read_lines(source: Source, meter: Meter, take: Callable[[str], None]) -> None:
    """`take` refuses a line by raising one of REFUSALS."""
    for number, line in filled_lines(source, meter):
        try:
            take(line)
        except REFUSALS as error:
            raise source.error(number, str(error)) from None
