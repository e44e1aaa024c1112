"""Damaged documents load or are refused, and nothing else happens.

ULTRASHARD_FUZZ_CASES sets how many cases each format gets.
"""

import os
import random
import re

import pytest

from tests.formats.documents.samples import SAMPLES, read
from ultrashard import FormatError

CASES = int(os.environ.get("ULTRASHARD_FUZZ_CASES", 300))
SPLINTERS = [
    *(b"", b"0", b"-1", b"1e999", b"NaN", b"null", b"true", b"[]", b"{}", b'""', b"9" * 5000),
    *(b"\0", b"\xff\xfe", b"\r", b"\n", b'"', b"[", b"]", b"<a>", b"&#0;", b"\\ud800", b"*", b":"),
    *(b"1" + b"0" * 400, b"utf-7", b"idna", b"hex", b"punycode", b"unicode_escape", b"undirected"),
    "²٣İ".encode(),
]


def damaged(sample, pick):
    pattern = pick.choice([rb"[\w.-]+|[^\w.-]", rb'"[^"]*"|<[^>]*>|[^"<]', rb".*\n"])
    pieces = re.findall(pattern, sample)
    for _ in range(pick.randint(1, 3)):
        place = pick.randrange(len(pieces))
        other = pick.choice([pick.choice(pieces), pick.choice(SPLINTERS), pick.randbytes(1)])
        pieces[place] = pick.choice([other, other, other + pieces[place], b""])
    content = b"".join(pieces)
    return content[: pick.randrange(len(content) + 1)] if pick.random() < 0.05 else content


@pytest.mark.long
@pytest.mark.parametrize("format", SAMPLES)
def test_damage_gives_a_graph_or_a_refusal(format):
    loaded = 0
    for seed in range(CASES):
        pick = random.Random(seed)
        content = damaged(SAMPLES[format].encode(), pick)
        try:
            graph = read(format, content, pick.choice([None, True, False]))
        except FormatError as error:
            assert re.match(r"sample(, line [1-9][0-9]*)?: \S", str(error)), seed
            assert len(str(error).encode()) < 400, seed
            continue
        loaded += 1
        for sources, targets, weight, directed, *_ in graph.edges:
            assert sources and abs(weight) < float("inf"), seed
            assert len(set(sources)) == len(sources) and len(set(targets)) == len(targets), seed
            assert targets if directed else not targets or len(sources + targets) == 2, seed
    assert 0 < loaded < CASES
