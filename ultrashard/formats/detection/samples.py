"""The start of a text file, which is all that detection looks at."""

import re
from dataclasses import dataclass

from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.inputs.text import text_blocks
from ultrashard.limits import SAMPLE_BYTES

_LEADING_COMMENTS = re.compile(rb"(?:[ \t]*+(?:[#%].*+)?\n)*+")


@dataclass(frozen=True, slots=True)
class Sample:
    comments: str  # those above the first row
    text: str  # whole lines from the first row on, without comments
    complete: bool
    commented: str  # the same lines, with the comments among them


def sample_of(source: Source) -> Sample:
    comments, data, complete = b"", b"", True
    for block in text_blocks(source):
        leading = None if data else _LEADING_COMMENTS.match(block.data)
        start = leading.end() if leading else 0
        if len(comments) < SAMPLE_BYTES:
            comments += block.data[:start]
        data += block.data[start:]
        if len(data) > SAMPLE_BYTES // 2:
            data, complete = data[: data.index(b"\n", SAMPLE_BYTES // 2) + 1], False
            break
    text = data.decode()
    return Sample(comments.decode(), re.sub(r"\n[ \t]*[#%].*", "", text), complete, text)
